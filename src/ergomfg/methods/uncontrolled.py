"""Crowds that do not steer. Without viscosity, the stationary one is the equilibrium."""

import math
from collections.abc import Callable

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.roots import increasing_root
from ergomfg.grids.grid import Grid
from ergomfg.linear.diffusion import DiffusionSolver
from ergomfg.linear.multigrid import Multigrid
from ergomfg.scheme.discrete import NOBODY, DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.variational.problem import Problem

_ROUGHLY = 1e-6  # the accuracy of a diffused crowd, and so the least share of its peak that counts
_INCREMENT = 1e-7  # of λ, in the difference that gives the slope of the mass
_EXACT_MASS = 1e-14  # a relative error that is rounding
_WIDEST_BRACKET = 1e-3  # of λ: if none so wide holds the mass, the root was not nearly found
_NARROW_BRACKET = 1000  # roundings of λ, over which m may be interpolated
_WIDENING = 4.0  # of the search for a bracket, in each round


def diffused(problem: DiscreteGame, viscosity: float) -> Array:
    """Roughly log m under a strong viscosity: even, unless exits drain it or entries feed it."""
    grid = problem.grid
    z = np.full((grid.slices, grid.mesh.size), math.log(problem.mean_density))
    if grid.mesh.exits is None and problem.entries is None:
        return z.ravel()
    heat = DiffusionSolver(Multigrid(Grid(grid.mesh)), [(viscosity, 1 / grid.dt)], _ROUGHLY)
    before = problem.log_initial if grid.steps else z[0]
    count, regions = grid.mesh.regions()

    def peak(field: Array) -> Array:
        """Over each node's region, since the regions may differ in scale by any factor."""
        peaks = np.full(count, -np.inf)
        np.maximum.at(peaks, regions, field)
        return peaks[regions]

    for n, row in enumerate(z):
        supply = before - math.log(grid.dt)
        if problem.entries is not None:
            supply = np.logaddexp(supply, problem.log_entries.reshape(z.shape)[n])
        level = np.maximum(peak(supply), NOBODY)
        m = np.exp(supply - level)
        heat.solve(m, m)
        row[:] = level + np.log(np.maximum(m, _ROUGHLY * peak(m)))
        before = row
    return z.ravel()


def at_rest(problem: Problem) -> Iterate:
    """u = 0, and f(m) = λ - V with the λ that gives mass 1."""
    potential, mean = problem.potential, problem.mean_density

    def density(level: float) -> Array:
        m = level - potential
        problem.to_density(m)
        return m

    def equation(level: Array) -> tuple[Array, Array]:
        shifted = level + _INCREMENT * (
            1 + 1e-6 * abs(level)
        )  # it outgrows the rounding of a huge λ
        value, further = (np.log(density(x[0]).mean() / mean) for x in (level, shifted))
        return np.array([value]), (further - value) / (shifted - level)

    # The crowd that fills the same share of the cap everywhere has mass 1, and brackets λ.
    room = np.minimum(problem.cap, potential.size * mean) if np.ndim(problem.cap) else np.ones(1)
    cost = potential + problem.coupling_on(slice(None))(room * (mean / room.mean()))
    level = float(increasing_root(equation, cost.mean(keepdims=True), cost.min(), cost.max())[0])

    level, m = _with_exact_mass(density, level, mean, np.spacing(abs(level) + abs(potential).max()))
    return Iterate(problem, u=np.zeros(potential.size), ergodic_constant=level, m=m)


def _with_exact_mass(
    density: Callable[[float], Array], level: float, mean: float, rounding: float
) -> tuple[float, Array]:
    """Where f is steep or flat, no λ in floating point gives the mass. Two close ones flank it."""
    m = density(level)
    gap = rounding
    widening = _WIDENING
    while abs(m.mean() - mean) > _EXACT_MASS * mean and gap < _WIDEST_BRACKET * (1 + abs(level)):
        surplus = m.mean() - mean
        trial = level - np.sign(surplus) * gap
        other = density(trial)
        if (other.mean() - mean) * surplus > 0:  # on the same side
            level, m = trial, other
            gap *= widening
        elif gap > _NARROW_BRACKET * rounding:
            gap /= 2
            widening = 1.0
        else:
            m += surplus / (m.mean() - other.mean()) * (other - m)
            break
    return level, m
