"""Crowds that do not steer. Without viscosity, the stationary one is the equilibrium."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.roots import increasing_root
from ergomfg.grids.grid import Grid
from ergomfg.linear.diffusion import DiffusionSolver
from ergomfg.linear.multigrid import Multigrid
from ergomfg.scheme.discrete import NOBODY, DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.variational.problem import Problem


def diffused(problem: DiscreteGame, viscosity: float) -> Array:
    """Roughly log m under a strong viscosity: even, unless exits drain it or entries feed it."""
    grid = problem.grid
    z = np.full((grid.slices, grid.mesh.size), math.log(problem.mean_density))
    if grid.mesh.exits is None and problem.entries is None:
        return z.ravel()
    heat = DiffusionSolver(Multigrid(Grid(grid.mesh)), [(viscosity, 1 / grid.dt)], 1e-6)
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
        heat.solve(m := np.exp(supply - level), m)
        row[:] = before = level + np.log(np.maximum(m, 1e-6 * peak(m)))
    return z.ravel()


def at_rest(problem: Problem) -> Iterate:
    """u = 0, and f(m) = λ - V with the λ that gives mass 1."""
    potential, mean = problem.potential, problem.mean_density

    def density(level: float) -> Array:
        m = level - potential
        problem.to_density(m)
        return m

    def equation(level: Array) -> tuple[Array, Array]:
        shifted = level + 1e-7 * (1 + 1e-6 * abs(level))
        value, further = (np.log(density(x[0]).mean() / mean) for x in (level, shifted))
        return np.array([value]), (further - value) / (shifted - level)

    # The crowd that fills the same share of the cap everywhere has mass 1, and brackets λ.
    room = np.minimum(problem.cap, potential.size * mean) if np.ndim(problem.cap) else np.ones(1)
    cost = potential + problem.coupling_on(slice(None))(room * (mean / room.mean()))
    level = float(increasing_root(equation, cost.mean(keepdims=True), cost.min(), cost.max())[0])

    # Where f is steep or flat, no λ in floating point gives the mass. Two close ones bracket it.
    m, gap = density(level), np.spacing(abs(level) + abs(potential).max())
    least, growth = 1000 * gap, 4.0
    while abs(surplus := m.mean() - mean) > 1e-14 * mean and gap < 1e-3 * (1 + abs(level)):
        other = density(trial := level - np.sign(surplus) * gap)
        if (other.mean() - mean) * surplus > 0:
            level, m, gap = trial, other, growth * gap
        elif gap > least:
            gap, growth = gap / 2, 1.0
        else:
            m += surplus / (m.mean() - other.mean()) * (other - m)
            break
    return Iterate(problem, u=np.zeros(potential.size), ergodic_constant=level, m=m)
