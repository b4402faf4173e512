"""Error against time for each contender. The clock stops while errors are measured."""

import contextlib
import math
from collections.abc import Iterator
from functools import cache
from time import perf_counter
from typing import Any

import ergomfg
from benchmarks import conic
from benchmarks.games import benchmark_game
from ergomfg import Game, Iterate
from ergomfg.compute.compiled import Array
from ergomfg.solving.stopping import default_tolerance

Curve = list[tuple[float, float]]  # seconds, and the error of m in the maximum norm

MAX_ITERATIONS = 2000
_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, *(k / 20 for k in range(1, 31)), 2, 3, 5, 10, 20, 50]


def reference(game: Game) -> Array:
    """m at the unknowns, as one flat array."""
    return game.at_unknowns(ergomfg.solve(game, tol=default_tolerance(game) / 10).m)


def seconds_to(curve: Curve, accuracy: float) -> float:
    """When the error falls within `accuracy` for good; NaN if it does not."""
    seconds = math.nan
    for time, error in reversed(curve):
        if not error <= accuracy:
            break
        seconds = time
    return seconds


def error(m: Array, exact: Array) -> float:
    return float(abs(m.ravel() - exact).max())


def of_auto(game: Game, exact: Array, threads: int = 1) -> Curve:
    """A default solve, which knows nothing of the accuracy asked for."""
    errors: list[float] = []
    solution = ergomfg.solve(
        game, threads=threads, callback=lambda _, iterate: errors.append(error(iterate.m, exact))
    )
    return list(zip(solution.history["seconds"].tolist(), errors, strict=True))


def of_whole_call(game: Game, exact: Array, threads: int = 1) -> Curve:
    """The same by the wall clock: to the default tolerance, with set-up and certificate."""
    started = perf_counter()
    solution = ergomfg.solve(game, threads=threads)
    return [(perf_counter() - started, error(game.at_unknowns(solution.m), exact))]


def of_method(game: Game, exact: Array, accuracy: float, **options: Any) -> Curve:
    """A method with a step, until it is within `accuracy`."""

    def measure(iterate: Iterate) -> float:
        return error(iterate.m, exact)

    options = {"threads": 1, "max_iter": MAX_ITERATIONS, "progress": False, **options}
    try:
        solution = ergomfg.solve(game, stop=measure, tol=accuracy, **options)
    except ergomfg.NotConverged as failure:
        solution = failure.solution
    return list(zip(solution.history["seconds"], solution.history["error"], strict=True))


def of_rival(densities: Iterator[Array], exact: Array, accuracy: float) -> Curve:
    curve: Curve = []
    seconds = 0.0
    while len(curve) < MAX_ITERATIONS and (not curve or curve[-1][1] > accuracy):
        started = perf_counter()
        m = next(densities)
        seconds += perf_counter() - started
        curve.append((seconds, error(m, exact)))
    return curve


class Clarabel:
    """Clarabel shows no iterates, so each point is a solve at a tighter tolerance.

    It is charged only for the loosest one that reaches the accuracy, and repeats only that.
    """

    def __init__(self, game: Game, exact: Array, accuracy: float) -> None:
        self._game, self._exact = game, exact
        self._accuracy = accuracy
        self._loose: Curve = []
        self._exponents = list(range(math.floor(-math.log10(accuracy)), 13))

    def __call__(self) -> Curve:
        while self._exponents:
            with contextlib.suppress(conic.SolverFailed):
                if (point := self._solve())[1] <= self._accuracy:
                    return [*self._loose, point]
                self._loose.append(point)
            del self._exponents[0]
        return self._loose

    def _solve(self) -> tuple[float, float]:
        m, seconds = conic.clarabel(self._game, 10.0 ** -self._exponents[0])
        return seconds, error(m, self._exact)


def best_step(method: str, size: int, nu: float, epsilon: float, accuracy: float) -> float:
    """The step with the fewest iterations. Counts settle as the grid grows, so 256² will do."""
    return _search(method, min(size, 256), nu, epsilon, accuracy)


@cache
def _search(method: str, size: int, nu: float, epsilon: float, accuracy: float) -> float:
    game = benchmark_game(size, nu, epsilon)
    exact = reference(game)
    best = (MAX_ITERATIONS, math.inf, math.nan)

    def attempt(steps: list[float]) -> None:
        nonlocal best
        for step in sorted(steps, key=lambda step: abs(step - 0.5)):
            curve = of_method(game, exact, accuracy, method=method, step=step, max_iter=best[0])
            if math.isfinite(last := curve[-1][1]):
                best = min(best, (len(curve) if last <= accuracy else best[0], last, step))

    attempt(_STEPS[::3])  # and then the steps between the best of these and its neighbours
    if best[2] in _STEPS:
        found = _STEPS.index(best[2])
        attempt([step for index, step in enumerate(_STEPS) if 0 < abs(index - found) < 3])
    return best[2]
