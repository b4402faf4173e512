# %% [markdown]
# # Reproduction report
#
# An independent reproduction of *Forward-backward algorithm for functions with locally Lipschitz
# gradient: applications to mean field games*, by Briceño-Arias, Silva and Yang
# (doi:10.1007/s11228-024-00719-1). The paper proposes two methods, **DFB0** and **DFB1**, and
# compares them with Chambolle–Pock (**CP**) and Douglas–Rachford (**DR**).

# %% tags=["parameters"]
# This notebook only reads and presents. In Jupyter, run it from the folder that holds it.
FOLDER = "../.."  # holds results/ and figures/
WORKFLOW = ".."  # holds the package `reproduction`
ADDED: list[tuple[str, str, list[str]]] = []  # of `add_to_report`: names, docstrings and outputs
COMPARISONS: list[str] = []  # the names of the files in config/comparisons

# %%
# ruff: noqa: E402
import json
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from IPython.display import display

sys.path.insert(0, WORKFLOW)

from reproduction import checks
from reproduction.claims.verdicts import MEANINGS
from reproduction.comparisons import stored
from reproduction.comparisons.table import layout as comparison_table
from reproduction.experiments import published, second_order, sensitivity
from reproduction.experiments.results import EXPERIMENTS, departures
from reproduction.jobs import storage
from reproduction.present import layouts
from reproduction.present import markup as html
from reproduction.present.findings import findings
from reproduction.present.wording import listed, number, percent, rounded, tally


def read(*names: str) -> pd.DataFrame:
    return storage.read_csv(*(Path(FOLDER, "results", f"{name}.csv") for name in names))


def read_json(name: str) -> Any:
    return json.loads(Path(FOLDER, "results", f"{name}.json").read_bytes())


def show(piece: str) -> None:
    display({"text/html": str(piece)}, raw=True)


def say(template: str, **values: Any) -> None:
    show(html.prose(template, **values))


def figure(name: str, label: str, caption: str) -> None:
    wide, narrow = (Path(FOLDER, folder, f"{name}.png") for folder in ("figures", "results/narrow"))
    show(html.image(wide, label, caption, narrow))


judged, verification = read_json("claims"), read_json("verification")
claims, config = judged["claims"], judged["settings"]
first, second = config["first_order"], config["second_order"]
table_names = [f"table{index + 2}" for index in range(len(second["epsilons"]))]
table1 = read("tables/table1")
comparison = read(*(f"tables/{name}" for name in table_names))
tolerance = second_order.stopping_rule(config)["tol"]
CASE = {"epsilon": "ε", "nu": "ν"}

# %%
if failures := checks.failures(verification["checks"]):
    warning = html.prose(
        "**This run failed {failed} of its checks.** Do not rely on anything below.",
        failed=len(failures),
    )
    listing = html.folded("The failed checks", html.bullets(failures), len(failures) <= 5)
    show(html.notice("bad", warning, listing))

if keys := departures(config, *EXPERIMENTS):
    warning = html.prose(
        "**These are not the paper's settings.** They differ in {keys}. A claim that depends on "
        "them gets no verdict, though its measurements are shown.",
        keys=listed(keys),
    )
    show(html.notice("warning", warning))

show(html.findings(findings(claims)))
figure(
    "summary",
    "Ours against the paper",
    "The paper's times come from another program and machine, so only ratios compare.",
)
say(
    "The match is not a blind test. The paper leaves out some settings, and we chose them by "
    "matching its counts. [Other choices](#sensitivity) give other counts."
    + ("" if failures else " The solutions passed all of their [checks](#verification).")
)

