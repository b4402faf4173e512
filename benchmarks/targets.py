"""Each target beside its measured ratio. A solve that failed gives NaN, which meets none."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import pandas as pd

from benchmarks import continuous, earlier, grants, splitting, step_costs, summary
from benchmarks.races import AUTO, CLARABEL, NEWTON, NUMPY, RACES, WHOLE_CALL

Lines = Iterator[tuple[Any, ...]]  # in the order of _COLUMNS

_COLUMNS = ["measure", "bound", "target", "measured", "measured_whole_call"]
_MULTIPLES = {
    "vacuum": 15,
    "steep": 15,
    "capped": 25,
    "cube": 30,
    "box": 2,
    "doorway": 20,
    "spreading": 20,
    "evacuation": 60,
}
_GENERAL_MULTIPLES = {
    "congestion": 3,
    "wind": 3,
    "congested-exit": 15,
    "kernel": 3,
    "neighbours": 6,
    "counterflow": 25,
    "hot-spot": 2,
}
_DUELS = {"vacuum": 100, "doorway": 50, "spreading": 100, "bump": 100, "jam": 100}
_RANDOM_GAMES = {"torus": 4000, "room": 1000, "horizon": 1000}
_RACES = [
    ("smooth", CLARABEL, 1000),
    ("near vacuum", CLARABEL, 5),
    ("vacuum", CLARABEL, 20),
    ("low viscosity", NEWTON, 10),
    ("large", NUMPY, 15),
]


def targets(parts: dict[str, pd.DataFrame], accuracy: float) -> pd.DataFrame:
    judges: dict[str, Callable[[pd.DataFrame], Lines]] = {
        "calls": _calls,
        "general": _general,
        "growth": _growth,
        "earlier": earlier.targets,
        "second_thread": _second_thread,
        "clarabel": partial(_duels, CLARABEL),
        "mfgsolver": partial(_duels, "mfgsolver"),
        "failures": _failures,
        "races": partial(_races, accuracy),
        "continuous": continuous.targets,
        "grants": grants.targets,
        "splitting": splitting.targets,
        "step_costs": step_costs.targets,
        "iteration": _iteration,
        "threads": _threads,
        "scaling": _scaling,
        "startup": _startup,
    }
    lines = [line for part in judges if part in parts for line in judges[part](parts[part])]
    rows = [dict(zip(_COLUMNS, line, strict=False)) for line in lines]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    above, below = table["measured"] >= table["target"], table["measured"] <= table["target"]
    return table.assign(met=above.where(table["bound"] == "at least", below))


def _multiples(unit: str, limits: dict[str, int], runs: pd.DataFrame) -> Lines:
    for row in summary.multiples(runs).to_dict("records"):
        if limit := limits.get(row["game"]):
            name = f"Whole call over {unit}: {row['game']}, {row['size']}"
            yield name, "at most", limit, row["multiple"]


def _calls(runs: pd.DataFrame) -> Lines:
    yield from _multiples("the paper's game", _MULTIPLES, runs)
    table = summary.multiples(runs).set_index("game")
    if {"offices", "evacuation"} <= {*table.index}:
        per_node = table["multiple"] / table["nodes"]
        name = f"Time per node over that of evacuation: offices, {table['size']['offices']}"
        yield name, "at most", 5, per_node["offices"] / per_node["evacuation"]


def _general(runs: pd.DataFrame) -> Lines:
    yield from _multiples("vacuum", _GENERAL_MULTIPLES, runs)
    table = summary.multiples(runs).set_index("game")
    if {"social-exit", "selfish-exit"} <= {*table.index}:
        multiple = table["multiple"]
        name = f"Whole call over the selfish game's: social-exit, {table['size']['social-exit']}"
        yield name, "at most", 2, multiple["social-exit"] / multiple["selfish-exit"]


def _failures(runs: pd.DataFrame) -> Lines:
    """The kinds are weighted as in the 6,000 games, whatever their counts in this run."""
    rates = (runs["status"] != "converged").groupby(runs["kind"]).mean()
    if {*_RANDOM_GAMES} <= {*rates.index}:
        count = sum(games * rates[kind] for kind, games in _RANDOM_GAMES.items())
        tried = runs["kind"].isin(_RANDOM_GAMES).sum()
        yield f"Failures in 6,000 random convex games, from {tried:,}", "at most", 10, count
    if "planner" in rates.index:
        tried = (runs["kind"] == "planner").sum()
        name = f"Failures in 1,000 random games with varying noise or a planner, from {tried:,}"
        yield name, "at most", 5, 1000 * rates["planner"]


def _growth(runs: pd.DataFrame) -> Lines:
    for game, table in summary.growth(runs).groupby("game", sort=False):
        rows = table.sort_values("nodes").to_dict("records")
        for small, large in pairwise(rows):
            name = f"Growth of time per node: {game}, {small['size']} to {large['size']}"
            yield name, "at most", 2, large["nanoseconds_per_node"] / small["nanoseconds_per_node"]
        last, where = rows[-1], f"{game}, {rows[-1]['size']}"
        if game in ("vacuum", "steep", "capped"):
            yield f"Peak bytes per node: {where}", "at most", 600, last["bytes_per_node"]
        elif game == "spreading":
            yield f"Peak GB of the process: {where}", "at most", 4, last["process_megabytes"] / 1e3
        elif game == "cube":
            yield (
                f"Solves that converge: {where}",
                "at least",
                1,
                int(last["status"] == "converged"),
            )


def _second_thread(runs: pd.DataFrame) -> Lines:
    for row in summary.thread_gains(runs).to_dict("records"):
        name = f"Speed-up of a whole call on two threads: {row['game']}, {row['size']}"
        yield name, "at least", 1.5, row["speed_up"]


def _duels(rival: str, runs: pd.DataFrame) -> Lines:
    for row in summary.speed_ups(runs).to_dict("records"):
        if target := _DUELS.get(row["game"]):
            name = f"Speed-up of auto on {rival}: {row['game']}, {row['size']}"
            yield name, "at least", target, row["speed_up"], row["speed_up_of_whole_call"]


def _races(accuracy: float, runs: pd.DataFrame) -> Lines:
    times = summary.race_times(runs, accuracy).set_index(["race", "algorithm"])
    for title, rival, target in _RACES:
        race, grid, seconds = RACES[title], times["grid"][title, rival], times["seconds"][title]
        name = f"Speed-up of auto on {rival}, N = {grid}, ν = {race.nu:g}, ε = {race.epsilon:g}"
        yield name, "at least", target, *(seconds[rival] / seconds[[AUTO, WHOLE_CALL]])


def _iteration(runs: pd.DataFrame) -> Lines:
    cost, grid = runs.groupby("what")["seconds"].median(), runs["grid"][0]
    for epsilon, limit in ((0, 1.8), (0.1, 2.5)):
        name = f"DFB1 iteration over an FFT pair, N = {grid}, ε = {epsilon:g}"
        yield name, "at most", limit, cost[f"epsilon {epsilon:g}"] / cost["floor"]
    for (method, epsilon, grid), ratio in summary.iteration_ratios(runs).items():
        if method in ("CP", "DR"):
            name = f"{method} iteration over a DFB1 iteration, N = {grid}, ε = {epsilon:g}"
            yield name, "at most", 1.8, ratio


def _threads(runs: pd.DataFrame) -> Lines:
    for (method, grid), rows in runs.groupby(["algorithm", "grid"]):
        seconds = rows.groupby("threads")["seconds"].median()
        name = f"Speed-up of {method} on two threads, N = {grid}"
        yield name, "at least", 1.6, seconds[1] / seconds[2]


def _scaling(runs: pd.DataFrame) -> Lines:
    for method, rows in summary.per_node(runs).query("axes == 2").groupby("algorithm"):
        first, last = rows.iloc[0], rows.iloc[-1]
        name = f"Growth of {method}'s time per node, N = {first.grid} to {last.grid}"
        yield name, "at most", 2.5, last.nanoseconds_per_node / first.nanoseconds_per_node
        name = f"Peak bytes per node of {method}, N = {last.grid}"
        yield name, "at most", 350 if method == AUTO else 130, last.bytes_per_node


def _startup(runs: pd.DataFrame) -> Lines:
    seconds = runs.groupby("what")["seconds"].median()
    name = "ergomfg solve over a bare import, N = 60"
    yield name, "at most", 1.5, seconds["solve"] / seconds["import"]
