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

# Errors and distances are those of m, over its mean.
_COLD = 1.0  # the error of a start in which nobody moves
_WARM = 1e-2  # the error assumed of a start that was given
_CLOSE = 0.1  # a distance between two games, within which coarse grids solve for the change alone
_WORTH_HANDING_ON = 1e-3  # an error at which Newton's method gains from the last iterate
_SETTLED = 1e-3  # a distance at which nodes that are empty will stay so
_PASSING = 0.08  # the share of the nodes that may be empty before then
_UTMOST = 1e-3  # of the goal, in case the certificate asks for more than the distance
_REVIEW_EVERY = 10  # steps, over which the rate of convergence shows
_COARSE_GOAL = 1e-9  # by which the rate on a coarse grid is judged, as it foretells the finest
_COARSE_ROUNDING = 1e-10  # the least error that a coarse grid is asked for
_AFTER_MOVE = 10  # times a coarse solution's error, for that of the start that it gives
_TRUSTED = 0.1  # of the error: the least m that the preconditioner takes at its word
_LEAST_TRUSTED = 1e-8  # so that its weights stay bounded
_COLD_STAGE, _WARM_STAGE = 5, 10  # steps before the first refit. From cold, m changes quickly


class _Start(NamedTuple):
    problem: Problem
    x: Array  # [u, λ]
    error: float  # an estimate of it
    coarser: Array | None = None  # the solution on the grid before, moved to this one


class _Origin(NamedTuple):
    """The solution of a close game, on one level."""

    x: Array
    gradient: Array | None  # of that game's dual there, which is the level's own error


class _CoarsestStart(NamedTuple):
    x: Array
    error: float
    change: float = 1.0  # the size of what the coarse grids solve for
    origins: dict[Problem, _Origin] | None = None


def descent(
    problem: Problem, start: Iterate | None, tol: float
) -> Generator[Iterate, None, Iterate | None]:
    """Returns the best start that it knows for another method."""
    if start is not None and start.log_m is not None and _is_thin(problem, start.m):
        return start
    if start is not None and start.origin is None:
        x, error = np.append(start.u, start.ergodic_constant), _WARM
    else:
        guess = _first_guess(problem, start)
        if guess is None:
            return start
        x, error = guess.x, guess.error
    m = np.empty(problem.grid.size)
    iterate = start
    for distance in _promising(problem, x, m, error, tol):
        estimate = distance * problem.mean_density
        iterate = Iterate(problem, u=x[:-1], ergodic_constant=x[-1], m=m, estimate=estimate)
        yield iterate
        error = distance
    if error < _WORTH_HANDING_ON and m.min() > 0:
        return iterate
    return start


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
        if distance < _UTMOST * goal:
            return
        is_review = len(best) % _REVIEW_EVERY == 0
        if is_review and (_is_emptying(problem, m, distance) or _is_too_slow(best, goal)):
            return


def _is_emptying(problem: Problem, m: Array, distance: float) -> bool:
    empty = np.mean(m < tuning.THINNEST * problem.mean_density)
    if distance > _SETTLED:  # a little may yet fill up
        return bool(empty > _PASSING)
    return bool(empty > 0)


def _is_too_slow(best: list[float], goal: float) -> bool:
    """Half of the steps taken count against the budget, in case the rate keeps falling."""
    if len(best) <= 2 * _REVIEW_EVERY:
        return False
    return _steps_left(best, goal) > tuning.DESCENT_BUDGET - len(best) / 2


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
        trusted = 1.0 if error >= _COLD else _TRUSTED * error + _LEAST_TRUSTED
        return FittedPreconditioner(problem, x[:-1], m, trusted)

    method = LBFGS(problem.grid, tuning.MEMORY)
    length = _COLD_STAGE if error >= _COLD else _WARM_STAGE
    for stage in count():
        steps = 0
        for steps, distance in enumerate(islice(method.minimise(gradient, x, fit), length + 1)):
            error = distance / problem.mean_density
            if not math.isfinite(error):
                return
            if steps or not stage:  # a later stage starts where the last one ended
                yield error
        if not steps:
            return
        length *= 2


