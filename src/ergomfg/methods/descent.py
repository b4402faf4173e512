"""L-BFGS on the dual of a game in a box, from the extrapolated solutions on coarser grids.

It is the quickest way while the crowd is spread out, and gives up early where it is not.
"""

import math
from collections.abc import Generator, Iterator
from itertools import count, islice, pairwise

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import combine
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.preconditioner import FittedPreconditioner
from ergomfg.convex.problem import Problem
from ergomfg.methods.nesting import moved_value, nested
from ergomfg.methods.rest import at_rest
from ergomfg.optimise.quasi_newton import LBFGS

_MEMORY = 3
_COARSEST = 4000  # unknowns
_CLOSE = 0.1  # a distance between two games
_REVIEW_EVERY = 10
_PASSING = 0.08  # the share of the nodes that may be empty on the way
_BUDGET = 90  # steps, which cost about as much as a solve by Newton's method
_THINNEST = 1e-4  # of the mean density. The dual weighs a node by m, and hardly sees one below this


def descent(
    problem: Problem, start: Iterate | None, tol: float
) -> Generator[Iterate, None, Iterate | None]:
    """Returns the best start that it knows for another method."""
    if start is not None and start.log_m is not None and _is_thin(problem, start.m):
        return start
    if start is not None and start.origin is None:
        x, doubt = np.append(start.u, start.ergodic_constant), 1e-2
    elif guess := _first_guess(problem, start):
        x, doubt = guess
    else:
        return start
    m, iterate = np.empty(problem.grid.size), start
    for distance in _promising(problem, x, m, doubt, tol):
        estimate = distance * problem.mean_density
        iterate = Iterate(problem, u=x[:-1], ergodic_constant=x[-1], m=m, estimate=estimate)
        yield iterate
        doubt = distance
    return iterate if doubt < 1e-3 and m.min() > 0 else start


def _is_thin(problem: Problem, m: Array) -> bool:
    return bool(m.min() < _THINNEST * problem.mean_density)


def _promising(
    problem: Problem, x: Array, m: Array, doubt: float, goal: float, bias: Array | None = None
) -> Iterator[float]:
    """The distances of `_descend`, for as long as it is likely to reach `goal` in good time."""
    best: list[float] = []
    for distance in _descend(problem, x, m, doubt, bias):
        best.append(min([distance, *best[-1:]]))
        yield distance
        if distance < 1e-3 * goal:
            return
        if len(best) % _REVIEW_EVERY == 0:
            empty = np.mean(m < _THINNEST * problem.mean_density)  # a little may yet fill up
            if empty > (_PASSING if distance > 1e-3 else 0):
                return
            if len(best) > 2 * _REVIEW_EVERY and _steps_left(best, goal) > _BUDGET - len(best) / 2:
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
    problem: Problem, x: Array, m: Array, doubt: float, bias: Array | None
) -> Iterator[float]:
    """Improve x = [u, λ] and its density m, and yield their distances to D over the mean density.

    The preconditioner is refitted ever more rarely. It trusts m down to `doubt`. A `bias` is
    the gradient to aim for, in place of 0.
    """

    def gradient(x: Array, out: Array) -> None:
        _gradient(problem, m, x, out)
        if bias is not None:
            out -= bias

    def fit() -> FittedPreconditioner:
        return FittedPreconditioner(problem, x[:-1], m, 1.0 if doubt >= 1 else doubt / 10 + 1e-8)

    method, length = LBFGS(problem.grid, _MEMORY), 5 if doubt >= 1 else 10
    for stage in count():
        steps = 0
        for steps, distance in enumerate(islice(method.minimise(gradient, x, fit), length + 1)):
            if not math.isfinite(doubt := distance / problem.mean_density):
                return
            if steps or not stage:
                yield doubt
        if not steps:
            return
        length *= 2


def _first_guess(problem: Problem, start: Iterate | None) -> tuple[Array, float] | None:
    """Solve on ever finer grids. The scheme is of first order, so extrapolate linearly in h."""
    levels = nested(problem, _COARSEST)
    x, doubt, change, anchors = (
        (_cold(levels[0]), 1.0, 1.0, []) if start is None else _from_origin(levels, start)
    )
    before = None
    for index, (coarse, fine) in enumerate(pairwise(levels)):
        accuracy, m = change / max(fine.grid.mesh.shape) ** 2 + 1e-10, np.empty(coarse.grid.size)
        bias = anchors[index][1] if anchors else None
        for doubt in _promising(coarse, x, m, doubt, 1e-9, bias):  # noqa: B020
            if doubt <= accuracy:
                break
        if doubt > accuracy or _is_thin(coarse, m):
            return None
        if anchors:
            x -= anchors[index][0]
        ahead = x if before is None else combine(-0.5, _moved(*before, coarse), 1.5, x)
        x, before, doubt = _moved(ahead, coarse, fine), (x, coarse), 10 * accuracy
        if anchors:
            x += anchors[index + 1][0]
    return x, doubt


def _from_origin(
    levels: list[Problem], start: Iterate
) -> tuple[Array, float, float, list[tuple[Array, Array | None]]]:
    """From the solution of another game: the coarsest x, its doubt, the change, and any anchors.

    If the games are close, each coarse grid finds only the change from its anchor, the start moved
    to that grid. It aims for the gradient that the old game has there, so its own error cancels.
    """
    x, coarsest = np.append(start.u, start.ergodic_constant), levels[0]
    if len(levels) == 1 or start.origin is None:
        return x, 1e-2, 1.0, []
    rough, m = _moved(x, levels[-1], coarsest, smooth=False), np.empty(coarsest.grid.size)
    if next(_descend(coarsest, rough, m, 1e-2, None), 1.0) > _CLOSE:
        return rough, 1e-2, 1.0, []
    origins = nested(Problem(start.origin, coarsest.grid.cores), _COARSEST)
    if [old.grid.shape for old in origins] != [new.grid.shape for new in levels]:
        return rough, 1e-2, 1.0, []
    anchors: list[tuple[Array, Array | None]] = [(x, None)]
    for fine, coarse in pairwise(reversed(origins)):
        x, bias = _moved(x, fine, coarse), np.empty(coarse.grid.size + 1)
        _gradient(coarse, np.empty(coarse.grid.size), x, bias)
        anchors.insert(0, (x, bias))
    return x.copy(), 1e-2, next(_descend(coarsest, x, m, 1e-2, bias), 1.0), anchors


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
