"""Section 5.2: the times of the second-order game."""

import itertools

from reproduction.claims import Finding, claim, graded
from reproduction.claims.evidence import labels
from reproduction.claims.timing import Ratio, counted, every, in_words, unless_noise_decides
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.results import Results
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import percent, tally

LEAST_SAVING = 0.85  # the least that rounds to 90 %
SIMILAR_TIME = 1.25  # the paper calls its own times similar, which differ by this factor


@claim(
    "DFB1 takes up to 90\u202f% less time than CP and DR",
    "section 5.2, and the abstract's “important gain”",
    "Reproduced if DFB1 is faster than both in every case, and its largest saving on each is at "
    f"least {percent(LEAST_SAVING)}, which rounds to 90. With a difference if it is faster in "
    "every case, but saves less.",
    experiments=["second_order"],
)
def dfb1_saving(results: Results) -> Finding:
    evidence, faster, ratios = [], [], []
    for case in cases(results.config):
        dfb1 = results.on_case("dfb1", case)
        cp, dr = (Ratio.of(dfb1, results.on_case(rival, case)) for rival in ("cp", "dr"))
        ratios.append((cp, dr))
        faster.append(every([cp.at_most(1), dr.at_most(1)]))
        evidence.append(
            labels(case)
            | {"DFB1 / CP": str(cp), "DFB1 / DR": str(dr), "Faster": in_words(faster[-1])}
        )
    on_each = list(zip(*ratios, strict=True))
    great = [[ratio.at_most(1 - LEAST_SAVING) for ratio in rival] for rival in on_each]
    on_cp, on_dr = (
        " to ".join(percent(of(1 - ratio.median for ratio in rival)) for of in (min, max))
        for rival in on_each
    )
    return Finding(
        unless_noise_decides(
            lambda wins, cp, dr: graded(all(wins) and any(cp) and any(dr), all(wins)),
            faster,
            *great,
        ),
        f"It is faster than both in {counted(faster, 'cases')}. It saves from {on_cp} on CP, and "
        f"from {on_dr} on DR.",
        evidence,
    )


@claim(
    "The time of CP and DR grows with ε",
    "section 5.2",
    "Reproduced if, for both methods and at each ν, every increase in ε takes longer. With a "
    "difference if the largest ε takes longer than the smallest, but not every increase does.",
    experiments=["second_order"],
)
def cp_time_grows(results: Results) -> Finding:
    evidence, increases, overall = [], [], []
    for source, series in itertools.product(("cp", "dr"), _along_epsilon(results)):
        runs = {case.epsilon: results.on_case(source, case) for case in series}
        steps = {
            f"ε = {later:g} / ε = {earlier:g}": Ratio.of(runs[later], runs[earlier])
            for earlier, later in itertools.pairwise(runs)
        }
        increases += [ratio.above(1) for ratio in steps.values()]
        overall.append(Ratio.of(runs[max(runs)], runs[min(runs)]))
        evidence.append(
            {"Method": source.upper(), "ν": series[0].nu}
            | {title: str(ratio) for title, ratio in steps.items()}
            | {"Last / first": str(overall[-1])}
        )
    medians = [ratio.median for ratio in overall]
    return Finding(
        unless_noise_decides(
            lambda each, ends: graded(all(each), all(ends)),
            increases,
            [ratio.above(1) for ratio in overall],
        ),
        f"The time grows in {counted(increases, 'increases of ε')}. The largest ε takes from "
        f"{min(medians):.2f} to {max(medians):.2f} times as long as the smallest.",
        evidence,
    )


@claim(
    "DFB1's time stays similar as ε grows, and its iterations fall",
    "section 5.2",
    f"Two things must hold at each ν. No ε takes over {SIMILAR_TIME} times as long as the "
    "smallest; the paper's own times vary by that factor. And the count never rises with ε, and "
    "ends lower than it began. Reproduced if both hold. With a difference if one does.",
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
            labels(case) | {"Iterations": count, "Time over the smallest ε's": time}
            for case, count, time in zip(series, counts, [None, *map(str, later)], strict=True)
        ]
    similar = [ratio.at_most(SIMILAR_TIME) for ratio in ratios]
    medians = [ratio.median for ratio in ratios]
    return Finding(
        unless_noise_decides(
            lambda times: graded(all(times) and all(falling), all(times) or all(falling)), similar
        ),
        f"The count falls at {tally(falling, 'viscosities')}. The time is similar in "
        f"{counted(similar, 'cases')}: a larger ε takes from {min(medians):.2f} to "
        f"{max(medians):.2f} times as long as the smallest.",
        evidence,
    )


def _along_epsilon(results: Results) -> list[list[Case]]:
    """For each ν, its cases by increasing ε."""
    settings = results.config["second_order"]
    if len(settings["epsilons"]) < 2:
        raise Untestable("It needs two values of ε.")
    epsilons = sorted(settings["epsilons"])
    return [[Case(epsilon, nu) for epsilon in epsilons] for nu in settings["viscosities"]]