# %% [markdown]
# ## The problem
#
# A crowd lives on the unit square, whose opposite sides are joined. Each player pays for moving,
# for the place where they stand, and for the crowding there. An equilibrium has three parts: the
# **density** $m$ of the crowd, the **value function** $u$, which says how costly a place is to
# start from, and the average **cost** $\lambda$ for each unit of time.
#
# The data are the **viscosity** $\nu$, or strength of the noise, the **potential** $V$, or cost of
# a place, and the **coupling** $f(m)$, or cost of crowding. With mean $m$ equal to 1 and mean $u$
# equal to 0, the equilibrium solves the Hamilton–Jacobi–Bellman (HJB) and Fokker–Planck equations
#
# $$-\nu \Delta u + \frac{1}{2} \|\nabla u\|^2 + \lambda = f(m) + V,$$
#
# $$-\nu \Delta m - \mathrm{div}(m \nabla u) = 0.$$
#
# The paper solves two such games. The **first-order game** (Table 1, Figure 1) has no noise, and
# its solution is known. The **second-order game** (Tables 2–4, Figure 2) has noise, and its
# coupling has an entropy term of weight $\varepsilon$.
#
# On a grid, these equations describe the minimum of a convex cost in $m$ and the **flux** $w$,
# which is the density times the velocity. CP and DR iterate on $(m, w)$. DFB0 and DFB1 iterate on
# the unknown $x = (\theta, v)$ of the dual problem, in which $\theta$ is paired with $m$ and $v$
# with $w$. Each of their iterations takes a forward step of size $\gamma$ down the gradient, and
# then a backward step, which is a projection. DFB0's projection needs inner iterations, while
# DFB1's is one linear solve.
#
# The **theorem** concerns the ball around the dual solution $x^*$ that just holds the start $x_0$.
# Its **radius** is $\|x_0 - x^*\|$. Let $\mu$ and $L$ be the smallest and the largest **curvature**
# on that ball, that is, the extreme eigenvalues of the Hessian of the dual's smooth part
# $\varphi$. The theorem says that the iterates $x_n$ converge if $\gamma < 2/L$. If also $\mu > 0$,
# which is **strong convexity**, each step multiplies the error $\|x_n - x^*\|$ by at most the
# **rate** $\rho$, the larger of $1 - \gamma\mu$ and $\gamma L - 1$. That gives the **bound**
#
# $$\|x_n - x^*\| \le \rho^n \|x_0 - x^*\|.$$
#
# The rate $\rho$ is smallest at the step $\gamma^* = 2/(L + \mu)$. We compare it with the factors
# by which the iterations of a run really multiply the error. The **mean rate** is their geometric
# mean, and the **final rate** is the last of them.
#
# For the first-order game the paper gives formulas for $L$ and $\mu$, which are
# [slightly off](#misprints). We call those the **printed** constants, and ours the **corrected**
# ones. For the second-order game, errors are measured against a **reference** solution, which
# another method computes to far higher accuracy.
#
# ## Tables and figures
#
# ### The first-order game
#
# In section 5.1, $\nu = 0$ and $f(m) = \log m$. At the point $(x, y)$ of the square, the potential
# is $V = -\sin 2\pi x - \sin 2\pi y$.

# %%
show(html.table(layouts.table1(config, table1), "Table 1"))
figure(
    "figure1",
    "Figure 1",
    "The error against the iteration, with a line for each random start. DFB0's bound is the "
    "theorem's, with the corrected L and μ. The paper gives DFB1 none, since its smooth part φ has "
    "μ = 0. But only φ lacks strong convexity, and not the whole problem. DFB1's bound is ours "
    "(verdict 29).",
)
show(html.table(layouts.theorem(config, read("tables/theorem")), "The theorem"))

# %% [markdown]
# ### The second-order game

# %%
say(
    r"In section 5.2, the coupling has an exponent $\alpha$, which is {alpha} in this run: "
    r"$f(m) = m^{\alpha - 1} + \varepsilon \, \log m$. Each method starts from zero. The "
    "**stopping rule** ends it when an iteration changes its iterate by a fraction less than "
    "{tolerance}. The potential is",
    alpha=f"{second['alpha']:g}",
    tolerance=tolerance,
)
show(html.listing(f"V = {second['potential']}"))
for name in table_names:
    label = name.replace("table", "Table ")
    show(html.table(layouts.comparison(config, read(f"tables/{name}")), label))
figure("timing", "Times", "The median time of each run, with bars between the quartiles.")
figure(
    "figure2",
    "Figure 2",
    "The equilibrium densities. Each ν has its own colour scale, so read the scales to see how "
    "much viscosity flattens the density.",
)

# %% [markdown]
# ### The search for the best step
#
# The paper reports, for each method, the step that needed the fewest iterations among those tried.
# We repeat that search.

# %%
figure(
    "step_search",
    "Step search",
    "Iterations against step. A curve ends where runs diverge, or are cut off as too slow to be "
    "the best.",
)
show(html.table(layouts.best_steps(config, read("tables/best_steps")), "Best steps"))

