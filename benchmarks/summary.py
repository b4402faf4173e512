"""Medians of the measurements, and each target beside its measured ratio."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchmarks import curves
from benchmarks.races import AUTO, CLARABEL, NEWTON, NUMPY, RACES, WHOLE_CALL

_SPEED_UPS = [
    ("smooth", CLARABEL, 1000),
    ("near vacuum", CLARABEL, 5),
    ("vacuum", CLARABEL, 5),
    ("low viscosity", NEWTON, 10),
    ("large", NUMPY, 15),
]


def race_times(races: pd.DataFrame, accuracy: float) -> pd.DataFrame:
    """Seconds to reach the accuracy; empty where a contender never does."""
    rows = []
    for (race, grid, name), runs in races.groupby(["race", "grid", "algorithm"], sort=False):
        times = pd.Series(
            curves.seconds_to(list(zip(run["seconds"], run["error"], strict=True)), accuracy)
            for _, run in runs.groupby("repeat")
        )
        rows.append(
            {"race": race, "grid": grid, "algorithm": name, "step": runs["step"].iloc[0]}
            | {
                "seconds": times.median(skipna=False),
                "fastest": times.min(),
                "slowest": times.max(),
            }
            | {"last_error": runs["error"].iloc[-1]}
        )
    return pd.DataFrame(rows)


def per_node(scaling: pd.DataFrame) -> pd.DataFrame:
    table = scaling.groupby(["algorithm", "axes", "grid"], as_index=False).median()
    table["nanoseconds_per_node"] = 1e9 * table["seconds"] / table["nodes"]
    table["bytes_per_node"] = table["peak_bytes"] / table["nodes"]
    return table.drop(columns=["threads", "repeat", "nodes"])


def iteration_ratios(iteration: pd.DataFrame) -> dict[Any, float]:
    """Each method's iteration over DFB1's in the same round: the median, then the mean over ν."""
    runs = iteration.dropna(subset="nu")
    seconds = runs.pivot(index=["epsilon", "grid", "nu", "repeat"], columns="what")["seconds"]
    ratios = seconds.div(seconds["DFB1"], axis=0).groupby(["epsilon", "grid", "nu"]).median()
    return ratios.groupby(["epsilon", "grid"]).mean().unstack([0, 1]).to_dict()


def targets(parts: dict[str, pd.DataFrame], accuracy: float) -> pd.DataFrame:
    columns = ["measure", "bound", "target", "measured", "measured_whole_call"]
    rows = [dict(zip(columns, row, strict=False)) for row in _targets(parts, accuracy)]
    table = pd.DataFrame(rows)
    above, below = table["measured"] >= table["target"], table["measured"] <= table["target"]
    return table.assign(met=above.where(table["bound"] == "at least", below))


def _targets(parts: dict[str, pd.DataFrame], accuracy: float) -> Iterator[tuple[Any, ...]]:
    times = race_times(parts["races"], accuracy).set_index(["race", "algorithm"])
    for title, rival, target in _SPEED_UPS:
        race, grid, seconds = RACES[title], times["grid"][title, rival], times["seconds"][title]
        name = f"Speed-up of auto on {rival}, N = {grid}, ν = {race.nu:g}, ε = {race.epsilon:g}"
        yield name, "at least", target, *(seconds[rival] / seconds[[AUTO, WHOLE_CALL]])

    cost, grid = (
        parts["iteration"].groupby("what")["seconds"].median(),
        parts["iteration"]["grid"][0],
    )
    for epsilon, limit in ((0, 1.8), (0.1, 2.5)):
        name = f"DFB1 iteration over an FFT pair, N = {grid}, ε = {epsilon:g}"
        yield name, "at most", limit, cost[f"epsilon {epsilon:g}"] / cost["floor"]

    for (method, epsilon, grid), ratio in iteration_ratios(parts["iteration"]).items():
        if method in ("CP", "DR"):
            name = f"{method} iteration over a DFB1 iteration, N = {grid}, ε = {epsilon:g}"
            yield name, "at most", 1.8, ratio

    for (method, grid), runs in parts["threads"].groupby(["algorithm", "grid"]):
        seconds = runs.groupby("threads")["seconds"].median()
        yield (
            f"Speed-up of {method} on two threads, N = {grid}",
            "at least",
            1.6,
            seconds[1] / seconds[2],
        )

    for method, rows in per_node(parts["scaling"]).query("axes == 2").groupby("algorithm"):
        first, last = rows.iloc[0], rows.iloc[-1]
        name = f"Growth of {method}'s time per node, N = {first.grid} to {last.grid}"
        yield name, "at most", 2.5, last.nanoseconds_per_node / first.nanoseconds_per_node
        name = f"Peak bytes per node of {method}, N = {last.grid}"
        yield name, "at most", 350 if method == AUTO else 130, last.bytes_per_node

    seconds = parts["startup"].groupby("what")["seconds"].median()
    yield (
        "ergomfg solve over a bare import, N = 60",
        "at most",
        1.5,
        seconds["solve"] / seconds["import"],
    )
