"""The times of Tables 1-4. Each effect has a direction and a size, which are judged apart."""

import itertools
from functools import partial

from reproduction import claims
from reproduction.claims import Finding, Verdict, graded
from reproduction.claims.evidence import labels, table_rows
from reproduction.claims.substitutes import (
    TIMES_AT_EQUAL_ERROR,
    TIMES_AT_STATED_RULE,
    published_results,
)
from reproduction.claims.timing import (
    MARGIN,
    Answer,
    Ratio,
    counted,
    effect,
    every,
    most,
    some,
    unless_noise_decides,
)
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.results import EXPERIMENTS, Results
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed, number, percent, span, tally

claim = partial(claims.claim, topic="Times", controlled=True)

LEAST_SAVING = 0.85  # the least that rounds to 90 %
SIMILAR_TIME = 1.25  # the paper calls its own times similar, which differ by this factor
_two_digits, _two_decimals = partial(number, digits=2), "{:.2f}".format


@claim(
    "DFB1 takes up to 90\u202f% less time than CP and DR",
    "section 5.2, last paragraph, and the abstract",
    "The direction holds if the median ratio puts DFB1 ahead of both in every case of Tables 2–4, "
    f"and if in most cases the whole interval puts it ahead by a factor of {MARGIN}. The size "
    f"holds if its largest saving on each is at least {percent(LEAST_SAVING)}, which rounds to 90.",
    experiments=["second_order"],
    variations=[TIMES_AT_STATED_RULE, TIMES_AT_EQUAL_ERROR],
)
def dfb1_saving(results: Results) -> Finding:
    evidence, pairs = [], []
    for case in cases(results.config):
        dfb1 = results.on_case("dfb1", case)
        cp, dr = (Ratio.of(dfb1, results.on_case(rival, case)) for rival in ("cp", "dr"))
        pairs.append((cp, dr))
        evidence.append(labels(case) | {"DFB1 / CP": str(cp), "DFB1 / DR": str(dr)})
    ahead = [every(ratio.median < 1 or ratio.at_most(1) for ratio in pair) for pair in pairs]
    clearly = [every(ratio.at_most(1 / MARGIN) for ratio in pair) for pair in pairs]
    great = (
        some(ratio.at_most(1 - LEAST_SAVING) for ratio in rival)
        for rival in zip(*pairs, strict=True)
    )
    saving = span((1 - ratio.median for pair in pairs for ratio in pair), percent)
    verdict, parts = effect(every([*ahead, most(clearly)]), every(great))
    summary = (
        f"DFB1 saves {saving} of their time. It is clearly faster than both in "
        f"{counted(clearly, 'cases')}."
    )
    return Finding(verdict, summary, evidence, f"saves {saving}", **parts)


@claim(
    "DFB0 takes much longer than the other methods",
    "last paragraphs of sections 5.1 and 5.2",
    f"The direction holds if DFB0 takes over {MARGIN} times as long as DFB1 in every row of "
    "Tables 1–4, and as CP and DR in most rows. The size holds if each of these ratios is at least "
    f"the paper's ratio divided by {MARGIN}.",
    experiments=EXPERIMENTS,
)
def dfb0_most_time(results: Results) -> Finding:
    ours, paper = _over_others(results), _over_others(published_results())
    on_dfb1 = [row["DFB1"] for row in ours.values()]
    on_rivals = [(row["CP"], row["DR"]) for row in ours.values() if "CP" in row]
    slower = [every(ratio.above(MARGIN) for ratio in pair) for pair in on_rivals]
    verdict, parts = effect(
        every([*(ratio.above(MARGIN) for ratio in on_dfb1), most(slower)]),
        every(
            _reaches(ours[row][name], paper[row][name])
            for row in ours.keys() & paper.keys()
            for name in ours[row]
        ),
    )
    faster = sum(all(ratio.at_most(1) for ratio in pair) for pair in on_rivals)
    dfb1 = span((ratio.median for ratio in on_dfb1), _two_digits)
    rivals = span((ratio.median for pair in on_rivals for ratio in pair), _two_digits)
    return Finding(
        verdict,
        f"DFB0 takes {dfb1} times as long as DFB1. It is clearly slower than CP and DR in "
        f"{counted(slower, 'cases')}, and clearly faster than both in {faster or 'none'}. "
        "Its time depends on how its projection is computed, which the paper does not say.",
        [
            {"Row": label}
            | {f"DFB0 / {name}": str(row.get(name, "–")) for name in ("CP", "DR", "DFB1")}
            for label, row in ours.items()
        ],
        f"{dfb1} times DFB1's time, {rivals} times CP's and DR's",
        **parts,
    )


