"""Approximate inverse Hessians of dual functions of [u, λ], at the cost of one Fourier solve.

If m answers θ at the rate a, and w answers v at the rate b, the Hessian in u is close to
a ν² Δ_h² - b Δ_h. Where the rates vary as a weight W(x), the inverse is close to that of the
constant operator between two factors W^(-1/2), as in Concus and Golub (1973).
"""

from __future__ import annotations

import math

import numpy as np

from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.vectors import add_scaled, dot, total
from ergomfg.compute.work import count
from ergomfg.games.couplings import TINY
from ergomfg.grids.grid import Block, Grid
from ergomfg.grids.stencils import hjb_terms
from ergomfg.linear.fourier import FourierSolver
from ergomfg.variational.problem import Problem

_WAVENUMBER = 10.0  # of the errors for which the weight balances the two terms
_LEAST_SLOPE = 0.02  # of f: beyond its inverse, F*'' says little about a whole step


class Preconditioner:
    def __init__(self, problem: Problem, response: float, mobility: float) -> None:
        self.grid, self._response = problem.grid, response
        self._solver = problem.transport.solver(response, mobility)
        self._scale: Array | None = None
        # Against AAᵀ = ν² Δ_h² - 2 Δ_h, the Hessian is at most so many times larger.
        self._ratio = max(response, mobility / 2)

    def apply(self, gradient: Array, out: Array) -> None:
        count("projection", self.grid.size)
        self._solver.solve(gradient[:-1], out[:-1], self._scale)
        out[-1] = gradient[-1] / (self._response * self.grid.size)

    def distance(self, squared_norm: float) -> float:
        """From g · P⁻¹g, about the root mean square distance of the primal point to D."""
        return math.sqrt(abs(self._ratio * squared_norm) / self.grid.size)


class FittedPreconditioner(Preconditioner):
    """Takes its rates from an iterate (u, m). It ignores weights below `floor` times their mean."""

    def __init__(self, problem: Problem, u: Array, m: Array, floor: float) -> None:
        game, grid, nu = problem.game, problem.grid, problem.game.viscosity
        weight, wavenumber = np.empty(grid.size), _WAVENUMBER / max(grid.mesh.lengths)
        at_rest = (nu * wavenumber) ** 2 + 0.1 / (wavenumber * grid.dt) ** 2  # diffusion and time
        least_slope = _LEAST_SLOPE / problem.mean_density

        def responses(block: Block) -> tuple[float, ...]:
            """What F*'' adds to the weight, through diffusion and drift; and sums for the means."""
            local, rate = m[block.nodes], problem.coupling_on(block.nodes).growth(m[block.nodes])
            speed = r = _momentum(problem, block, u)
            sums = 1.0, 1.0
            if not game.hamiltonian.is_quadratic:
                speed = game.hamiltonian.speed(r)
                sums = dot(local * r, speed), dot(r, r)
            _respond(local, speed, least_slope, at_rest, rate, weight[block.nodes])
            cap = problem.bounds_on(block.nodes).cap
            return total(rate if cap is None else rate[local < cap]), *sums

        sums, typical = np.sum(grid.map(responses), axis=0), problem.mean_density
        response = typical * _usable(sums[0] / grid.size / typical)
        mobility = typical
        if not game.hamiltonian.is_quadratic:
            mobility *= _usable(sums[1] / sums[2] / typical)
        super().__init__(problem, response, mobility)

        def add_transport(block: Block) -> float:
            add_scaled(weight[block.nodes], mobility / typical, m[block.nodes])
            return total(weight[block.nodes])

        mean = sum(grid.map(add_transport)) / grid.size
        # The weight must vary slowly over the length at which ν² Δ_h² takes over from Δ_h.
        reach = nu**2 * response / mobility / 2 + (0.75 * min(grid.mesh.spacing)) ** 2
        smoother = FourierSolver(
            Grid(grid.mesh, grid.cores) if grid.steps else grid, [(reach, 1.0)]
        )
        for one_slice in weight.reshape(grid.slices, -1):
            smoother.solve(one_slice, one_slice)

        def invert(block: Block) -> float:
            local = weight[block.nodes]
            largest = float(local.max() / mean) + floor
            np.maximum(local, 0, out=local)
            np.sqrt(np.divide(mean, np.add(local, floor * mean, out=local), out=local), out=local)
            return largest

        self._ratio *= max(grid.map(invert))
        self._scale = weight


def _momentum(problem: Problem, block: Block, u: Array) -> Array:
    """r = |P_K(-D_h u)| on a block."""
    excess, r = np.empty(block.size), np.empty(block.size)
    hjb_terms(block.runs, problem.grid.rates, 0.0, u, 0.0, problem.potential, excess, r)
    return r


@kernel
def _respond(
    m: Array, speed: Array, least_slope: float, at_rest: float, rate: Array, weight: Array
) -> None:
    """Turn m f'(m) in `rate` into F*'' = 1/f', and fill in its weight."""
    for i in range(m.size):
        rate[i] = m[i] / max(rate[i], least_slope * m[i] + TINY)
        weight[i] = rate[i] * (at_rest + speed[i] ** 2)


def _usable(rate: float) -> float:
    return float(rate) if 1e-6 < rate < 1e6 else 1.0
