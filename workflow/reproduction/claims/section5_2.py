"""Section 5.2: the steps, counts and equilibria of the second-order game."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reproduction.claims import Finding, by_majority, claim, graded
from reproduction.claims.evidence import labels, with_published
from reproduction.experiments import published
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.methods import PAPER_METHODS
from reproduction.experiments.results import Results, rows_at
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed, number, percent, tally

COUNT_DIFFERENCE = 2
IDENTICAL = 1e-10  # rounding errors, accumulated over a run


@claim(
    "The iteration counts of Tables 2–4",
    "section 5.2, Tables 2–4",
    "Nothing here is random. Reproduced if every count is the published one. With a difference if "
    f"each is within {COUNT_DIFFERENCE} of it.",
    experiments=["second_order"],
)
def comparison_counts(results: Results) -> Finding:
    evidence = []
    for source, case, paper in _published_cases(results):
        count = results.on_case(source, case).iterations.median()
        evidence.append(
            labels(case, source)
            | {"Paper": paper["iterations"], "Ours": count}
            | {"Difference": count - paper["iterations"]}
        )
    difference = with_published(evidence).Difference
    worst = difference.abs().max(skipna=False)
    return Finding(
        graded(worst == 0, worst <= COUNT_DIFFERENCE),
        f"{tally(difference == 0, 'counts')} are the published ones, {(difference < 0).sum()} "
        f"lower and {(difference > 0).sum()} higher. The largest difference is {number(worst)}.",
        evidence,
    )


@claim(
    "The steps of Tables 2–4 need the fewest iterations",
    "section 5, Tables 2–4",
    "Reproduced if no step in our search needs fewer iterations than the published one. With a "
    f"difference if none saves more than {COUNT_DIFFERENCE}.",
    experiments=["second_order"],
)
def best_steps(results: Results) -> Finding:
    evidence = []
    for source, case, paper in _published_cases(results):
        runs = results.searched(source, case)
        counts = runs.iterations.where(runs.finished, np.inf)
        if (at_paper := counts[np.isclose(runs.step, paper["step"])]).empty:
            raise Untestable(f"The step search leaves out the published step {paper['step']:g}.")
        evidence.append(
            labels(case, source)
            | {"Published step": paper["step"], "Our count there": at_paper.iloc[0]}
            | {"Our fewest": counts.min(), "First at step": runs.step[counts.idxmin()]}
        )
    rows = with_published(evidence)
    saved = (rows["Our count there"] - rows["Our fewest"]).fillna(np.inf)
    return Finding(
        graded((saved == 0).all(), (saved <= COUNT_DIFFERENCE).all()),
        f"The published step is a best one in {tally(saved == 0, 'runs')}. "
        f"The most iterations that another step saves is {number(saved.max())}.",
        evidence,
    )


@claim(
    "The steps of Tables 2–4 are below the limit 2/L",
    "section 5.2, which presents this game as an instance of section 3",
    "The theorem needs a step below 2/L, for an L that holds on a ball around the solution. No "
    "such L is less than the curvature at the solution itself. Reproduced if every published step "
    "of DFB0 and DFB1 passes that test. With a difference if each is at least stable near the "
    "solution: that takes only the curvature on the subspace in which the method moves.",
    experiments=["second_order"],
)
def steps_in_range(results: Results) -> Finding:
    curvatures, evidence = results.table("results/reference/runs.csv"), []
    for source, case, paper in _published_cases(results, ("dfb0", "dfb1")):
        at_solution = rows_at(curvatures, **case._asdict())
        evidence.append(
            labels(case, source)
            | {"Step": paper["step"], "2/L, whole space": 2 / at_solution.lipschitz.item()}
            | {"2/L, subspace": 2 / at_solution[f"{source}_curvature"].item()}
        )
    rows = with_published(evidence)
    covered, stable = (rows.Step < rows[f"2/L, {where}"] for where in ("whole space", "subspace"))
    summary = (
        f"{tally(stable, 'published steps')} are stable near the solution, and {covered.sum()} are "
        "below the theorem's 2/L."
    )
    for name, runs in rows[~covered].groupby("Method"):
        steps = listed(f"{step:g}" for step in runs.Step)
        whole, subspace = (
            listed(f"{limit:.3f}" for limit in runs[f"2/L, {where}"])
            for where in ("whole space", "subspace")
        )
        summary += (
            f" {name} is given {steps}, where 2/L is {whole} on the whole space, but {subspace} "
            "on the subspace in which it moves."
        )
    return Finding(graded(covered.all() and stable.all(), stable.all()), summary, evidence)


@claim(
    "CP and DR behave identically",
    "section 5.2",
    "Reproduced if they need the same iterations at every searched step at which either finishes, "
    f"and end the runs of Tables 2–4 with densities within {number(IDENTICAL)} of each other. "
    "With a difference if they only need the same iterations in those tables.",
    experiments=["second_order"],
)
def cp_equals_dr(results: Results) -> Finding:
    both = ("cp", "dr")
    cp, dr = (results.solutions("second_order", results.name_of(source)) for source in both)
    evidence = []
    for case in cases(results.config):
        searches = (results.searched(source, case).set_index("step") for source in both)
        counts = pd.concat([runs.iterations[runs.finished] for runs in searches], axis=1, keys=both)
        evidence.append(
            labels(case)
            | {source.upper(): results.on_case(source, case).iterations.median() for source in both}
            | {"Difference in m": np.abs(cp[case].m - dr[case].m).max()}
            | {
                "Steps that finish": len(counts),
                "With equal counts": (counts.cp == counts.dr).sum(),
            }
        )
    rows = pd.DataFrame(evidence)
    finished, equal = rows["Steps that finish"].sum(), rows["With equal counts"].sum()
    apart, same = rows["Difference in m"].max(skipna=False), (rows.CP == rows.DR).all()
    return Finding(
        graded(same and equal == finished and apart <= IDENTICAL, same),
        f"Their counts are equal in {equal} of the {finished} searched runs that finish, and their "
        f"densities differ by at most {number(apart, 2)}.",
        evidence,
    )


@claim(
    "Viscosity flattens the equilibrium",
    "section 5.2, Figure 2",
    "Reproduced if, at every ε, both the range of m and its standard deviation fall as ν grows. "
    "With a difference if that holds for most values of ε.",
    experiments=["second_order"],
)
def viscosity_flattens(results: Results) -> Finding:
    evidence = [
        labels(case)
        | {"Least m": m.min(), "Greatest m": m.max(), "Range": np.ptp(m)}
        | {"Standard deviation": m.std()}
        for case, m in ((case, results.references[case].m) for case in sorted(results.references))
    ]
    if len(results.config["second_order"]["viscosities"]) < 2:
        raise Untestable("It needs two viscosities.")
    by_epsilon = pd.DataFrame(evidence).groupby("ε")[["Range", "Standard deviation"]]
    holds = [bool((np.diff(rows, axis=0) < 0).all()) for _, rows in by_epsilon]
    left = (by_epsilon.last() / by_epsilon.first()).Range
    return Finding(
        by_majority(holds),
        f"It does at {tally(holds, 'values')} of ε. The range of m at the largest ν is from "
        f"{percent(left.min())} to {percent(left.max())} of that at the smallest.",
        evidence,
    )


def _published_cases(
    results: Results, sources: tuple[str, ...] = PAPER_METHODS
) -> Iterator[tuple[str, Case, dict[str, Any]]]:
    for case, source in itertools.product(cases(results.config), sources):
        if paper := published.second_order_entry(results.config, results.name_of(source), *case):
            yield source, case, paper