@claim(
    "The time of CP and DR grows with ε",
    "section 5.2, last paragraph",
    "For each method and each ν, we divide the time at the largest ε by that at the smallest. The "
    f"direction holds if every such ratio exceeds {MARGIN}. The size holds if each is at least the "
    f"paper's ratio divided by {MARGIN}. The claim is also not reproduced if some ratio has a "
    f"median of at most {MARGIN} and an interval that excludes the paper's growth. "
    "The answer depends on the implementation: ε changes the cost of the prox at a node, which "
    "each program computes in its own way.",
    experiments=["second_order"],
)
def cp_time_grows(results: Results) -> Finding:
    ours, paper = _growth(results), _growth(published_results())
    grows = [ratio.above(MARGIN) for ratio in ours.values()]
    reaches = {key: _reaches(ours[key], paper[key]) for key in ours if key in paper}
    verdict, parts = effect(every(grows), every(reaches.values()))
    excluded = [ours[key] for key, answer in reaches.items() if answer is False]
    if any(ratio.median <= MARGIN for ratio in excluded):
        verdict = Verdict.NOT_REPRODUCED
    published = {key: round(ratio.median, 2) for key, ratio in paper.items()}
    by_viscosity = []
    for nu in results.config["second_order"]["viscosities"]:
        factors = span((ours[source, nu].median for source in ("cp", "dr")), "{:.1f}".format)
        by_viscosity.append(f"by {factors} at ν = {nu:g}")
    measured = f"multiplied {listed(by_viscosity)}"
    if not results.are_published:
        measured += ", which depends on our implementation"
    return Finding(
        verdict,
        "There is a comparison for each method at each ν. The time clearly grows in "
        f"{counted(grows, 'comparisons')}. Our confidence interval excludes the paper's growth in "
        f"{len(excluded)} of them.",
        [
            {"Method": source.upper(), "ν": nu}
            | {"Time at the largest ε / at the smallest": str(ratio)}
            | {"In the paper": published.get((source, nu))}
            for (source, nu), ratio in ours.items()
        ],
        measured,
        **parts,
    )


@claim(
    "As ε grows, DFB1's time stays similar and its count falls",
    "section 5.2, last paragraph",
    f"Reproduced if two things hold at each ν. First, no ε takes over {SIMILAR_TIME} times as long "
    "as the smallest; the paper's own times vary by that factor. Second, the count never rises "
    "with ε, and ends lower than it began.",
    experiments=["second_order"],
)
def dfb1_time_steady(results: Results) -> Finding:
    evidence, falling, ratios = [], [], []
    for series in _along_epsilon(results):
        runs = [results.on_case("dfb1", case) for case in series]
        counts = [rows.iterations.median() for rows in runs]
        falling.append(counts == sorted(counts, reverse=True) and counts[-1] < counts[0])
        later = [Ratio.of(rows, runs[0]) for rows in runs[1:]]
        ratios += later
        evidence += [
            labels(case) | {"Iterations": count, "Time / time at the smallest ε": time}
            for case, count, time in zip(series, counts, [None, *map(str, later)], strict=True)
        ]
    similar = [ratio.at_most(SIMILAR_TIME) for ratio in ratios]
    factors = span((ratio.median for ratio in ratios), _two_decimals)
    return Finding(
        unless_noise_decides(lambda times: graded(all(times) and all(falling)), similar),
        f"The count falls at {tally(falling, 'viscosities')}. The time stays similar in "
        f"{counted(similar, 'comparisons')}.",
        evidence,
        f"time multiplied by {factors}",
    )


def _reaches(ours: Ratio, paper: Ratio) -> Answer:
    return ours.above(paper.median / MARGIN)


def _over_others(results: Results) -> dict[str, dict[str, Ratio]]:
    """In each row of Tables 1-4, DFB0's time over that of each other method."""
    return {
        label: {name: Ratio.of(runs["DFB0"], runs[name]) for name in runs if name != "DFB0"}
        for label, runs in table_rows(results).items()
    }


def _growth(results: Results) -> dict[tuple[str, float], Ratio]:
    """By method and ν, the time at the largest ε over that at the smallest."""
    return {
        (source, series[0].nu): Ratio.of(*(results.on_case(source, series[k]) for k in (-1, 0)))
        for source, series in itertools.product(("cp", "dr"), _along_epsilon(results))
    }


def _along_epsilon(results: Results) -> list[list[Case]]:
    """For each ν, its cases by increasing ε."""
    settings = results.config["second_order"]
    if len(settings["epsilons"]) < 2:
        raise Untestable("It needs two values of ε.")
    epsilons = sorted(settings["epsilons"])
    return [[Case(epsilon, nu) for epsilon in epsilons] for nu in settings["viscosities"]]
