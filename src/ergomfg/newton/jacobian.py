"""The derivatives of one population's `Equations`:

    B δu + δλ - G δz = -HJB,        K δu + T δz = -outflow · log(outflow / inflow),

and a last row for the mass. B, K and T are the stencils `hjb_u`, `balance_u` and `balance_z`, and G
is the slope in z of f and the pressure. The second rows are scaled to units of energy.

`blocks` lists every operator, with its rows and the field on which it acts. That is δu, δz, the
change in a variable of the crowd, or the relative change in the mobility that δu makes.
"""

import math
from typing import NamedTuple

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import dot, inner
from ergomfg.grids.grid import Block
from ergomfg.linear.operators import Diagonal, Stencil, in_space
from ergomfg.newton.equations import Equations
from ergomfg.scheme.flows import (
    add_transport,
    carried_over,
    entering,
    linearise_flows,
    linearise_rates,
)
from ergomfg.scheme.model import Slopes

HJB, BALANCE = 0, 1
U, Z, MOBILITY = "δu", "m", "δ log mobility"


class Part(NamedTuple):
    rows: int
    operator: Diagonal | Stencil
    field: str


class Jacobian:
    def __init__(self, equations: Equations) -> None:
        self.equations, problem = equations, equations.problem
        self.grid = grid = problem.grid
        self.hjb_u, self.balance_u = Stencil.zeros(grid), in_space(grid)
        self.balance_z = Stencil.zeros(grid, forward=True)
        self.hjb_u.time_coupling[:], self.hjb_u.shift[:] = 1 / grid.dt, problem.game.discount
        self.hjb_z = Diagonal(np.empty(grid.size))  # -G
        self.is_floating = problem.has_constant or problem.final is not None  # u + c solves too
        # Near rest this is huge, so it and the stencil that follows it need double precision.
        self.mobility_u = None if equations.velocity is None else in_space(grid, np.float64)
        self.dz_dy = np.empty(0 if equations.dz_dy is None else grid.size)
        # The factors of the rows. To keep a node nearly empty takes a huge u and pressure, and
        # then its rows count relative to those.
        self.hjb_scale: Array | None = None
        self.balance_scale, self._weight = np.empty(grid.size), np.empty(grid.size)
        self.mass_scale = equations.scales.energy * math.sqrt(grid.size)
        self.response = np.empty(grid.size)  # about K/T, or the mobility over the viscosity
        # The share of a stencil's weights that acts on its slowest modes, and that part of K.
        self.slow_share = equations.scales.length**-2 / sum(np.square(grid.rates))
        self.slow_balance_u = np.empty(grid.size)
        self._chosen: Array | None = None  # the rates of chosen jumps at the last point

    def linearise(self, damping: float, proximal: float = 0.0) -> None:
        """At the point last evaluated, with a damping as in Levenberg and Marquardt's method.

        That acts on δu. A `proximal` share acts on δz too, where f is too flat to hold it.
        """
        eq, grid, scales = self.equations, self.grid, self.equations.scales
        self.damping = damping
        self.gauge = self.is_floating * max(tuning.GAUGE - damping * (not grid.steps), 0)
        point = *eq.motion, eq.log_m, eq.mobility, eq.imbalance
        weights = self.hjb_u.weights, self.balance_z.weights, self.balance_u.weights

        def fill(block: Block) -> None:
            nodes = block.nodes
            outflow, response = eq.outflow[nodes], self.response[nodes]
            linearise_flows(block.runs, grid.rates, *point, *weights)
            np.negative(eq.growth[nodes], out=self.hjb_z.values[nodes])
            if proximal:
                self.hjb_z.values[nodes] -= proximal * damping * scales.energy
            if eq.dz_dy is not None and eq.pressure is not None:
                # The damping lets m give way at a cap, and a little where it is given.
                least = min(damping, 1) * 0.1 / (1 + abs(eq.pressure[nodes]) / eq.stiffness)
                least[eq.problem.bounds_on(nodes).last] *= 1e-4
                dz_dy = np.maximum(eq.dz_dy[nodes], least + 1e-9, out=self.dz_dy[nodes])
                self.hjb_z.values[nodes] -= eq.stiffness * (1 - eq.dz_dy[nodes]) / dz_dy
            steering = np.add(self.balance_u.weights[:, nodes].sum(axis=0), 1e-37, dtype=float)
            np.divide(steering, outflow - 1 / grid.dt, out=response)
            np.maximum(response, 1e-3 / (scales.momentum * scales.length), out=response)
            np.multiply(steering, self.slow_share, out=self.slow_balance_u[nodes])
            if grid.steps:
                carried = carried_over(eq.problem, block, eq.log_m)
                self.balance_z.time_coupling[nodes] = np.exp(eq.imbalance[nodes]) * carried
            else:
                self.balance_u.shift[nodes] = damping * self.slow_balance_u[nodes]
            shift = self.balance_z.shift[nodes]
            shift[:] = 0.0
            if grid.steps and damping:
                # A patch that is cut off from the crowd makes T nearly singular. This bounds δz.
                fall = eq.largest_fall(eq.log_m[nodes])
                shift += outflow * np.maximum(eq.imbalance[nodes], 0) / fall
            if eq.problem.entries is not None:
                shift += np.exp(eq.imbalance[nodes]) * entering(eq.problem, block, eq.log_m)
            self._weight[nodes] = outflow / response + tuning.LEAST_WEIGHT * scales.energy
            np.divide(self._weight[nodes], outflow, out=self.balance_scale[nodes])

        grid.map(fill)
        self.parts = [
            Part(HJB, self.hjb_u, U),
            Part(HJB, self.hjb_z, Z),
            Part(BALANCE, self.balance_u, U),
            Part(BALANCE, self.balance_z, Z),
        ]
        if self.mobility_u is not None:
            self.parts.append(Part(BALANCE, self._through_mobility(self.mobility_u), MOBILITY))
        self.slopes = eq.model.slopes(eq.momentum, eq.rest)
        for name, slopes in self.slopes.items():
            self.parts += self._through_variable(name, slopes)
        if eq.problem.is_emptied and eq.pressure is not None:
            size, pace = grid.mesh.size, abs(eq.pressure)
            if grid.steps:
                pace[:-size] += abs(eq.u[:-size] - eq.u[size:]) / grid.dt
            self.hjb_scale = 1 / (1 + pace / scales.energy)
            self._weight *= self.hjb_scale
            self.balance_scale *= self.hjb_scale

    def _through_mobility(self, mobility_u: Stencil) -> Stencil:
        """The rank-one part of the Hessian of H: fill `mobility_u`, and return what follows it."""
        eq = self.equations
        assert not (eq.momentum is None or eq.mobility is None or eq.velocity is None)
        r, chosen = eq.momentum, np.maximum(eq.velocity * np.array(self.grid.rates)[:, None], 0)
        curvature = eq.model.hamiltonian_on(slice(None)).curvature(r) + eq.added_mobility
        exponent = curvature / eq.mobility - 1  # of r in the mobility
        if self._chosen is not None and exponent.min() < -1e-6:
            # A concave speed makes Newton's method overshoot. Count on it as the velocity settles.
            largest = np.maximum(inner(chosen, chosen), inner(self._chosen, self._chosen))
            agreement = inner(chosen, self._chosen) / (largest + 1e-300)
            exponent = np.maximum(exponent, exponent * np.square(np.square(agreement)))
        self._chosen = chosen
        np.multiply(chosen, exponent / (r * r * eq.mobility), out=mobility_u.weights)
        return self._through_rates(chosen)

    def _through_variable(self, name: str, slopes: Slopes) -> list[Part]:
        eq, grid = self.equations, self.grid
        hjb, rates = np.zeros(grid.size), slopes.passive
        if slopes.cost is not None:
            hjb -= slopes.cost
        if rates is not None:
            grid.map(lambda b: add_transport(b.runs, grid.rates, rates, eq.u, hjb[b.nodes]))
        if slopes.hamiltonian is not None:
            assert not (slopes.mobility is None or eq.mobility is None or self._chosen is None)
            hjb += slopes.hamiltonian
            chosen = self._chosen * (slopes.mobility / eq.mobility)
            rates = chosen if rates is None else rates + chosen
        parts = [Part(HJB, Diagonal(hjb), name)]
        return parts if rates is None else [*parts, Part(BALANCE, self._through_rates(rates), name)]

    def _through_rates(self, slopes: Array) -> Stencil:
        eq, grid, stencil = self.equations, self.grid, in_space(self.grid, np.float64)
        given = eq.log_m, eq.imbalance, slopes, stencil.weights, stencil.shift
        grid.map(lambda block: linearise_rates(block.runs, grid.rates, *given))
        return stencil

    def fill_residual(self, hjb: Array, balance: Array) -> float:
        """At the point last evaluated, with the last factors. Returns the row of the mass."""
        eq = self.equations

        def fill(block: Block) -> None:
            nodes = block.nodes
            factor = 1.0 if self.hjb_scale is None else self.hjb_scale[nodes]
            np.multiply(factor, eq.hjb[nodes], out=hjb[nodes])
            np.multiply(self._weight[nodes], eq.imbalance[nodes], out=balance[nodes])

        self.grid.map(fill)
        return self.mass_scale * eq.log_mass

    def mass_change(self, dz: Array) -> float:
        """That of log ∫m."""
        return dot(self.equations.m, dz) / self.equations.mass