# %% [markdown]
# ### Where each method wins
#
# This comparison is not in the paper. We take the first case of Table 2, and change one setting at
# a time. Each method gets its best step, and stops at the same true error.

# %%
figure(
    "advantage",
    "DFB1 against CP on other games",
    f"Iterations to an error of {number(config['beyond']['error'])} in m, and the median ratio of "
    "the times, with bars between the quartiles. The strength multiplies the potential V. A run "
    "that does not reach the error leaves a gap. Verdict 27 has the numbers.",
)

# %% [markdown]
# ## Verdicts

# %%
show(html.verdict_key(Counter(claim["verdict"] for claim in claims), MEANINGS))
say(
    "“Paper” gives the paper's figure and the place of its claim. Where the claim has no figure, "
    "we work one out from the paper's tables if we can. “Varied” shows what the same rule says if "
    "we choose differently where the paper is silent or ambiguous. Each title links to its rule "
    "and evidence."
)
for topic, group in groupby(claims, lambda claim: claim["topic"]):
    show(html.heading(topic))
    show(html.overview(list(group)))

# %%
if COMPARISONS:
    say("## Comparisons")
    say("These are not in the paper. Each comes from one file, as `docs/comparisons.md` explains.")
for name in COMPARISONS:
    finished = stored.load(Path(FOLDER, "results/comparisons", name))
    show(html.heading(finished.title))
    show(html.table(comparison_table(finished)))
    caption = (
        "The work of each method on each case, and its error against its work. A performance "
        "profile shows the share of the cases that a method solves within a factor of the best."
    )
    figure(f"comparisons/{name}", "", caption)

# %%
if ADDED:
    say("## Further experiments")
for name, description, outputs in ADDED:
    show(html.heading(name))
    for output in map(Path, outputs):
        if output.suffix == ".csv":
            show(html.frame(storage.read_csv(output), description))
        elif output.suffix == ".png":
            show(html.image(output, "", description))

# %% [markdown]
# ## Evidence
#
# Each verdict comes from a rule, applied to the files of this run. As a **control**, we also apply
# the rule to the paper's own tables, where they hold the numbers that it needs. A rule that
# rejected them would be unfair, unless the paper's text and table disagree.
#
# A claim about time is about a program as much as an algorithm. We know of no code by the authors.
# So these verdicts say whether the claim carries over to our program on this machine, and not
# whether the published times are right. We ask two questions. Is the effect there at all, which is
# its **direction**? And is it as large as in the paper, which is its **size**?
#
# The methods take turns, and we divide the times of one round by one another. The evidence gives
# the median of these ratios, and in brackets its 95 % confidence interval (94 % for five rounds).
# Unless a rule names the median, its verdict is inconclusive if the two ends of an interval would
# give different ones. That is common on a machine that is busy with other work.

# %%
for claim in claims:
    show(html.claim_card(claim))

# %% [markdown]
# ## Accuracy
#
# A small change between iterates does not show that they are near the equilibrium. So we compare
# the last iterate of each run with the reference solution, which is itself checked against the
# discrete equations.

# %%
worst = comparison.loc[comparison.error.idxmax()]
by_case = comparison.groupby(list(CASE), sort=False).error
say(
    "When the rule stops a run, the largest error in $m$ at a node is between {least} and "
    "{most}. The worst is {factor} times the tolerance. It is that of {name} at "
    r"$\varepsilon$ = {epsilon}, "
    r"$\nu$ = {nu}. The error exceeds the tolerance in {over}. Within one case, the methods' "
    "errors differ by a factor of up to {spread}.",
    least=comparison.error.min(),
    most=worst.error,
    factor=worst.error / tolerance,
    name=worst.algorithm,
    epsilon=worst.epsilon,
    nu=worst.nu,
    over=tally(comparison.error > tolerance, "runs"),
    spread=(by_case.max() / by_case.min()).max(),
)
rows: Any = [[*case, *of_methods] for case, of_methods in by_case]
titles = dict(enumerate([*CASE.values(), *config["methods"]]))
show(html.frame(rows, "The largest error in m when the rule stops a run.", titles))
figure("convergence", "Convergence", "The true error of each run, until the rule stops it.")
errors = {"error": "Error in m", "u_error": "Error in u", "lambda_error": "Error in λ"}
columns = CASE | {"algorithm": "Method", "iterations": "Iterations"} | errors
show(html.folded("The errors in u and λ too", html.frame(comparison, "", columns)))

