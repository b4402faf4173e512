"""What an iteration of DFB1 costs under each rule, and when a user writes it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from benchmarks.games import benchmark_game
from benchmarks.rounds import Rows, Settings
from ergomfg import DualPoint, Iterate, Problem
from ergomfg.compute.vectors import add_scaled, dot
from ergomfg.grids.grid import Block
from ergomfg.scheme.iterate import Crowd, Measures, Value, relative
from reproduction.experiments import published

_STEP = 0.55
_ITERATIONS = 12
_SMALL_ROUNDS = 40  # for each round on the large grid, as their times are short and noisy


def in_place(problem: Problem, start: Iterate, step: float) -> Iterator[Iterate]:
    """DFB1 from a cold start as one loop on four arrays, which knows nothing of step rules."""
    grid = problem.grid
    m, imbalance, descent = np.empty((3, grid.size))
    u = np.zeros(grid.size)
    level = 0.0
    size = 0.0
    change = None

    def products(block: Block) -> tuple[float, float]:
        local = imbalance[block.nodes]
        return dot(local, descent[block.nodes]), dot(local, u[block.nodes])

    while True:
        surplus = problem.reduced_gradient(u, level, m, imbalance)
        problem.transport.normal_solver.solve(imbalance, descent)
        squares, overlaps = zip(*grid.map(products), strict=True)
        squared = abs(sum(squares)) + grid.size * surplus * surplus
        if change is not None:
            measures = Measures(change, math.sqrt(squared / grid.size))
            yield Iterate(problem, Value(u, level), Crowd(m), measures)
        grid.map(lambda block: add_scaled(u[block.nodes], -step, descent[block.nodes]))
        change = relative(step * step * squared, abs(size))
        size += step * (step * squared - 2 * (sum(overlaps) + grid.size * level * surplus))
        level -= step * surplus


def with_arrays(problem: Problem, start: Iterate, step: float) -> Iterator[Iterate]:
    y = start.dual
    while True:
        previous = y
        y = problem.backward(y - step * problem.gradient(y), step)
        yield Iterate.from_dual(problem, y, previous)


def with_dual_point(problem: Problem, start: Iterate, step: float) -> Iterator[Iterate]:
    y = DualPoint.of(start)
    while True:
        previous = y
        y = y.stepped(step, keep=False)
        yield y.iterate(previous)


_METHODS: dict[str, dict[str, Any]] = {
    "DFB1": {"method": "dfb1", "step": _STEP},
    "one loop in place": {"method": in_place, "step": _STEP},
    "adaptive": {"method": "adaptive"},
    "fista": {"method": "fista"},
    "a user's, with arrays": {"method": with_arrays, "step": _STEP},
    "a user's, with DualPoint": {"method": with_dual_point, "step": _STEP},
}


def _seconds(game: ergomfg.Game, options: dict[str, Any]) -> float:
    """Of the median iteration. Nothing is measured between two, to leave the caches as they are."""
    try:
        solution = ergomfg.solve(
            game, **options, stop=lambda _: 1.0, max_iter=_ITERATIONS, threads=1, progress=False
        )
    except ergomfg.NotConverged as unfinished:
        solution = unfinished.solution
    return float(np.median(np.diff(solution.history["seconds"])))


def _iterations(game: ergomfg.Game, options: dict[str, Any]) -> float:
    """Under the paper's stopping rule."""
    tol = published.GRID**-3
    with suppress(ergomfg.NotConverged):
        return ergomfg.solve(game, **options, stop="relative-change", tol=tol).iterations
    return math.nan


def step_costs(settings: Settings) -> Rows:
    for size, rounds in ((published.GRID, _SMALL_ROUNDS), (settings["large_grid"], 1)):
        for epsilon in (0, 0.1):
            game = benchmark_game(size, epsilon=epsilon)
            small = benchmark_game(published.GRID, epsilon=epsilon)
            counts = {name: _iterations(small, options) for name, options in _METHODS.items()}
            for repeat in range(rounds * settings["repeats"]):
                for name, options in _METHODS.items():
                    labels = {"grid": size, "epsilon": epsilon, "method": name, "repeat": repeat}
                    seconds = _seconds(game, options)
                    yield {**labels, "seconds": seconds, "iterations": counts[name]}


def ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Each method's iteration over DFB1's in the same round, as the median of the rounds."""
    seconds = runs.pivot(index=["grid", "epsilon", "repeat"], columns="method", values="seconds")
    table = seconds.div(seconds["DFB1"], axis=0).groupby(["grid", "epsilon"]).median()
    return table[list(_METHODS)[1:]].reset_index()


def targets(runs: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    for row in ratios(runs).to_dict("records"):
        case = f"N = {row['grid']}, ε = {row['epsilon']:g}"
        yield f"An iteration of adaptive over one of DFB1, {case}", "at most", 1.3, row["adaptive"]
        name = f"An iteration of DFB1 over that of one loop without rules or counts, {case}"
        yield name, "at most", 1.1, 1 / row["one loop in place"]
    counts = runs.groupby(["method", "epsilon"])["iterations"].first()
    difference = (counts["DFB1"] - counts["one loop in place"]).abs().max(skipna=False)
    yield "Difference in iterations between DFB1 and one loop in place", "at most", 0, difference
