"""Section 3, on the game of section 5.1. A theorem holds on any grid and from any start."""

import pandas as pd

from reproduction.claims import Finding, claim, graded
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import true_constants
from reproduction.experiments.results import Results, rows_at
from reproduction.experiments.theorem import A_PRIORI_ITERATIONS, contractions
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import number, percent, tally


@claim(
    "The iterates stay in the ball and converge",
    "section 3, part (i) of the convergence theorem",
    "Reproduced if no iterate of Table 1 is farther from the solution than its start, for DFB0 "
    "and DFB1 from every seed, wherever the step is below 2/L with the corrected L. Other runs are "
    "shown and not counted. A run that does not converge fails its job.",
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
                | {"Largest contraction": contractions(runs).max(skipna=False)}
            )
    if not any(row["Step below 2/L"] for row in evidence):
        raise Untestable("It needs a run of DFB0 or DFB1 with a step below 2/L.")
    rows = pd.DataFrame(evidence)
    inside, covered = rows["Farthest / radius"] <= 1, rows["Step below 2/L"]
    return Finding(
        graded(inside[covered].all()),
        f"They do in {tally(inside[covered], 'settings')} that the theorem covers. After the "
        f"start, no iterate there is beyond {number(rows['Farthest / radius'][covered].max(), 2)} "
        "times the radius.",
        evidence,
    )


@claim(
    "DFB0 converges at the theorem's linear rate",
    "section 3, part (ii) of the convergence theorem",
    "Only runs whose step is below 2/L count, with the corrected L. Reproduced if every single "
    "step, from every start, shrinks the error by the theorem's rate ρ or better, and the error "
    "stays within the bound. With a difference if only the bound holds.",
)
def linear_rate(results: Results) -> Finding:
    rows = rows_at(
        results.table("results/tables/theorem.csv"), constants="corrected", in_range=True
    )
    bounded, contracts = rows.worst_ratio <= 1, rows.worst_contraction <= rows.rate
    return Finding(
        graded((bounded & contracts).all(), bounded.all()),
        f"The bound holds in {tally(bounded, 'settings')} that the theorem covers, and every step "
        f"contracts by ρ or better in {contracts.sum()}. After the start, the error is at most "
        f"{number(rows.worst_ratio.max(), 3)} times the bound.",
        [
            {"Radius": row.radius, "Run": row.run, "Step": row.step, "ρ": row.rate}
            | {"Largest contraction": row.worst_contraction}
            | {"Largest error / bound": row.worst_ratio}
            for row in rows.itertuples()
        ],
    )


@claim(
    "A priori bounds give a safe step",
    "section 3, the last remark",
    "We use only that the solution is within the radius of the start, and bound L and μ over that "
    "region with the corrected formulas. Reproduced if they enclose the true constants, and if at "
    f"the step that they give, each of the first {A_PRIORI_ITERATIONS} iterations shrinks the "
    "error: by their ρ or better in DFB0, and by any amount in DFB1.",
)
def a_priori_step(results: Results) -> Finding:
    rows = results.table("results/optimal_step/a_priori.csv")
    encloses = (rows.lipschitz >= rows.true_lipschitz) & (rows.convexity <= rows.true_convexity)
    safe = encloses & (rows.worst_contraction <= rows.rate.where(rows.method == "DFB0", 1))
    share = rows.step / rows.true_step
    return Finding(
        graded(safe.all()),
        f"The step is safe in {tally(safe, 'runs')}. It is from {percent(share.min())} to "
        f"{percent(share.max())} of the optimal step that knowing the solution allows.",
        [
            {"Radius": row.radius, "Method": row.method, "L a priori": row.lipschitz}
            | {"L": row.true_lipschitz, "μ a priori": row.convexity, "μ": row.true_convexity}
            | {"Step": row.step, "ρ": row.rate if row.method == "DFB0" else None}
            | {"Largest contraction": row.worst_contraction}
            for row in rows.itertuples()
        ],
    )