# %% [markdown]
# ### The continuous games
#
# Every method above solves the equations on a grid, which only approximate the continuous game.
# The paper does not measure that error. To find it, we solve each continuous game to a stated
# accuracy, by spectral collocation where it is smooth. The file `docs/accuracy.md` explains how.

# %%
continuous = read("continuous/runs")
say(
    "The equilibria of Figure 2, with {grid} × {grid} nodes, are between {least} and {most} away "
    "from the continuous ones, in the largest error in $m$ at a node. For comparison, stopping a "
    "method early costs at most {stopping}. We estimate that the continuous solutions are "
    r"themselves within {m} in $m$, {u} in $u$ and {constant} in $\lambda$.",
    grid=config["grid"],
    least=continuous.m_error.min(),
    most=continuous.m_error.max(),
    stopping=worst.error,
    m=continuous.m_bound.max(),
    u=continuous.u_bound.max(),
    constant=continuous.lambda_bound.max(),
)
columns = {"continuous_lambda": "Continuous λ", "grid_lambda": "λ on the grid"}
rows = continuous.assign(**{name: [rounded(x, 6) for x in continuous[name]] for name in columns})
rows = rows.rename(columns={"m_error": "error"})
show(html.frame(rows, "The grid against the continuous game.", CASE | columns | errors))

# %% [markdown]
# ## Verification
#
# Each check is a value, recomputed from the stored solutions, and a limit that it must not exceed.
# The checks ask whether our own solutions are right. A difference from the paper is a verdict, and
# not a failed check. Checks within a family are alike, so their number says little.

# %%
records = pd.DataFrame(verification["checks"]).astype({"value": float})
show(html.families(records, verification["groups"]))
columns = {"name": "Check", "value": "Value", "limit": "Limit", "passed": "Passed"}
show(html.folded("Every check", html.frame(records, "", columns)))
columns = {"grid": "Nodes per side", "m_error": "Error in m"} | dict(list(errors.items())[1:])
for name, place in [("runs", "on the torus"), ("walls", "between walls")]:
    caption = (
        f"The largest error on a game built to have a known continuous solution, {place}. "
        "The scheme is of first order, so the error should halve when the grid is twice as fine."
    )
    show(html.frame(read(f"refinement/{name}"), caption, columns))

# %% [markdown]
# ## Misprints
#
# None of these touches the theorem. The file `docs/erratum.md` has the proofs.
#
# ### 1. The backward step has the wrong sign
#
# Let $D$ be the set of all $(m, w)$ that satisfy the constraints, and $P_D$ the projection onto it.
# Its support function $\sigma_D(x)$ is the supremum of the scalar products of $x$ with its points.
# The dual problem has the term $\sigma_D(-x)$, but the printed algorithms take the backward step
# for $\sigma_D(x)$. From the result $y$ of the forward step, they go to $y - \gamma P_D(y/\gamma)$.
# The step that the dual problem calls for, and that we use, is
#
# $$y + \gamma P_D(-y/\gamma).$$

# %%
signs = read("misprints/backward_sign")
printed, corrected = (signs[signs.sign == sign] for sign in ("printed", "corrected"))
say(
    "Run as printed, DFB1 meets the stopping rule in {printed}. With the sign corrected and "
    "nothing else changed, it does in {corrected}.",
    printed=tally(printed.finished, "cases"),
    corrected=tally(corrected.finished, "cases"),
)
ENDINGS = {"stopped": "rule met", "converged": "rule met", "iteration-limit": "iteration limit"}
show(
    html.frame(
        pd.concat([printed, corrected]).replace({"status": ENDINGS}),
        "DFB1 with each sign. The mass, which is the mean of m, should be 1.",
        {"sign": "Sign"}
        | CASE
        | {"step": "γ", "status": "Ending", "iterations": "Iterations", "mass": "Mass"}
        | {"m_error": "Error in m"},
    )
)

# %% [markdown]
# ### 2. Table 1 does not use the step that the text gives DFB0
#
# The text gives DFB0 the step $2/(L + \mu)$ and DFB1 the step $1.99/L$, but the table has one step
# for both. We use the table's.

