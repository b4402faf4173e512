"""The convergence theorem of section 3, which must hold on any grid and from any start."""

from functools import partial

import numpy as np
import pandas as pd

from reproduction import claims
from reproduction.claims import Finding, Verdict, graded
from reproduction.claims.evidence import labels, published_cases, with_published
from reproduction.claims.verdicts import observed
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import true_constants
from reproduction.experiments.results import Results, rows_at
from reproduction.experiments.theorem import A_PRIORI_ITERATIONS, contractions
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed, number, percent, span, tally

claim = partial(claims.claim, topic="The theorem")

STEP_RESOLUTION = 1e-4  # relative; that of the search for the step with the best guarantee
_two_digits = partial(number, digits=2)


@claim(
    "The iterates stay in the ball and converge",
    "section 3, part (i) of the theorem",
    "We take the runs of Table 1 whose step is below 2/L, with the corrected L. Reproduced if none "
    "of their iterates is farther from the solution than the start was. Other runs are shown, but "
    "not judged. A run that does not converge stops the whole workflow.",
    paper="never beyond the radius",
)
def stays_in_ball(results: Results) -> Finding:
    experiment, curves = FirstOrder(results.config), results.table("results/first_order/curves.csv")
    evidence = []
    for (radius, name), runs in curves.groupby(["radius", "algorithm"], sort=False):
        if (source := results.config["methods"][name]) in ("dfb0", "dfb1"):
            limit = true_constants(experiment.exact.m, radius).max_step
            farthest = runs.error[runs.iteration > 0].max(skipna=False)
            evidence.append(
                {"Radius": radius, "Method": source.upper()}
                | {"Step below 2/L": experiment.table_step(radius) < limit}
                | {"Farthest / radius": farthest / radius}
                | {"Largest rate of a step": contractions(runs).max(skipna=False)}
            )
    if not any(row["Step below 2/L"] for row in evidence):
        raise Untestable("It needs a run of DFB0 or DFB1 with a step below 2/L.")
    rows = pd.DataFrame(evidence)
    farthest = rows["Farthest / radius"][rows["Step below 2/L"]]
    return Finding(
        graded((farthest <= 1).all()),
        f"The theorem covers {len(farthest)} of the {len(rows)} entries of Table 1. The iterates "
        f"stay in the ball in {tally(farthest <= 1, 'covered entries')}, from every random start.",
        evidence,
        f"after the start, never beyond {number(farthest.max(skipna=False), 2)} times the radius",
    )


@claim(
    "DFB0 converges at the theorem's linear rate",
    "section 3, part (ii) of the theorem",
    "We take the runs of DFB0 whose step is below 2/L, with the corrected L. Reproduced if, from "
    "every start, each iteration multiplies the error by at most ρ, and so the error never "
    "exceeds the bound. Table 1 gives only a run's length, so the control tests its mean rate, "
    "with the constants as printed.",
    paper="error at most the bound",
    controlled=True,
)
def linear_rate(results: Results) -> Finding:
    rows = rows_at(
        results.table("results/tables/theorem.csv"), constants="corrected", in_range=True
    )
    holds = (rows.worst_ratio <= 1) & (rows.worst_contraction <= rows.rate)
    return Finding(
        graded(holds.all()),
        f"We try {len(rows)} pairs of a radius and a step size that the theorem covers. In "
        f"{holds.sum()} of them, every iteration shrinks the error at least as much as promised.",
        [
            {"Radius": row.radius, "Run": row.run, "Step": row.step, "ρ": row.rate}
            | {"Largest rate of a step": row.worst_contraction}
            | {"Largest error / bound": row.worst_ratio}
            for row in rows.itertuples()
        ],
        f"error at most {number(rows.worst_ratio.max(skipna=False), 2)} times the bound",
    )


