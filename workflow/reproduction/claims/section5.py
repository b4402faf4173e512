"""What sections 5.1 and 5.2 both say of DFB0."""

from collections.abc import Iterator

import pandas as pd

from reproduction.claims import Finding, by_majority, claim
from reproduction.claims.timing import Ratio, counted, every, in_words, unless_noise_decides
from reproduction.experiments.cases import cases
from reproduction.experiments.methods import PAPER_METHODS
from reproduction.experiments.results import EXPERIMENTS, Results
from reproduction.present.wording import listed, number, tally

_NAMES = [source.upper() for source in PAPER_METHODS]


@claim(
    "DFB0 needs the fewest iterations",
    "sections 5.1 and 5.2",
    "Reproduced if none of the paper's other methods needs fewer, in any row of Tables 1–4. With "
    "a difference if that holds in most rows.",
    experiments=EXPERIMENTS,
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
    "Reproduced if DFB0 is slower than each of the paper's other methods in every row of "
    "Tables 1–4. With a difference if that holds in most rows.",
    experiments=EXPERIMENTS,
)
def dfb0_most_time(results: Results) -> Finding:
    evidence, slowest, medians = [], [], []
    for label, runs in _table_rows(results):
        ratios = {name: Ratio.of(runs["DFB0"], runs[name]) for name in runs if name != "DFB0"}
        slowest.append(every(ratio.above(1) for ratio in ratios.values()))
        medians.append(ratios["DFB1"].median)
        evidence.append(
            {"Row": label}
            | {f"DFB0 / {name}": str(ratios.get(name, "–")) for name in _NAMES if name != "DFB0"}
            | {"Slowest": in_words(slowest[-1])}
        )
    return Finding(
        unless_noise_decides(by_majority, slowest),
        f"It is the slowest in {counted(slowest, 'rows')}. It takes from {number(min(medians), 2)} "
        f"to {number(max(medians), 2)} times as long as DFB1.",
        evidence,
    )


def _table_rows(results: Results) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """Each row of Tables 1-4, with the timed runs of each of the paper's methods in it."""
    for radius in results.config["first_order"]["radii"]:
        runs = {source.upper(): results.from_radius(source, radius) for source in ("dfb0", "dfb1")}
        yield f"radius {radius:g}", runs
    for case in cases(results.config):
        runs = {source.upper(): results.on_case(source, case) for source in PAPER_METHODS}
        yield f"ε = {case.epsilon:g}, ν = {case.nu:g}", runs