# %%
constants = read("misprints/constants")
constants["paper"] = [published.entry("dfb0", radius=r).get("step") for r in constants.radius]
show(
    html.frame(
        constants,
        "Both formulas, with the constants as printed.",
        {"radius": "Radius", "optimal_step": "2/(L + μ)", "table_step": "1.99/L"}
        | {"paper": "DFB0 in Table 1"},
    )
)

# %% [markdown]
# ### 3. The formulas for L and μ each lack a factor
#
# At a node, write $c = -V$ and $s = \|v\|^2$. The smallest and the largest curvature are
#
# $$\exp(\theta + c + s/2) \, e(s)^{\pm 1},$$
#
# where $e(s) = 1 + s/2 + \sqrt{s + s^2/4}$. The printed $L$ drops the factor $\exp(s/2)$, and the
# printed $\mu$ drops $1/e(s)$. The measured values below use neither formula: they come from
# finite differences of the solver's gradient, at random points of the ball.

# %%
rows = [
    {"Radius": row["radius"], "Constants": kind}
    | {"L": row[f"{kind}_lipschitz"], "μ": row[f"{kind}_convexity"]}
    | {"2/L": 2 / row[f"{kind}_lipschitz"]}
    | {"Table 1's step is below it": row["table_step"] < 2 / row[f"{kind}_lipschitz"]}
    for row in constants.to_dict("records")
    for kind in ("printed", "corrected", "measured")
]
show(html.frame(rows))
outside = constants.radius[constants.table_step >= 2 / constants.corrected_lipschitz]
if len(outside):
    say(
        "So from radius {radii} the step $1.99/L$ is outside the range that the theorem covers.",
        radii=listed(f"{radius:g}" for radius in outside),
    )

# %% [markdown]
# ## Departures and notation
#
# ### CP and DR stop by another rule
#
# The paper states one stopping rule, a small relative change of $(\theta, v)$. CP and DR iterate on
# $(m, w)$, and we stop them on the change of that, which gives counts nearer to the published ones.
# The [sensitivity study](#sensitivity) has the counts under the stated rule.
#
# ### The value function comes from the multipliers
#
# The paper recovers $u$ and $\lambda$ from $(m, w)$, by solving the first equation as a linear
# system. That system does not determine $u$ at $\nu = 0$. We read both from the multipliers of the
# projection, which each method computes anyway. No iteration count depends on this.
#
# ### DFB0's projection is approximate
#
# The paper names neither its subroutine nor a tolerance. We use a quasi-Newton method (L-BFGS),
# started from the previous projection. We stop it at a fixed fraction of the previous step's
# length. DFB0's time depends on that choice. The [checks](#verification) repeat its runs with a
# smaller fraction, from one random start in Table 1, and fail if a count changes.
#
# ### The sign of c
#
# The paper writes $F$ for the part of the cost that depends on $m$ alone. It has the term $-cm$ in
# section 5.1 and $+cm$ in section 5.2, so $c = -V$ in one and $c = V$ in the other. This is only
# notation: each section is consistent. To confirm it, we solve each example with both signs, and
# put the solution into the HJB equation that the example states.

# %%
variants = read("misprints/sign_of_c")
show(
    html.frame(
        variants.assign(sign=variants.sign.map({1: "+cm", -1: "−cm"})),
        "The root mean square residual of the stated equation.",
        {"section": "Section", "sign": "Term in F", "as_printed": "As printed"}
        | {"status": "Solve", "hjb_residual": "HJB residual"},
    )
)

# %% [markdown]
# ## Sensitivity
#
# The paper leaves out some settings, and we chose them by matching its counts. The agreement of
# the counts is therefore not a blind test. This section shows how much they move under other
# choices. A dash means that the run diverged or reached its iteration limit first.
#
# ### The random start of Table 1
#
# The paper perturbs $x^*$ “randomly”, to a given distance. We draw each entry of the direction from
# one of three laws, with the same seed.