@claim(
    "The bound is tighter from a closer start",
    "section 5.1, Figure 1",
    "The paper says that the observed and the guaranteed rate are closer, but not how it compares "
    "them. We divide the iterations that the bound allows by those that DFB0 takes at the step γ*. "
    "We do so for the whole run, and for its last step alone. Reproduced if both ratios are "
    "smaller from a closer start, and inconclusive if only one is.",
    experiments=["first_order"],
    controlled=True,
)
def closer_start(results: Results) -> Finding:
    rows = rows_at(results.table("results/tables/theorem.csv"), run="optimal step")
    if len(rows := rows.sort_values("radius")) < 2:
        raise Untestable("It needs two radii.")
    whole, last = (
        np.log(rate) / np.log(rows.rate) for rate in (rows.observed_rate, rows.tail_rate)
    )
    holds = [bool((np.diff(ratio) > 0).all()) for ratio in (whole, last)]
    final_gap, mean_gap = rows.rate - rows.tail_rate, rows.rate - rows.observed_rate
    reversal = ", which is the opposite order" if mean_gap.iloc[0] > mean_gap.iloc[-1] else ""
    ends = [f"{whole.iloc[k]:.2f} from radius {rows.radius.iloc[k]:g}" for k in (0, -1)]
    return Finding(
        graded(holds[0]) if holds[0] == holds[1] else Verdict.INCONCLUSIVE,
        f"The bound allows {whole.iloc[0]:.2f} times the iterations that DFB0 takes from the "
        f"closest start, and {whole.iloc[-1]:.2f} times from the farthest. At the rate of the last "
        f"step, these ratios are {last.iloc[0]:.2f} and {last.iloc[-1]:.2f}. One can also subtract "
        f"the rates. Then ρ exceeds the final rate by {final_gap.iloc[0]:.3f} from the closest "
        f"start, and by {final_gap.iloc[-1]:.3f} from the farthest. It exceeds the mean rate by "
        f"{mean_gap.iloc[0]:.3f} and {mean_gap.iloc[-1]:.3f}{reversal}.",
        [
            {"Radius": row.radius, "ρ": row.rate, "Mean rate": row.observed_rate}
            | {"Final rate": row.tail_rate, "Allowed / taken": mean, "At the final rate": final}
            for row, mean, final in zip(rows.itertuples(), whole, last, strict=True)
        ],
        f"the bound allows more iterations than DFB0 takes, by a factor of {listed(ends)}",
    )


@claim(
    "The step γ* gives the best guaranteed rate",
    "section 3, last remark, part (i)",
    "We measure the curvature over the ball, and search for the step whose worst case shrinks the "
    "error most. Reproduced if that step is γ*, from the corrected L and μ. The claim is about the "
    "guarantee, so a longer step that happens to be faster does not contradict it.",
    paper="γ* = 2/(L + μ)",
)
def optimal_step(results: Results) -> Finding:
    rows, runs = (
        results.table(f"results/{name}.csv")
        for name in ("misprints/constants", "optimal_step/runs")
    )
    apart = (rows.measured_step / rows.corrected_step - 1).abs().max(skipna=False)
    summary = f"The search finds γ* with a relative error of {number(apart, 2)} at most."
    evidence = [
        {"Radius": row.radius, "γ*": row.corrected_step, "Best by search": row.measured_step}
        | {"Iterations at γ*": rows_at(runs, radius=row.radius).iterations.median()}
        for row in rows.itertuples()
    ]
    if "dfb0" in map(results.config["methods"].get, results.config["first_order"]["methods"]):
        for row in evidence:
            row["At Table 1's step"] = results.from_radius(
                "dfb0", row["Radius"]
            ).iterations.median()
        at_best, at_table = (
            listed(number(row[key]) for row in evidence)
            for key in ("Iterations at γ*", "At Table 1's step")
        )
        summary += (
            f" The best guarantee need not give the fastest run: DFB0 takes {at_best} iterations "
            f"at γ*, and {at_table} at the steps of Table 1."
        )
    found, formula = (
        listed(map("{:.4f}".format, steps)) for steps in (rows.measured_step, rows.corrected_step)
    )
    measured = f"a search gives {found}, the formula {formula}"
    return Finding(graded(apart <= STEP_RESOLUTION), summary, evidence, measured)


@claim(
    "From a start near the solution, a safe step can be found without knowing it",
    "section 3, last remark, part (iii)",
    "We assume that the solution is known to lie within Table 1's radius of the start, and bound L "
    "and μ over that whole region. Reproduced if these bounds enclose the true constants, and if "
    f"their step shrinks the error in each of the first {A_PRIORI_ITERATIONS} iterations. For DFB0 "
    "it must shrink at their rate ρ or faster. This says nothing of a far start, such as zero in "
    "Tables 2–4, where the safe step is too short to use (verdict 19).",
    paper="a smaller step, still safe",
)
def a_priori_step(results: Results) -> Finding:
    rows = results.table("results/optimal_step/a_priori.csv")
    encloses = (rows.lipschitz >= rows.true_lipschitz) & (rows.convexity <= rows.true_convexity)
    safe = encloses & (rows.worst_contraction <= rows.rate.where(rows.method == "DFB0", 1))
    share = span(rows.step / rows.true_step, percent)
    return Finding(
        graded(safe.all()),
        f"From starts known to be within {rows.radius.max():g} of the solution, the step is safe "
        f"in {tally(safe, 'runs')}. It is {share} of the step γ* that knowing the solution would "
        "allow.",
        [
            {"Radius": row.radius, "Method": row.method, "Bound on L": row.lipschitz}
            | {"L": row.true_lipschitz, "Bound on μ": row.convexity, "μ": row.true_convexity}
            | {"Step": row.step, "ρ": row.rate if row.method == "DFB0" else None}
            | {"Largest rate of a step": row.worst_contraction}
            for row in rows.itertuples()
        ],
        f"{share} of γ*, and safe in {tally(safe, 'runs')}",
    )


