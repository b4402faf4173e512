"""The paper's claims. Each has a rule, taken from its wording, and a function that applies it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reproduction.checks import COUNT_DIFFERENCE, RELATIVE_COUNT_DIFFERENCE
from reproduction.claims.verdicts import (
    Claim,
    Finding,
    Timing,
    Untestable,
    Verdict,
    by_majority,
    graded,
)
from reproduction.experiments import published
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.methods import PAPER_METHODS
from reproduction.experiments.results import EXPERIMENTS, Results, departures, rows_at
from reproduction.present.wording import listed, number, percent, tally

CURVATURE_TOLERANCE = 1e-5  # relative; the error of a sampled finite-difference Hessian
IDENTICAL = 1e-10  # rounding errors, accumulated over a run
LEAST_SAVING = 0.85  # the least that rounds to 90 %
SIMILAR_TIME = 1.25  # the paper calls its own times similar, which differ by this factor

_NAMES = [source.upper() for source in PAPER_METHODS]

CLAIMS: list[Claim] = []
Judge = Callable[[Results], Finding]


def claim(
    title: str, source: str, experiments: Sequence[str], rule: str
) -> Callable[[Judge], Judge]:
    def register(judge: Judge) -> Judge:
        CLAIMS.append(Claim(judge.__name__, title, source, experiments, rule, judge))
        return judge

    return register


def records(results: Results) -> list[dict[str, Any]]:
    """The content of claims.json."""
    return [_record(claim, finding(claim, results)) for claim in CLAIMS]


def finding(claim: Claim, results: Results) -> Finding:
    """With settings other than the paper's, what was measured is kept and the verdict withheld."""
    try:
        found = claim.judge(results)
    except Untestable as reason:
        return Finding(Verdict.NOT_TESTED, str(reason), [])
    if keys := departures(results.config, *claim.experiments):
        summary = f"{found.summary} But this run differs from the paper in {listed(keys)}."
        return replace(found, verdict=Verdict.NOT_TESTED, summary=summary)
    return found


def _record(claim: Claim, found: Finding) -> dict[str, Any]:
    return {
        "key": claim.key,
        "claim": claim.title,
        "source": claim.source,
        "verdict": found.verdict.value,
        "summary": found.summary,
        "rule": claim.rule,
        "evidence": [{key: _plain(row[key]) for key in row} for row in found.evidence],
    }


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


@claim(
    "DFB0 converges at the theorem's linear rate",
    "section 3, the convergence theorem",
    [],  # a theorem holds on any grid and from any start
    "Reproduced if DFB0's error is within the bound at every iteration and from every start, "
    "wherever the step is below 2/L, with the printed constants and with the corrected ones. "
    "With a difference if that holds with the corrected constants only.",
)
def linear_rate(results: Results) -> Finding:
    rows = results.theorem[results.theorem.in_range]
    holds = rows.worst_ratio <= 1
    return Finding(
        graded(holds.all(), holds[rows.constants == "corrected"].all()),
        f"The bound holds in {tally(holds, 'settings')}. "
        f"After the start, the error is at most {rows.worst_ratio.max():.3g} times the bound.",
        [
            {"Radius": row.radius, "Run": row.run, "Constants": row.constants, "Step": row.step}
            | {"Bound's rate": row.rate, "Largest error / bound": row.worst_ratio}
            for row in rows.itertuples()
        ],
    )


@claim(
    "The bound is tighter from a closer start",
    "section 5.1, Figure 1",
    ["first_order"],
    "The paper says that the numerical and theoretical rates are closer, without saying in what "
    "measure. We take two, for DFB0 at the optimal step: the difference of the rates, and the "
    "iterations that the bound allows over those taken. Reproduced if both are smaller from a "
    "closer start. With a difference if one is.",
)
def closer_start(results: Results) -> Finding:
    rows = rows_at(results.theorem, run="optimal step").sort_values("radius")
    if len(rows) < 2:
        raise Untestable("It needs two radii.")
    gap, slack = rows.rate - rows.observed_rate, np.log(rows.observed_rate) / np.log(rows.rate)
    holds = [bool((np.diff(measure) > 0).all()) for measure in (gap, slack)]
    return Finding(
        graded(all(holds), any(holds)),
        f"From the closest start the bound allows {number(slack.iloc[0], 3)} times the iterations "
        f"taken, and from the farthest {number(slack.iloc[-1], 3)}. The rates themselves differ "
        f"by {number(gap.iloc[0], 2)} and {number(gap.iloc[-1], 2)}.",
        [
            {"Radius": row.radius, "Bound's rate": row.rate, "Observed rate": row.observed_rate}
            | {"Difference": difference, "Iterations allowed / taken": ratio}
            for row, difference, ratio in zip(rows.itertuples(), gap, slack, strict=True)
        ],
    )


