"""The default method: L-BFGS on the dual, then an interior-point method if that is too slow.

L-BFGS starts from the solutions on coarser grids, extrapolated to the grid at hand.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice, pairwise

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.roots import increasing_root
from ergomfg.compute.vectors import add_scaled
from ergomfg.convex.iterate import ColdStart, Iterate
from ergomfg.convex.limits import factors_fit
from ergomfg.convex.preconditioner import FittedPreconditioner
from ergomfg.convex.problem import Problem
from ergomfg.grids.grid import Grid
from ergomfg.grids.transfer import resample, restrict
from ergomfg.optimise.quasi_newton import LBFGS

_MEMORY = 3
_COARSEST = 4000  # nodes
_COARSE_STEPS = 300
_REVIEW_EVERY = 20


def auto(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    if isinstance(start, ColdStart) or problem.game.viscosity == 0:
        x, doubt = _first_guess(problem)
    else:
        x, doubt = np.append(start.u, start.ergodic_constant), 1e-2
    m, budget = np.empty(problem.grid.size), _budget(problem.grid)
    best: list[float] = []
    iterate = None
    for distance in _descend(problem, x, m, doubt):
        best.append(min([distance, *best[-1:]]))
        iterate = Iterate(problem, u=x[:-1], ergodic_constant=x[-1], m=m, estimate=distance)
        yield iterate
        if len(best) % _REVIEW_EVERY == 0 and _steps_needed(best, tol) > budget:
            break
    if budget < math.inf:
        from ergomfg.methods.interior_point import interior_point  # loads the sparse solver

        yield from interior_point(problem, tol, iterate)


def _budget(grid: Grid) -> float:
    """The L-BFGS steps worth trying: about half of what the interior-point method would cost.

    That cost grows with the grid's cross-section, until the factors no longer fit in memory.
    """
    section = grid.size / max(grid.shape)
    return min(200 + 10 * section, 5000) if factors_fit(grid.size, section) else math.inf


def _steps_needed(best: list[float], tol: float) -> float:
    """The steps that reach `tol` in all, at the rate of the later half of those taken."""
    steps, half = len(best), len(best) // 2
    if not 0 < best[-1] < best[half - 1]:
        return math.inf
    rate = math.log(best[half - 1] / best[-1]) / (steps - half)
    return steps + max(math.log(best[-1] / tol), 0) / rate


def _descend(problem: Problem, x: Array, m: Array, doubt: float) -> Iterator[float]:
    """Improve x = [u, λ] and its density m, and yield their distances to D.

    The preconditioner is refitted ever more rarely. It trusts m down to `doubt`.
    """

    def gradient(x: Array, out: Array) -> None:
        out[-1] = problem.grid.size * problem.reduced_gradient(x[:-1], x[-1], m, out[:-1])

    def fit() -> FittedPreconditioner:
        return FittedPreconditioner(problem, x[:-1], m, 1.0 if doubt >= 1 else doubt / 10 + 1e-8)

    method, length = LBFGS(problem.grid, _MEMORY), 5 if doubt >= 1 else 10
    for stage in count():
        steps = 0
        for steps, doubt in enumerate(islice(method.minimise(gradient, x, fit), length + 1)):
            if not math.isfinite(doubt):
                return
            if steps or not stage:
                yield doubt
        if not steps:
            return
        length *= 2


def _first_guess(problem: Problem) -> tuple[Array, float]:
    """Solve on ever finer grids. The scheme is of first order, so extrapolate linearly in h."""
    game, cores, levels = problem.game, problem.grid.cores, [problem]
    while game.viscosity > 0 and levels[0].grid.size > _COARSEST:
        shape = tuple((size + 1) // 2 if size > 8 else size for size in levels[0].grid.shape)
        potential = restrict(levels[0].game.potential, Grid(shape, cores))
        levels.insert(0, Problem(replace(game, potential=potential), cores))
    x, doubt, before = _at_rest(levels[0]), 1.0, None
    for coarse, fine in pairwise(levels):
        accuracy = max(fine.grid.shape) ** -2.0
        distances = _descend(coarse, x, np.empty(coarse.grid.size), doubt)
        for doubt in islice(distances, _COARSE_STEPS):
            if doubt <= accuracy:
                break
        if doubt > max(accuracy, 1e-3):
            return _at_rest(problem), 1.0
        ahead = x
        if before is not None:
            ahead = _refined(-0.5 * before[0], before[1], coarse.grid)
            add_scaled(ahead, 1.5, x)
        x, before = _refined(ahead, coarse.grid, fine.grid), (x, coarse.grid)
        doubt = max(doubt, 10 * accuracy)
    return x, doubt


def _refined(x: Array, coarse: Grid, fine: Grid) -> Array:
    result = np.empty(fine.size + 1)
    resample(x[:-1].reshape(coarse.shape), fine, out=result[:-1])
    result[-1] = x[-1]
    return result


def _at_rest(problem: Problem) -> Array:
    """u = 0, and the λ that gives mass 1. Without viscosity, this is the equilibrium."""
    potential = problem.potential

    def log_mass(level: float) -> float:
        m = level - potential
        problem.to_density(m)
        return float(np.log(m.mean()))

    def equation(level: Array) -> tuple[Array, Array]:
        value, shifted = log_mass(level[0]), level + 1e-7 * (1 + 1e-6 * abs(level))
        return np.array([value]), (log_mass(shifted[0]) - value) / (shifted - level)

    cost = problem.game.coupling(np.ones(1))
    bracket = float(cost[0] + potential.min()), float(cost[0] + potential.max())
    x = np.zeros(potential.size + 1)
    x[-1:] = increasing_root(equation, cost + potential.mean(), *bracket)
    return x