def _first_guess(problem: Problem, start: Iterate | None) -> _Start | None:
    """Solve on ever finer grids. The scheme is of first order, so extrapolate linearly in h."""
    levels = nested(problem, tuning.DESCENT_COARSEST)
    if start is None:
        coarsest = _CoarsestStart(_cold(levels[0]), _COLD)
    else:
        coarsest = _from_origin(levels, start)
    origins = coarsest.origins

    def solve(level: Problem, first: _Start | None) -> _Start | None:
        if first is None:
            return None
        finer = levels[levels.index(level) + 1]
        accuracy = coarsest.change / max(finer.grid.mesh.shape) ** 2 + _COARSE_ROUNDING
        correction = origins[level].gradient if origins else None
        m = np.empty(level.grid.size)
        errors = _promising(level, first.x, m, first.error, _COARSE_GOAL, correction)
        if not any(error <= accuracy for error in errors) or _is_thin(level, m):
            return None
        return first._replace(error=_AFTER_MOVE * accuracy)

    def move(solved: _Start, fine: Problem) -> _Start:
        coarse, x, error, coarser = solved
        if origins:
            x = x - origins[coarse].x
        extrapolated = x if coarser is None else combine(-0.5, coarser, 1.5, x)
        ahead = _moved(extrapolated, coarse, fine)
        if origins:
            ahead += origins[fine].x
        plain = None if fine is problem else _moved(x, coarse, fine)
        return _Start(fine, ahead, error, plain)

    return nested_iteration(levels, _Start(levels[0], coarsest.x, coarsest.error), solve, move)


def _from_origin(levels: list[Problem], start: Iterate) -> _CoarsestStart:
    """From the solution of another game.

    If the games are close, each coarse grid finds only the change from the start moved to that
    grid. As in the full approximation scheme, it aims for the gradient that the old game has there,
    so its own error cancels.
    """
    coarsest = levels[0]
    x = np.append(start.u, start.ergodic_constant)
    if len(levels) == 1 or start.origin is None:
        return _CoarsestStart(x, _WARM)
    rough = _moved(x, levels[-1], coarsest, smooth=False)
    if _distance(coarsest, rough) > _CLOSE:
        return _CoarsestStart(rough, _WARM)
    old_levels = nested(Problem(start.origin, coarsest.grid.cores), tuning.DESCENT_COARSEST)
    if [old.grid.shape for old in old_levels] != [new.grid.shape for new in levels]:
        return _CoarsestStart(rough, _WARM)
    origins = [_Origin(x, None)]
    for fine, coarse in pairwise(reversed(old_levels)):
        x = _moved(x, fine, coarse)
        gradient = np.empty(coarse.grid.size + 1)
        _gradient(coarse, np.empty(coarse.grid.size), x, gradient)
        origins.insert(0, _Origin(x, gradient))
    change = _distance(coarsest, x, origins[0].gradient)
    return _CoarsestStart(x.copy(), _WARM, change, dict(zip(levels, origins, strict=True)))


def _distance(problem: Problem, x: Array, correction: Array | None = None) -> float:
    """That of a start, before any step."""
    return next(_descend(problem, x, np.empty(problem.grid.size), _WARM, correction), _COLD)


def _moved(x: Array, source: Problem, target: Problem, smooth: bool = True) -> Array:
    result = np.empty(target.grid.size + 1)
    moved_value(x[:-1], source, target, smooth, out=result[:-1])
    result[-1] = x[-1]
    return result


def _cold(problem: Problem) -> Array:
    """Nobody moves. With a horizon, u adds up the mean running cost of a uniform crowd."""
    grid = problem.grid
    if not grid.steps:
        still = at_rest(problem)
        return np.append(still.u, still.ergodic_constant)
    cost = problem.potential + problem.coupling_on(slice(None))(np.array([problem.mean_density]))
    to_go = grid.dt * np.cumsum(cost.reshape(grid.steps, -1).mean(axis=1)[::-1])[::-1]
    return np.append(np.repeat(to_go, grid.mesh.size), 0.0)