@claim(
    "The local constants L and μ bound the curvature",
    "section 5.1",
    ["first_order"],
    "We measure the extreme eigenvalues of the Hessian over the ball, by finite differences. "
    "Reproduced if they lie between the printed μ and L. With a difference if they do not, but "
    "lie between the corrected ones, so that the theorem still applies.",
)
def local_constants(results: Results) -> Finding:
    rows = results.constants
    excess = {
        kind: (
            (rows.measured_lipschitz / rows[f"{kind}_lipschitz"] - 1).max(skipna=False),
            (1 - rows.measured_convexity / rows[f"{kind}_convexity"]).max(skipna=False),
        )
        for kind in ("printed", "corrected")
    }
    bounded = [np.max(pair) <= CURVATURE_TOLERANCE for pair in excess.values()]
    above, below = (percent(max(value, 0), 1) for value in excess["printed"])
    return Finding(
        graded(*bounded),
        f"The curvature is up to {above} above the printed L and {below} below the printed μ. "
        f"The corrected constants {'bound it' if bounded[1] else 'do not bound it'}.",
        [
            {"Radius": row["radius"]}
            | {
                f"{symbol} {kind}": row[f"{kind}_{name}"]
                for symbol, name in [("L", "lipschitz"), ("μ", "convexity")]
                for kind in ("printed", "corrected", "measured")
            }
            for row in rows.to_dict("records")
        ],
    )


@claim(
    "The steps of Table 1 follow from those constants",
    "section 5.1, Table 1",
    ["first_order"],
    "The text gives DFB0 the step 2/(L + μ) and DFB1 the step 1.99/L. Reproduced if these, with "
    "the printed constants, are the table's steps to its four decimals. With a difference if each "
    "step in the table is one of the two, but not always the one that the text gives.",
)
def table1_steps(results: Results) -> Finding:
    evidence = []
    for row in results.constants.itertuples():
        steps = {"dfb0": round(row.optimal_step, 4), "dfb1": round(row.table_step, 4)}
        for source, step in steps.items():
            if paper := published.entry(source, radius=row.radius):
                evidence.append(
                    {"Radius": row.radius, "Method": source.upper(), "Table 1": paper["step"]}
                    | {"2/(L + μ)": steps["dfb0"], "1.99/L": steps["dfb1"]}
                    | {"As in the text": step == paper["step"]}
                )
    rows = _published(evidence)
    is_factor = rows["Table 1"] == rows["1.99/L"]
    return Finding(
        graded(
            rows["As in the text"].all(), (is_factor | (rows["Table 1"] == rows["2/(L + μ)"])).all()
        ),
        f"The text's formulas give {tally(rows['As in the text'], 'steps')} in the table, and "
        f"1.99/L gives {tally(is_factor, 'steps')}.",
        evidence,
    )