@claim(
    "The theorem's step converges where a step that is safe near the solution diverges",
    "section 3, the theorem's hypothesis on the step",
    "This experiment is ours. Random starts move each node very little, so they never show why L "
    "must hold on the whole ball. We put the whole error on five nodes, and run DFB1 at the step "
    "1.99/L, with L taken once at the solution and once on the ball. It is an observation if the "
    "first diverges from some start, and inconclusive if it never does. If the second leaves the "
    "ball or fails to converge, the theorem is not reproduced.",
    paper="converges; not tried from such starts",
)
def concentrated_start(results: Results) -> Finding:
    rows = results.table("results/optimal_step/concentrated.csv")
    near, ball = (rows_at(rows, taken=taken) for taken in ("at the solution", "on the ball"))
    safe, diverged = ball.finished & (ball.farthest <= ball.radius), near[near.status == "diverged"]
    summary = f"The theorem's step converges inside the ball from {tally(safe, 'starts')}."
    verdict = observed(safe.all())
    if len(diverged):
        lost = diverged.iloc[0]
        kept = rows_at(ball, radius=lost.radius).iloc[0]
        summary += (
            f" From radius {lost.radius:g}, the step {number(lost.step, 2)} that is safe near the "
            f"solution overflows in {lost.iterations} iterations. The theorem allows only "
            f"{number(kept.step, 2)} there, and that run takes {kept.iterations} iterations."
        )
    elif safe.all():
        summary += " The longer step never diverges, so these starts do not test the hypothesis."
        verdict = Verdict.INCONCLUSIVE
    return Finding(
        verdict,
        summary,
        [
            {"Radius": row.radius, "L taken": row.taken, "L": row.lipschitz, "Step": row.step}
            | {"Converges": row.finished, "Iterations": row.iterations}
            | {"Farthest / radius": row.farthest / row.radius}
            for row in rows.itertuples()
        ],
        f"converges from {tally(safe, 'starts')}; the longer step diverges from {len(diverged)} "
        "of them",
    )


@claim(
    "Whether the theorem covers the steps of Tables 2–4",
    "section 5, first paragraph, and Tables 2–4",
    "The paper finds these steps by search, and does not say that the theorem covers them, so "
    "there is no verdict. The theorem needs a step below 2/L, with L taken on the ball that holds "
    "the start, which for us is zero. Two points of that ball give a lower bound on L, and so an "
    "upper bound on 2/L. The evidence has two more limits, from the curvature at the solution "
    "alone. The first takes every direction, and is the theorem's limit for a start very near the "
    "solution. The second takes only the directions in which the method moves. Below it, the "
    "method is stable near the solution.",
    experiments=["second_order"],
    paper="steps of 0.55 to 1.1, found by search",
)
def steps_in_range(results: Results) -> Finding:
    curvatures, evidence = results.table("results/reference/runs.csv"), []
    for source, case, paper in published_cases(results, ("dfb0", "dfb1")):
        row = rows_at(curvatures, **case._asdict()).iloc[0]
        limit, stable = 2 / row[f"{source}_ball_lipschitz"], 2 / row[f"{source}_curvature"]
        evidence.append(
            labels(case, source)
            | {"Step": paper["step"], "Radius": row[f"{source}_radius"], "2/L is at most": limit}
            | {"From a very near start": 2 / row.lipschitz, "Stable below": stable}
            | {"Too long for the theorem": paper["step"] >= limit}
        )
    rows = with_published(evidence)
    limit, beyond = _two_digits(rows["2/L is at most"].max()), rows["Too long for the theorem"]
    covered, steady = (
        (rows.Step < rows[key]).sum() for key in ("From a very near start", "Stable below")
    )
    return Finding(
        Verdict.OBSERVATION,
        f"{tally(beyond, 'published steps')} of DFB0 and DFB1 are too long for the theorem. A "
        f"start at zero is at a distance of {span(rows.Radius, _two_digits)} from the solution, "
        "and L must hold on a ball of that radius. The paper gives no start. From one very near "
        f"the solution, the theorem would cover {covered} of them. Its condition is sufficient, "
        f"but not necessary: {steady} of the steps are stable near the solution.",
        evidence,
        f"from our start at zero, the theorem needs a step below {limit}",
    )
