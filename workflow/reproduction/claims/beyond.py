"""Questions that the paper raises, but does not test."""

import math
from functools import partial
from typing import Any

import pandas as pd

from reproduction import claims
from reproduction.claims import Finding, Verdict, by_majority
from reproduction.claims.evidence import error_curves, final_rate
from reproduction.claims.substitutes import LONG_FIRST_TRIAL, SHORT_FIRST_TRIAL
from reproduction.claims.timing import MARGIN, Ratio
from reproduction.claims.verdicts import observed
from reproduction.experiments.results import EXPERIMENTS, Results
from reproduction.experiments.runs import LIMIT, REACHED
from reproduction.experiments.theorem import contractions, dfb1_bounds
from reproduction.experiments.variants import Variant, along, by_variant, centre, variants
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed, number, span, tally

claim = partial(claims.claim, topic="Beyond the paper's tests")

# In words, since the report quotes them before it defines any symbol.
_SETTINGS = {
    "nu": "viscosity {}",
    "alpha": "exponent {}",
    "strength": "{} times the potential",
    "grid": "{} nodes a side",
}
_RULES = {
    "theorem": "Theorem's step",
    "searched": "Searched step",
    "line-search": "Line search",
    "adaptive": "Adaptive",
    "fista": "FISTA",
}
_two_digits = partial(number, digits=2)
_four_decimals = "{:.4f}".format


@claim(
    "Whether DFB1 still beats CP on other games",
    "section 5.2 and the abstract",
    "The paper tests one exponent α, one potential, one grid and two viscosities, and claims no "
    "more. We change one of these at a time in the first case of Table 2. Each method gets its "
    "best step, from the same search, and stops at the same true error. A method is faster if the "
    f"median ratio of the times puts it ahead by a factor of {MARGIN}, and the whole interval puts "
    "it ahead at all; or if it alone reaches the error. The times are those of our program, and "
    "leave out the search.",
    experiments=["second_order"],
    paper="faster in all six cases; no others tried",
)
def advantage_elsewhere(results: Results) -> Finding:
    best = by_variant(results.table("results/advantage/search/runs.csv"))
    timed = by_variant(results.table("results/advantage/times/runs.csv"))
    evidence, winners, count_ratios = [], {}, []
    for variant in variants(results.config):
        dfb1, cp = (best[variant, method].iloc[0] for method in ("dfb1", "cp"))
        ratio = None
        if dfb1.status == cp.status == REACHED:
            ratio = Ratio.of(timed[variant, "dfb1"], timed[variant, "cp"])
            count_ratios.append(dfb1.iterations / cp.iterations)
        winners[variant] = _faster(dfb1, cp, ratio)
        evidence.append(
            dict(zip(("ν", "α", "Strength of V", "N"), variant, strict=True))
            | {"DFB1's count": _count(dfb1, "iterations"), "CP's count": _count(cp, "iterations")}
            | {"DFB1's time / CP's": str(ratio or "–"), "Faster": winners[variant]}
        )
    faster = list(winners.values())
    first = centre(results.config)
    summary = (
        f"The changes start from ν = {first.nu:g}, α = {first.alpha:g} and N = {first.grid}. "
        f"To an error of {number(results.config['beyond']['error'])} in m, DFB1 is faster on "
        f"{faster.count('DFB1')} of {len(faster)} games, CP on {faster.count('CP')}, and neither "
        f"clearly on {faster.count('neither')}."
    )
    if count_ratios:
        summary += f" DFB1 needs {span(count_ratios, _two_digits)} times as many iterations as CP."
    measured = (
        f"DFB1 is faster {_where(results.config, winners, 'DFB1')}; CP is faster "
        f"{_where(results.config, winners, 'CP')}"
    )
    return Finding(Verdict.OBSERVATION, summary, evidence, measured)


