"""L-BFGS on the dual of a game in a box, from the extrapolated solutions on coarser grids.

It is the quickest way while the crowd is spread out, and gives up early where it is not.
"""

import math
from collections.abc import Generator, Iterator
from itertools import count, islice, pairwise
from typing import NamedTuple

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import combine
from ergomfg.methods.nesting import moved_value, nested, nested_iteration
from ergomfg.methods.uncontrolled import at_rest
from ergomfg.nonlinear.quasi_newton import LBFGS
from ergomfg.scheme.iterate import Iterate
from ergomfg.variational.preconditioner import FittedPreconditioner
from ergomfg.variational.problem import Problem

_CLOSE = 0.1  # a distance between two games
_REVIEW_EVERY = 10
_PASSING = 0.08  # the share of the nodes that may be empty on the way


class _Start(NamedTuple):
    problem: Problem
    x: Array  # [u, λ]
    error: float  # an estimate of it
    coarser: Array | None = None  # the solution on the grid before, moved to this one


def descent(
    problem: Problem, start: Iterate | None, tol: float
) -> Generator[Iterate, None, Iterate | None]:
    """Returns the best start that it knows for another method."""
    if start is not None and start.log_m is not None and _is_thin(problem, start.m):
        return start
    if start is not None and start.origin is None:
        x, error = np.append(start.u, start.ergodic_constant), 1e-2
    elif guess := _first_guess(problem, start):
        x, error = guess.x, guess.error
    else:
        return start
    m, iterate = np.empty(problem.grid.size), start
    for distance in _promising(problem, x, m, error, tol):
        estimate = distance * problem.mean_density
        iterate = Iterate(problem, u=x[:-1], ergodic_constant=x[-1], m=m, estimate=estimate)
        yield iterate
        error = distance
    return iterate if error < 1e-3 and m.min() > 0 else start


def _is_thin(problem: Problem, m: Array) -> bool:
    return bool(m.min() < tuning.THINNEST * problem.mean_density)


def _promising(
    problem: Problem, x: Array, m: Array, error: float, goal: float, correction: Array | None = None
) -> Iterator[float]:
    """The distances of `_descend`, for as long as it is likely to reach `goal` in good time."""
    best: list[float] = []
    for distance in _descend(problem, x, m, error, correction):
        best.append(min([distance, *best[-1:]]))
        yield distance
        if distance < 1e-3 * goal:
            return
        if len(best) % _REVIEW_EVERY == 0:
            empty = np.mean(m < tuning.THINNEST * problem.mean_density)  # a little may yet fill up
            if empty > (_PASSING if distance > 1e-3 else 0):
                return
            if (
                len(best) > 2 * _REVIEW_EVERY
                and _steps_left(best, goal) > tuning.DESCENT_BUDGET - len(best) / 2
            ):
                return


def _steps_left(best: list[float], goal: float) -> float:
    """The steps that reach `goal`, at the rate of the later half of those taken."""
    steps, half = len(best), len(best) // 2
    if not 0 < best[-1] < best[half - 1]:
        return math.inf
    rate = math.log(best[half - 1] / best[-1]) / (steps - half)
    return max(math.log(best[-1] / goal), 1) / rate


def _gradient(problem: Problem, m: Array, x: Array, out: Array) -> None:
    out[-1] = problem.grid.size * problem.reduced_gradient(x[:-1], x[-1], m, out[:-1])


def _descend(
    problem: Problem, x: Array, m: Array, error: float, correction: Array | None
) -> Iterator[float]:
    """Improve x = [u, λ] and its density m, and yield their distances to D over the mean density.

    The preconditioner is refitted ever more rarely. It trusts m down to `error`. A `correction` is
    the gradient to aim for, in place of 0.
    """

    def gradient(x: Array, out: Array) -> None:
        _gradient(problem, m, x, out)
        if correction is not None:
            out -= correction

    def fit() -> FittedPreconditioner:
        return FittedPreconditioner(problem, x[:-1], m, 1.0 if error >= 1 else error / 10 + 1e-8)

    method, length = LBFGS(problem.grid, tuning.MEMORY), 5 if error >= 1 else 10
    for stage in count():
        steps = 0
        for steps, distance in enumerate(islice(method.minimise(gradient, x, fit), length + 1)):
            if not math.isfinite(error := distance / problem.mean_density):
                return
            if steps or not stage:
                yield error
        if not steps:
            return
        length *= 2


