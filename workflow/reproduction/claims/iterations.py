"""The iteration counts of Tables 1-4, and the equilibria of Figure 2."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reproduction import claims
from reproduction.claims import Finding, by_majority, graded
from reproduction.claims.evidence import (
    error_curves,
    final_rate,
    labels,
    published_cases,
    with_published,
)
from reproduction.claims.substitutes import (
    GAUSSIAN_STARTS,
    START_COUNTED,
    STATED_RULE,
    published_results,
)
from reproduction.claims.timing import MARGIN, effect
from reproduction.experiments import published
from reproduction.experiments.cases import cases
from reproduction.experiments.methods import PAPER_METHODS
from reproduction.experiments.results import Results
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed, number, percent, span, tally

claim = partial(claims.claim, topic="Iterations and equilibria")

# These two were set once the results were known, and their rules say so.
RELATIVE_COUNT_DIFFERENCE = 0.05
COUNT_DIFFERENCE = 2
SIMILAR_COUNT = 2
IDENTICAL = 1e-10  # rounding errors, accumulated over a run
_two_decimals = "{:.2f}".format


@claim(
    "The iteration counts of Table 1",
    "section 5.1, Table 1",
    "The paper's start is random, so we run several. Reproduced if each published count lies "
    "between our smallest and our largest. With a difference if our median is within "
    f"{percent(RELATIVE_COUNT_DIFFERENCE)} of it. We set that allowance after seeing the results, "
    "so the difference itself says more than the verdict.",
    experiments=["first_order"],
    paper="153, 236, 357 and 577 iterations",
    controlled=True,
    variations=[GAUSSIAN_STARTS],
)
def table1_counts(results: Results) -> Finding:
    evidence = []
    for radius in results.config["first_order"]["radii"]:
        for source in ("dfb0", "dfb1"):
            if paper := published.entry(source, radius=radius):
                counts = results.from_radius(source, radius).iterations
                evidence.append(
                    {"Radius": radius, "Method": source.upper(), "Paper": paper["iterations"]}
                    | {"Our median": counts.median(), "Least": counts.min(), "Most": counts.max()}
                )
    rows = with_published(evidence)
    inside = rows.Paper.between(rows.Least, rows.Most)
    worst = (rows["Our median"] / rows.Paper - 1).abs().max(skipna=False)
    return Finding(
        graded(inside.all(), worst <= RELATIVE_COUNT_DIFFERENCE),
        f"Our median counts differ from the published ones by at most {percent(worst, 1)}. "
        f"Our counts vary with the random start, and {tally(inside, 'published counts')} lie "
        "within that range.",
        evidence,
        f"{listed(map(number, rows['Our median']))}, off by up to {percent(worst, 1)}",
    )


@claim(
    "The iteration counts of Tables 2–4",
    "section 5.2, Tables 2–4",
    "Nothing here is random. Reproduced if every count is the published one. With a difference if "
    f"each is within {COUNT_DIFFERENCE} of it. That allowance is the largest difference that we "
    "saw, so the differences themselves say more than the verdict.",
    experiments=["second_order"],
    paper="24 counts, from 8 to 30",
    controlled=True,
    variations=[STATED_RULE, GAUSSIAN_STARTS, START_COUNTED],
)
def comparison_counts(results: Results) -> Finding:
    evidence = []
    for source, case, paper in published_cases(results):
        count = results.on_case(source, case).iterations.median()
        evidence.append(
            labels(case, source)
            | {"Paper": paper["iterations"], "Ours": count}
            | {"Difference": count - paper["iterations"]}
        )
    difference = with_published(evidence).Difference
    worst, equal, one_lower = difference.abs().max(skipna=False), difference == 0, difference == -1
    summary = (
        f"{tally(equal, 'counts')} equal the published ones, {one_lower.sum()} are lower by "
        f"exactly one, and {(~equal & ~one_lower).sum()} differ otherwise."
    )
    if one_lower.all():
        summary += " Counting the start as an iteration would explain every difference."
    elif one_lower.sum() > equal.sum():
        summary += (
            f" Counting the start as an iteration would make those {one_lower.sum()} equal, but "
            f"leave the other {(~one_lower).sum()} unequal. So the paper may count that way, but "
            "no fixed offset explains every difference, and we keep our count."
        )
    return Finding(
        graded(worst == 0, worst <= COUNT_DIFFERENCE),
        summary,
        evidence,
        f"{equal.sum()} equal, the others off by up to {number(worst)}" if worst else "all equal",
    )


@claim(
    "The steps of Tables 2–4 need the fewest iterations",
    "section 5, first paragraph",
    "We repeat the paper's search for the best step. Reproduced if no step needs fewer iterations "
    f"than the published one. With a difference if none saves more than {COUNT_DIFFERENCE}. That "
    "allowance is the largest saving that we saw.",
    experiments=["second_order"],
    paper="best in all 24 runs",
    variations=[STATED_RULE],
)
def best_steps(results: Results) -> Finding:
    evidence = []
    for source, case, paper in published_cases(results):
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
        f"In {tally(saved == 0, 'runs')}, no step needs fewer iterations than the published one. "
        f"The most that a better step saves is {number(saved.max())}.",
        evidence,
        f"best in {(saved == 0).sum()} runs; elsewhere up to {number(saved.max())} iterations more",
    )


@claim(
    "DFB0 and DFB1 need about as many iterations as CP and DR",
    "the abstract",
    "The abstract speaks of the tests as a whole, so we add up each method's iterations over "
    f"Tables 2–4. Reproduced if the totals of DFB0 and DFB1 are within a factor of {SIMILAR_COUNT} "
    f"of those of CP and DR, and in no case do they need over {SIMILAR_COUNT} times as many.",
    experiments=["second_order"],
    controlled=True,
    variations=[STATED_RULE, GAUSSIAN_STARTS],
)
def similar_iterations(results: Results) -> Finding:
    evidence = _median_counts(results)
    rows = pd.DataFrame(evidence)
    pairs = [(rows[dfb], rows[rival]) for dfb in ("DFB0", "DFB1") for rival in ("CP", "DR")]
    in_total = np.array([dfb.sum() / rival.sum() for dfb, rival in pairs])
    by_case = np.concatenate([dfb / rival for dfb, rival in pairs])
    return Finding(
        graded(in_total.min() >= 1 / SIMILAR_COUNT and by_case.max() <= SIMILAR_COUNT),
        f"In total they need {span(in_total, _two_decimals)} times as many iterations as CP and "
        f"DR. In single cases the ratio is {span(by_case, _two_decimals)}.",
        evidence,
        f"{span(by_case, _two_decimals)} times as many",
    )


@claim(
    "DFB0 needs fewer iterations than CP and DR",
    "section 5.2, last paragraph",
    "The paper says that DFB0 “needs less number of iterations”, but not than what. The sentence "
    "follows one on CP and DR, so we compare with those. Reproduced if DFB0 needs fewer than both "
    "in every case of Tables 2–4, and with a difference if it does in most. We also report the "
    "other reading, which includes DFB1.",
    experiments=["second_order"],
    controlled=True,
    variations=[STATED_RULE, GAUSSIAN_STARTS],
)
def dfb0_fewest_iterations(results: Results) -> Finding:
    evidence = _median_counts(results)
    rows = pd.DataFrame(evidence)
    fewer = (rows.DFB0 < rows.CP) & (rows.DFB0 < rows.DR)
    return Finding(
        by_majority(list(fewer)),
        f"DFB0 needs fewer iterations than CP and DR in {tally(fewer, 'cases')}. Against DFB1, it "
        f"needs fewer in {(rows.DFB0 < rows.DFB1).sum()}, as many in "
        f"{(rows.DFB0 == rows.DFB1).sum()} and more in {(rows.DFB0 > rows.DFB1).sum()}.",
        evidence,
        f"fewer than both in {tally(fewer, 'cases')}, and than DFB1 in "
        f"{(rows.DFB0 < rows.DFB1).sum()}",
    )


@claim(
    "DFB1's error falls more slowly than DFB0's",
    "section 5.1, Figure 1 and Table 1",
    "We divide DFB1's count in Table 1 by DFB0's. The direction holds if the ratio exceeds "
    f"{MARGIN} from every radius. The size holds if it is at least the paper's ratio divided by "
    f"{MARGIN}. The paper gives DFB1 no rate, for lack of strong convexity. But only the smooth "
    "part φ lacks it: DFB1 converges linearly too, with about half of DFB0's μ (verdict 29).",
    experiments=["first_order"],
    controlled=True,
    variations=[GAUSSIAN_STARTS],
)
def dfb1_slow_decay(results: Results) -> Finding:
    evidence = []
    for radius in results.config["first_order"]["radii"]:
        if published.entry("dfb0", radius=radius):
            ours, paper = (
                of.from_radius("dfb1", radius).iterations.median()
                / of.from_radius("dfb0", radius).iterations.median()
                for of in (results, published_results())
            )
            evidence.append({"Radius": radius, "DFB1 / DFB0": ours, "In the paper": paper})
    rows = with_published(evidence)
    ratios = rows["DFB1 / DFB0"]
    measured = f"{span(ratios, _two_decimals)} times as many iterations"
    summary = f"To reach the same error, DFB1 needs {measured} as DFB0."
    if not results.are_published:
        for row in evidence:
            for source in ("dfb0", "dfb1"):
                curves = error_curves(results, source, row["Radius"])
                row[f"{source.upper()}'s final rate"] = final_rate(curves)
        rates = span((row["DFB1's final rate"] for row in evidence), "{:.3f}".format)
        summary += f" At the end of its runs, each step multiplies its error by {rates}."
    verdict, parts = effect(
        bool((ratios > MARGIN).all()), bool((MARGIN * ratios >= rows["In the paper"]).all())
    )
    return Finding(verdict, summary, evidence, measured, **parts)


@claim(
    "CP and DR behave identically",
    "section 5.2, last paragraph",
    "Reproduced if they need the same iterations in Tables 2–4, and at every other step that we "
    f"try, and if their densities differ by less than {number(IDENTICAL)}. The paper's numbers "
    "allow only the first of these tests.",
    experiments=["second_order"],
    controlled=True,
)
def cp_equals_dr(results: Results) -> Finding:
    both = ("cp", "dr")
    evidence = [
        labels(case) | {key.upper(): results.on_case(key, case).iterations.median() for key in both}
        for case in cases(results.config)
    ]
    same = [row["CP"] == row["DR"] for row in evidence]
    measured = f"equal counts in {tally(same, 'cases')}"
    if results.are_published:
        return Finding(graded(all(same)), "", evidence, measured)
    cp, dr = (results.solutions("second_order", results.name_of(source)) for source in both)
    for case, row in zip(cases(results.config), evidence, strict=True):
        searches = (results.searched(source, case).set_index("step") for source in both)
        counts = pd.concat([runs.iterations[runs.finished] for runs in searches], axis=1, keys=both)
        row["Difference in m"] = np.abs(cp[case].m - dr[case].m).max()
        row["Steps that converge"], row["With equal counts"] = (
            len(counts),
            (counts.cp == counts.dr).sum(),
        )
    rows = pd.DataFrame(evidence)
    finished, equal = rows["Steps that converge"].sum(), rows["With equal counts"].sum()
    apart = rows["Difference in m"].max(skipna=False)
    return Finding(
        graded(all(same) and equal == finished and apart <= IDENTICAL),
        f"In the search for the best step, their counts are equal in {equal} of the {finished} "
        f"runs that converge. Their densities differ by at most {number(apart, 2)}.",
        evidence,
        measured,
    )


@claim(
    "Viscosity flattens the equilibrium",
    "section 5.2, Figure 2",
    "Reproduced if, at every ε, both the range of m and its standard deviation fall as ν grows.",
    experiments=["second_order"],
    paper="shown in pictures",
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
    left = span((by_epsilon.last() / by_epsilon.first()).Range, percent)
    return Finding(
        graded(all(holds)),
        f"The density gets flatter as ν grows at {tally(holds, 'values')} of ε. At the largest ν, "
        f"its range is {left} of what it is at the smallest.",
        evidence,
        f"a larger ν leaves {left} of the range of m",
    )


def _median_counts(results: Results) -> list[dict[str, Any]]:
    """For each case of Tables 2-4, the count of each of the paper's methods."""
    return [
        labels(case)
        | {key.upper(): results.on_case(key, case).iterations.median() for key in PAPER_METHODS}
        for case in cases(results.config)
    ]