@claim(
    "The argument against a line search applies to the paper's games",
    "the introduction",
    "The paper says that a line search can be costly, or take very short steps, and offers the "
    "theorem's step in its place. It does not compare them, and no run can refute a “can”. We ask "
    "only about its own games, from the starts of Tables 1–4. We run DFB1's splitting to the same "
    "error under each rule, and count gradients, rejected trials included. Each comes with one "
    "projection, so a costly projection would weigh on all rules alike. The line search is that of "
    "Bello Cruz and Nghia, which the paper cites; each of its iterations first tries the step 1. "
    "Reproduced if the theorem's step, 1.99/L, needs fewer gradients in every case, and with a "
    "difference if it does in most. The evidence adds the best fixed step, the gradients spent on "
    "finding it from a first guess of 0.5, and two newer rules: the adaptive step of Latafat and "
    "others (adaPG), and FISTA with restarts.",
    experiments=EXPERIMENTS,
    paper="a line search can be costly; not tested",
    variations=[SHORT_FIRST_TRIAL, LONG_FIRST_TRIAL],
)
def line_search(results: Results) -> Finding:
    runs = results.table("results/line_search/runs.csv")
    runs = runs[runs.first_trial.isna() | (runs.first_trial == 1)]
    evidence = []
    for case, rows in runs.groupby("case", sort=False):
        by_rule = rows.set_index("rule")
        counts = {title: _count(by_rule.loc[rule], "evaluations") for rule, title in _RULES.items()}
        spent = by_rule.search_evaluations["searched"]
        evidence.append({"Case": case} | counts | {"Cost of the search": int(spent)})
    runs = runs.assign(work=runs.evaluations.where(runs.status == REACHED, math.inf))
    work = runs.pivot(index="case", columns="rule", values="work")
    cited = work["line-search"]
    if (cited == math.inf).all() and (work.theorem == math.inf).all():
        raise Untestable("Neither the theorem's step nor the line search reaches the error.")
    measured = f"the theorem's step needs less work in {tally(work.theorem < cited, 'cases')}"
    spent = runs.set_index("case").search_evaluations.dropna()
    return Finding(
        by_majority(list(work.theorem < cited)),
        f"The line search needs fewer gradients than the theorem's step in "
        f"{tally(cited < work.theorem, 'cases')}. In {(work.theorem == math.inf).sum()}, the "
        f"theorem's step is cut off after {results.config['beyond']['max_iterations']} iterations. "
        f"Against the searched step, the line search needs {_times(cited, work.searched)} as many "
        f"gradients, the adaptive step {_times(work.adaptive, work.searched)}, and FISTA "
        f"{_times(work.fista, work.searched)}. But the search itself costs "
        f"{_times(spent, work.searched)} as many.",
        evidence,
        f"{measured}, and the searched step in {(work.searched < cited).sum()}",
    )


@claim(
    "DFB1 converges linearly in section 5.1",
    "section 5.1, after DFB1",
    "The paper claims only convergence. But from the first iteration on, DFB1 stays in a subspace "
    "on which φ is strongly convex. The file docs/erratum.md proves this, and derives a rate ρ₁ "
    "and a bound. We test them on the runs of Table 1 whose step they cover. It is an observation "
    "if no error exceeds the bound, and each iteration after the first multiplies the error by at "
    "most ρ₁. Otherwise our own statement is not reproduced.",
    paper="convergence, with no rate",
)
def dfb1_linear_rate(results: Results) -> Finding:
    evidence = []
    for bound in dfb1_bounds(results.config).query("in_range").itertuples():
        curves = error_curves(results, "dfb1", bound.radius)
        curves = curves[curves.iteration > 0]
        allowed = bound.first_error * bound.rate ** (curves.iteration - 1)
        rates = contractions(curves)[curves.iteration > 1]
        evidence.append(
            {
                "Radius": bound.radius,
                "Step": bound.step,
                "ρ₁": bound.rate,
                "ρ₁ at the solution": bound.local_rate,
                "Final rate": final_rate(curves),
                "Largest rate of a step": rates.max(skipna=False),
                "Largest error / bound": (curves.error / allowed).max(skipna=False),
            }
        )
    if not evidence:
        raise Untestable("It needs a run of DFB1 at a step that our bound covers.")
    rows = pd.DataFrame(evidence)
    holds = (rows["Largest error / bound"] <= 1) & (rows["Largest rate of a step"] <= rows["ρ₁"])
    proved = listed(map(_four_decimals, rows["ρ₁"]))
    final = listed(map(_four_decimals, rows["Final rate"]))
    return Finding(
        observed(holds.all()),
        f"Our bound holds from {tally(holds, 'radii')} that it covers, from every random start. "
        f"Its rates are {proved}, and the runs end at rates of {final}.",
        evidence,
        f"proved rates of {proved}; the runs end at {final}",
    )


def _count(run: pd.Series, column: str) -> int | str:
    """A run that was cut off or failed says so."""
    if run.status == REACHED:
        return int(run[column])
    if run.status == LIMIT:
        return f"> {run[column]:g}"
    return str(run.status)


def _faster(dfb1: pd.Series, cp: pd.Series, ratio: Ratio | None) -> str:
    """`ratio` is that of DFB1's time to CP's, if both reach the error."""
    if ratio is None:
        is_dfb1 = dfb1.status == REACHED
        is_cp = cp.status == REACHED
    else:
        is_dfb1 = ratio.median <= 1 / MARGIN and ratio.high < 1
        is_cp = ratio.median >= MARGIN and ratio.low > 1
    if is_dfb1:
        return "DFB1"
    return "CP" if is_cp else "neither"


def _where(config: dict[str, Any], winners: dict[Variant, str], method: str) -> str:
    """The changes under which it wins, such as "at viscosity 0.2 and 0.5, at exponent 2"."""
    places = []
    for setting, template in _SETTINGS.items():
        changed = [variant for variant in along(config, setting) if variant != centre(config)]
        won = [
            f"{getattr(variant, setting):g}" for variant in changed if winners[variant] == method
        ]
        if won:
            places.append(f"at {template.format(listed(won))}")
    return ", ".join(places) or "under none of our changes"


def _times(work: pd.Series, other: pd.Series) -> str:
    """Over the cases in which both reach the error."""
    ratios = work / other
    ratios = ratios[(ratios > 0) & (ratios < math.inf)]
    if ratios.empty:
        return "an unknown number of times"
    text = f"{span(ratios, _two_digits)} times"
    if len(ratios) < len(work):
        text += f" (in the {len(ratios)} cases where both arrive)"
    return text