# %%
LAWS = {"uniform": "Uniform on [0, 1)", "symmetric": "Uniform on [−1, 1)", "gaussian": "Gaussian"}
RUN = {"radius": "Radius", "algorithm": "Method", "paper_iterations": "Paper"}
runs = read("sensitivity/first_order/runs").merge(table1[list(RUN)])
by_law = runs.pivot(index=["radius", "algorithm"], columns="law", values="distance")
change = by_law.drop(columns=first["direction"]).div(by_law[first["direction"]], axis=0) - 1
say(
    "This run's law is {law}. The others change its counts by between {least} and {most}.",
    law=LAWS[first["direction"]].replace("Uniform", "uniform"),
    least=percent(change.min(axis=None)),
    most=percent(change.max(axis=None)),
)
rows = table1[list(RUN)].merge(by_law.reset_index())
show(html.frame(rows, "Iterations, by the law of the start.", RUN | LAWS))

# %% [markdown]
# ### The stopping rule of Table 1
#
# The paper gives an “error tolerance”, and elsewhere speaks of the “relative exact error”. We stop
# on the distance $\|x_n - x^*\|$. Here the same tolerance is applied to three other measures.

# %%
RULES = {
    "distance": "Distance",
    "relative_distance": "Distance over ‖x∗‖",
    "largest_entry": "Largest entry of the error",
    "dual_change": "Relative change",
}
rows = runs[runs.law == first["direction"]]
show(html.frame(rows, "Iterations, by the measure that stops the run.", RUN | RULES))

# %% [markdown]
# ### The start of Tables 2–4

# %%
runs = read("sensitivity/second_order/runs")
KEYS = [*CASE, "algorithm"]
RUN = CASE | {"algorithm": "Method", "paper_iterations": "Paper"}
runs = runs.merge(comparison[list(RUN)])


def against_paper(rows: pd.DataFrame, choices: dict[str, str], title: str) -> None:
    """Each choice in a line, and the counts behind it."""
    summary = []
    for column, choice in choices.items():
        fewest = rows[column] == rows.groupby(list(CASE))[column].transform("min")
        difference = (rows[column] - rows.paper_iterations).abs()
        summary.append(
            {title: choice, "Runs that stop": f"{rows[column].count()} of {len(rows)}"}
            | {"Mean count": round(rows[column].mean(), 1)}
            | {"Mean distance from the paper's": round(difference.mean(), 1)}
            | {"Largest distance": difference.max()}
            | {"Most often fewest": ", ".join(rows.algorithm[fewest].mode()) or None}
        )
    show(html.frame(summary))
    show(html.folded("The count of every run", html.frame(rows, "", RUN | choices)))


say(
    r"The paper gives no start, and we use zero. The flat start is the equilibrium of the game "
    r"with $V$ replaced by its mean. The random one has Gaussian entries of standard deviation "
    "{noise}. The steps are those of the tables, and are not searched again.",
    noise=sensitivity.NOISE,
)
by_start = runs.pivot(index=KEYS, columns="start", values="own_change").reset_index()
STARTS = {"zero": "Zero (ours)", "flat": "Flat", "random": "Random"}
against_paper(comparison[list(RUN)].merge(by_start), STARTS, "Start")

# %% [markdown]
# ### The stopping rule of Tables 2–4
#
# We give each method the change of its own iterate, which for CP and DR is $(m, w)$. The second
# rule below is the one that the paper states, applied to the dual point that CP and DR carry along.
# The last rule needs the true solution, and compares the methods at equal accuracy.

# %%
RULES = {
    "own_change": "Change of own iterate (ours)",
    "dual_change": "Change of (θ, v) (as stated)",
    "primal_change": "Change of (m, w)",
    "true_error": "True error in m",
}
against_paper(runs[runs.start == "zero"], RULES, "Below the tolerance")

# %% [markdown]
# ## Provenance

# %%
timed = {
    "Table 1": read_json("first_order/provenance"),
    "Tables 2–4": read_json("second_order/provenance"),
}
facts = pd.DataFrame({name: of["machine"] | of["versions"] for name, of in timed.items()})
if facts.nunique(axis=1).max() == 1:
    facts = facts.iloc[:, :1].set_axis(["Value"], axis=1)
show(
    html.frame(
        facts.astype(str).reset_index(names="Item"), "The machine and versions of the timed runs."
    )
)
say(
    "The starts of Table 1 come from NumPy's default generator, with the seeds {seeds}. The "
    "sensitivity study uses the first of them for Table 1, and any other random draw has seed 0. "
    "Times count only a method's iterations, after a warm-up, with no other job of the workflow "
    "running. These are the settings of the run:",
    seeds=listed(map(str, first["seeds"])),
)
show(
    html.listing(
        yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)
    )
)