@claim(
    "The steps of Tables 2–4 need the fewest iterations",
    "section 5, Tables 2–4",
    ["second_order"],
    "Reproduced if no step in our search needs fewer iterations than the published one. With a "
    f"difference if none saves more than {COUNT_DIFFERENCE}.",
)
def best_steps(results: Results) -> Finding:
    evidence = []
    for source, case, paper in _published_cases(results):
        runs = results.searched(source, case)
        counts = runs.iterations.where(runs.finished, np.inf)
        if (at_paper := counts[np.isclose(runs.step, paper["step"])]).empty:
            raise Untestable(f"The step search leaves out the published step {paper['step']:g}.")
        evidence.append(
            _labels(case, source)
            | {"Published step": paper["step"], "Our count there": at_paper.iloc[0]}
            | {"Our fewest": counts.min(), "First at step": runs.step[counts.idxmin()]}
        )
    rows = _published(evidence)
    saved = (rows["Our count there"] - rows["Our fewest"]).fillna(np.inf)
    return Finding(
        graded((saved == 0).all(), (saved <= COUNT_DIFFERENCE).all()),
        f"The published step is a best one in {tally(saved == 0, 'runs')}. "
        f"The most iterations that another step saves is {number(saved.max())}.",
        evidence,
    )


@claim(
    "The iteration counts of Table 1",
    "section 5.1, Table 1",
    ["first_order"],
    "The paper's start is random. Reproduced if each published count is within the range of ours "
    "over the seeds. With a difference if our median is within "
    f"{percent(RELATIVE_COUNT_DIFFERENCE)} of it.",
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
    rows = _published(evidence)
    inside = rows.Paper.between(rows.Least, rows.Most)
    worst = (rows["Our median"] / rows.Paper - 1).abs().max()
    return Finding(
        graded(inside.all(), worst <= RELATIVE_COUNT_DIFFERENCE),
        f"{tally(inside, 'published counts')} are within our range. "
        f"Our medians differ from them by at most {percent(worst, 1)}.",
        evidence,
    )


@claim(
    "The iteration counts of Tables 2–4",
    "section 5.2, Tables 2–4",
    ["second_order"],
    "Nothing here is random. Reproduced if every count is the published one. With a difference if "
    f"each is within {COUNT_DIFFERENCE} of it.",
)
def comparison_counts(results: Results) -> Finding:
    evidence = []
    for source, case, paper in _published_cases(results):
        count = results.on_case(source, case).iterations.median()
        evidence.append(
            _labels(case, source)
            | {"Paper": paper["iterations"], "Ours": count}
            | {"Difference": count - paper["iterations"]}
        )
    difference = _published(evidence).Difference
    worst = difference.abs().max(skipna=False)
    return Finding(
        graded(worst == 0, worst <= COUNT_DIFFERENCE),
        f"{tally(difference == 0, 'counts')} are the published ones, {(difference < 0).sum()} "
        f"lower and {(difference > 0).sum()} higher. The largest difference is {number(worst)}.",
        evidence,
    )


@claim(
    "CP and DR behave identically",
    "section 5.2",
    ["second_order"],
    "Reproduced if they need the same iterations at every searched step, and end the runs of "
    f"Tables 2–4 with densities within {number(IDENTICAL)} of each other. With a difference if "
    "they only need the same iterations in those tables.",
)
def cp_equals_dr(results: Results) -> Finding:
    evidence = []
    for case in cases(results.config):
        cp, dr = (results.densities[results.name_of(source)][case] for source in ("cp", "dr"))
        searches = [results.searched(s, case).iterations.to_numpy() for s in ("cp", "dr")]
        evidence.append(
            _labels(case)
            | {s.upper(): results.on_case(s, case).iterations.median() for s in ("cp", "dr")}
            | {"Difference in m": np.abs(cp - dr).max(), "Steps searched": len(searches[0])}
            | {"With equal counts": np.equal(*searches).sum()}
        )
    rows = pd.DataFrame(evidence)
    searched, equal = rows["Steps searched"].sum(), rows["With equal counts"].sum()
    apart, same = rows["Difference in m"].max(skipna=False), (rows.CP == rows.DR).all()
    return Finding(
        graded(same and equal == searched and apart <= IDENTICAL, same),
        f"Their counts are equal in {equal} of {searched} searched runs, and their densities "
        f"differ by at most {number(apart, 2)}.",
        evidence,
    )


@claim(
    "DFB0 needs the fewest iterations",
    "sections 5.1 and 5.2",
    EXPERIMENTS,
    "Reproduced if none of the paper's other methods needs fewer, in any row of Tables 1–4. With "
    "a difference if that holds in most rows.",
)
def dfb0_fewest_iterations(results: Results) -> Finding:
    evidence, exceptions = [], []
    for label, runs in _table_rows(results):
        counts = {name: rows.iterations.median() for name, rows in runs.items()}
        evidence.append({"Row": label} | dict.fromkeys(_NAMES) | counts)
        evidence[-1]["Holds"] = counts["DFB0"] == min(counts.values())
        exceptions += [] if evidence[-1]["Holds"] else [f"({label})"]
    holds = [row["Holds"] for row in evidence]
    return Finding(
        by_majority(holds),
        f"It needs the fewest, or ties, in {tally(holds, 'rows')}."
        + (f" Another method needs fewer at {listed(exceptions)}." if exceptions else ""),
        evidence,
    )


@claim(
    "DFB0 takes the most time",
    "sections 5.1 and 5.2",
    EXPERIMENTS,
    "Reproduced if DFB0 is slower than each of the paper's other methods, beyond the noise, in "
    "every row of Tables 1–4. With a difference if that holds in most rows.",
)
def dfb0_most_time(results: Results) -> Finding:
    evidence, ratios = [], []
    for label, runs in _table_rows(results):
        times = {name: Timing.of(rows.seconds) for name, rows in runs.items()}
        slowest = all(times["DFB0"].exceeds(times[name]) for name in times if name != "DFB0")
        shown = {f"{name} (ms)": str(times[name]) if name in times else None for name in _NAMES}
        evidence.append({"Row": label} | shown | {"Holds": slowest})
        ratios.append(times["DFB0"].median / times["DFB1"].median)
    holds = [row["Holds"] for row in evidence]
    return Finding(
        by_majority(holds),
        f"It is the slowest in {tally(holds, 'rows')}. It takes from {number(min(ratios), 2)} to "
        f"{number(max(ratios), 2)} times as long as DFB1.",
        evidence,
    )


@claim(
    "DFB1 takes up to 90\u202f% less time than CP and DR",
    "section 5.2",
    ["second_order"],
    "Reproduced if DFB1 is faster than both, beyond the noise, in every case, and its largest "
    f"saving on each is at least {percent(LEAST_SAVING)}, which rounds to 90. With a difference "
    "if it is faster in every case, but saves less.",
)
def dfb1_saving(results: Results) -> Finding:
    evidence, savings = [], []
    for case in cases(results.config):
        cp, dr, dfb1 = (results.timing(source, case) for source in ("cp", "dr", "dfb1"))
        savings.append([1 - dfb1.median / rival.median for rival in (cp, dr)])
        evidence.append(
            _labels(case)
            | {"CP (ms)": str(cp), "DR (ms)": str(dr), "DFB1 (ms)": str(dfb1)}
            | {"Saving on CP": percent(savings[-1][0]), "Saving on DR": percent(savings[-1][1])}
            | {"Faster": cp.exceeds(dfb1) and dr.exceeds(dfb1)}
        )
    faster, largest = [row["Faster"] for row in evidence], np.max(savings, axis=0)
    return Finding(
        graded(all(faster) and largest.min() >= LEAST_SAVING, all(faster)),
        f"It is faster than both in {tally(faster, 'cases')}. It saves up to "
        f"{percent(largest[0])} on CP and {percent(largest[1])} on DR, and at least "
        f"{percent(np.min(savings))}.",
        evidence,
    )


@claim(
    "The time of CP and DR grows with ε",
    "section 5.2",
    ["second_order"],
    "Reproduced if, for both methods and at each ν, every increase in ε takes longer, beyond the "
    "noise. With a difference if the largest ε takes longer than the smallest, but not every "
    "increase does.",
)
def cp_time_grows(results: Results) -> Finding:
    evidence, increases, overall, ratios = [], [], [], []
    for source, series in itertools.product(("cp", "dr"), _along_epsilon(results)):
        times = [results.timing(source, case) for case in series]
        increases += [later.exceeds(earlier) for earlier, later in itertools.pairwise(times)]
        overall.append(times[-1].exceeds(times[0]))
        ratios.append(times[-1].median / times[0].median)
        evidence.append(
            {"Method": source.upper(), "ν": series[0].nu}
            | {f"ε = {c.epsilon:g} (ms)": str(t) for c, t in zip(series, times, strict=True)}
            | {"Last / first": round(ratios[-1], 2)}
        )
    return Finding(
        graded(all(increases), all(overall)),
        f"{tally(increases, 'increases')} in ε take longer, beyond the noise. The largest ε "
        f"takes from {min(ratios):.2f} to {max(ratios):.2f} times as long as the smallest.",
        evidence,
    )


@claim(
    "DFB1's time stays similar as ε grows, and its iterations fall",
    "section 5.2",
    ["second_order"],
    f"Two things must hold at each ν. No ε takes over {SIMILAR_TIME} times as long as the "
    "smallest, beyond the noise; the paper's own times vary by that factor. And the count never "
    "rises with ε, and ends lower than it began. Reproduced if both hold. With a difference if "
    "one does.",
)
def dfb1_time_steady(results: Results) -> Finding:
    evidence, slower, falling, ratios = [], [], [], []
    for series in _along_epsilon(results):
        times = [results.timing("dfb1", case) for case in series]
        counts = [results.on_case("dfb1", case).iterations.median() for case in series]
        slower += [time.exceeds(times[0], SIMILAR_TIME) for time in times]
        falling.append(counts == sorted(counts, reverse=True) and counts[-1] < counts[0])
        ratios += [time.median / times[0].median for time in times[1:]]
        evidence += [
            _labels(case)
            | {"Iterations": count, "Time (ms)": str(time)}
            | {"Over the smallest ε's": round(time.median / times[0].median, 2)}
            for case, count, time in zip(series, counts, times, strict=True)
        ]
    holds = [not any(slower), all(falling)]
    return Finding(
        graded(all(holds), any(holds)),
        f"The count falls at {tally(falling, 'viscosities')}. A larger ε takes from "
        f"{min(ratios):.2f} to {max(ratios):.2f} times as long as the smallest.",
        evidence,
    )


@claim(
    "Viscosity flattens the equilibrium",
    "section 5.2, Figure 2",
    ["second_order"],
    "Reproduced if, at every ε, both the range of m and its standard deviation fall as ν grows. "
    "With a difference if that holds for most values of ε.",
)
def viscosity_flattens(results: Results) -> Finding:
    evidence = [
        _labels(case)
        | {"Least m": m.min(), "Greatest m": m.max(), "Range": np.ptp(m)}
        | {"Standard deviation": m.std()}
        for case, m in sorted(results.equilibria.items(), key=lambda item: item[0])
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


def _labels(case: Case, source: str | None = None) -> dict[str, Any]:
    return {"ε": case.epsilon, "ν": case.nu} | ({"Method": source.upper()} if source else {})


def _published(evidence: list[dict[str, Any]]) -> pd.DataFrame:
    if not evidence:
        raise Untestable("The paper has no values for the cases of this run.")
    return pd.DataFrame(evidence)


def _published_cases(results: Results) -> Iterator[tuple[str, Case, dict[str, Any]]]:
    for case, source in itertools.product(cases(results.config), PAPER_METHODS):
        if paper := published.second_order_entry(results.config, results.name_of(source), *case):
            yield source, case, paper


def _table_rows(results: Results) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """Each row of Tables 1-4, with the timed runs of each of the paper's methods in it."""
    for radius in results.config["first_order"]["radii"]:
        runs = {source.upper(): results.from_radius(source, radius) for source in ("dfb0", "dfb1")}
        yield f"radius {radius:g}", runs
    for case in cases(results.config):
        runs = {source.upper(): results.on_case(source, case) for source in PAPER_METHODS}
        yield f"ε = {case.epsilon:g}, ν = {case.nu:g}", runs


def _along_epsilon(results: Results) -> list[list[Case]]:
    """For each ν, its cases by increasing ε."""
    settings = results.config["second_order"]
    if len(settings["epsilons"]) < 2:
        raise Untestable("It needs two values of ε.")
    epsilons = sorted(settings["epsilons"])
    return [[Case(epsilon, nu) for epsilon in epsilons] for nu in settings["viscosities"]]
