"""L-BFGS on the dual of a game in a box, from the extrapolated solutions on coarser grids.

It is the quickest way while the crowd is spread out, and gives up early where it is not.
"""

import math
from collections.abc import Generator, Iterator
from itertools import count, islice, pairwise

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import combine
from ergomfg.convex.equations import P
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.preconditioner import FittedPreconditioner
from ergomfg.convex.problem import Problem
from ergomfg.methods.nesting import moved_value, nested
from ergomfg.methods.rest import at_rest
from ergomfg.optimise.quasi_newton import LBFGS

_MEMORY = 3
_COARSEST = 4000  # unknowns
_REVIEW_EVERY = 10
_BUDGET = 90  # steps, which cost about as much as a solve by Newton's method
_THINNEST = 1e-4  # of the mean density. The dual weighs a node by m, and hardly sees one below this


def descent(
    problem: Problem, start: Iterate | None, tol: float
) -> Generator[Iterate, None, Iterate | None]:
    """Returns the best start that it knows for another method."""
    if (
        start is not None
        and start.log_m is not None
        and start.m.min() < _THINNEST * problem.mean_density
    ):
        return start
    if start is None:
        if (guess := _first_guess(problem)) is None:
            return None
        x, doubt = guess
    else:
        x, doubt = np.append(start.u, start.ergodic_constant), 1e-2
    m, iterate = np.empty(problem.grid.size), start
    for distance in _promising(problem, x, m, doubt, tol):
        estimate = distance * problem.mean_density
        iterate = Iterate(problem, u=x[:-1], ergodic_constant=x[-1], m=m, estimate=estimate)
        yield iterate
        doubt = distance
    return iterate if doubt < 1e-3 and m.min() > 0 else start


def _promising(problem: Problem, x: Array, m: Array, doubt: float, goal: float) -> Iterator[float]:
    """The distances of `_descend`, for as long as it is likely to reach `goal` in good time."""
    best: list[float] = []
    for distance in _descend(problem, x, m, doubt):
        best.append(min([distance, *best[-1:]]))
        if P["verbose"]:
            print("lbfgs", problem.grid.shape, len(best), distance, m.min())
        yield distance
        if distance < 1e-3 * goal:
            return
        if len(best) % _REVIEW_EVERY == 0:
            thin = m.min() < _THINNEST * problem.mean_density
            if (thin and (distance < 1e-2 or len(best) > _REVIEW_EVERY)) or _steps_left(
                best, goal
            ) > _BUDGET - len(best) / 2:
                return


def _steps_left(best: list[float], goal: float) -> float:
    """The steps that reach `goal`, at the rate of the later half of those taken."""
    steps, half = len(best), len(best) // 2
    if not 0 < best[-1] < best[half - 1]:
        return math.inf
    rate = math.log(best[half - 1] / best[-1]) / (steps - half)
    return max(math.log(best[-1] / goal), 1) / rate


def _descend(problem: Problem, x: Array, m: Array, doubt: float) -> Iterator[float]:
    """Improve x = [u, λ] and its density m, and yield their distances to D over the mean density.

    The preconditioner is refitted ever more rarely. It trusts m down to `doubt`.
    """

    def gradient(x: Array, out: Array) -> None:
        out[-1] = problem.grid.size * problem.reduced_gradient(x[:-1], x[-1], m, out[:-1])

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


def _first_guess(problem: Problem) -> tuple[Array, float] | None:
    """Solve on ever finer grids. The scheme is of first order, so extrapolate linearly in h."""
    levels = nested(problem, _COARSEST)
    x, doubt, before = _cold(levels[0]), 1.0, None
    for coarse, fine in pairwise(levels):
        accuracy, m = max(fine.grid.mesh.shape) ** -2.0, np.empty(coarse.grid.size)
        for doubt in _promising(coarse, x, m, doubt, 1e-9):  # noqa: B020
            if doubt <= accuracy:
                break
        if doubt > accuracy or m.min() < _THINNEST * problem.mean_density:
            return None
        ahead = x if before is None else combine(-0.5, _refined(*before, coarse), 1.5, x)
        x, before = _refined(ahead, coarse, fine), (x, coarse)
        doubt = max(doubt, 10 * accuracy)
    return x, doubt


def _refined(x: Array, coarse: Problem, fine: Problem) -> Array:
    result = np.empty(fine.grid.size + 1)
    moved_value(x[:-1], coarse, fine, smooth=True, out=result[:-1])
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