def _first_guess(problem: Problem, start: Iterate | None) -> _Start | None:
    """Solve on ever finer grids. The scheme is of first order, so extrapolate linearly in h."""
    levels = nested(problem, tuning.DESCENT_COARSEST)
    x, error, change, old = (
        (_cold(levels[0]), 1.0, 1.0, {}) if start is None else _from_origin(levels, start)
    )

    def solve(level: Problem, first: _Start | None) -> _Start | None:
        if first is None:
            return None
        finer = levels[levels.index(level) + 1]
        accuracy, m = change / max(finer.grid.mesh.shape) ** 2 + 1e-10, np.empty(level.grid.size)
        correction = old[level][1] if old else None
        errors = _promising(level, first.x, m, first.error, 1e-9, correction)
        if not any(error <= accuracy for error in errors) or _is_thin(level, m):
            return None
        return first._replace(error=10 * accuracy)

    def move(solved: _Start, fine: Problem) -> _Start:
        coarse, x, error, coarser = solved
        x = x - old[coarse][0] if old else x
        ahead = _moved(x if coarser is None else combine(-0.5, coarser, 1.5, x), coarse, fine)
        plain = None if fine is problem else _moved(x, coarse, fine)
        return _Start(fine, ahead + old[fine][0] if old else ahead, error, plain)

    return nested_iteration(levels, _Start(levels[0], x, error), solve, move)


def _from_origin(
    levels: list[Problem], start: Iterate
) -> tuple[Array, float, float, dict[Problem, tuple[Array, Array | None]]]:
    """From the solution of another game: the coarsest x, its error, the change, and corrections.

    If the games are close, each coarse grid finds only the change from the start moved to that
    grid. As in the full approximation scheme, it aims for the gradient that the old game has there,
    so its own error cancels. The last result holds that start and gradient for each level.
    """
    x, coarsest = np.append(start.u, start.ergodic_constant), levels[0]
    if len(levels) == 1 or start.origin is None:
        return x, 1e-2, 1.0, {}
    rough, m = _moved(x, levels[-1], coarsest, smooth=False), np.empty(coarsest.grid.size)
    if next(_descend(coarsest, rough, m, 1e-2, None), 1.0) > _CLOSE:
        return rough, 1e-2, 1.0, {}
    origins = nested(Problem(start.origin, coarsest.grid.cores), tuning.DESCENT_COARSEST)
    if [old.grid.shape for old in origins] != [new.grid.shape for new in levels]:
        return rough, 1e-2, 1.0, {}
    moved: list[tuple[Array, Array | None]] = [(x, None)]
    for fine, coarse in pairwise(reversed(origins)):
        x, correction = _moved(x, fine, coarse), np.empty(coarse.grid.size + 1)
        _gradient(coarse, np.empty(coarse.grid.size), x, correction)
        moved.insert(0, (x, correction))
    change = next(_descend(coarsest, x, m, 1e-2, correction), 1.0)
    return x.copy(), 1e-2, change, dict(zip(levels, moved, strict=True))


def _moved(x: Array, source: Problem, target: Problem, smooth: bool = True) -> Array:
    result = np.empty(target.grid.size + 1)
    moved_value(x[:-1], source, target, smooth, out=result[:-1])
    result[-1] = x[-1]
    return result


def _cold(problem: Problem) -> Array:
    """Nobody moves. With a horizon, u adds up the mean running cost of a uniform crowd."""
    grid = problem.grid
    if not grid.steps:
        rest = at_rest(problem)
        return np.append(rest.u, rest.ergodic_constant)
    cost = problem.potential + problem.coupling_on(slice(None))(np.array([problem.mean_density]))
    to_go = grid.dt * np.cumsum(cost.reshape(grid.steps, -1).mean(axis=1)[::-1])[::-1]
    return np.append(np.repeat(to_go, grid.mesh.size), 0.0)
