"""The derivatives of one population's `Equations`:

    B δu + δλ - G δz = -HJB,        K δu + T δz = -outflow · log(outflow / inflow),

and a last row for the mass. B, K and T are the stencils `hjb_u`, `balance_u` and `balance_z`, and G
is the slope in z of f and the pressure. The second rows are scaled to units of energy.

`blocks` lists every operator, with its rows and the field on which it acts. That is δu, δz, the
change in a variable of the crowd, or the relative change in the mobility that δu makes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import dot, inner, total
from ergomfg.grids.grid import Block, Grid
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

HJB = 0
BALANCE = 1
U = "δu"
Z = "m"
MOBILITY = "δ log mobility"

# Where a bound holds m, dz/dy is 0. A floor under it keeps the linear system regular.
_YIELD_AT_CAP = 0.1  # that floor at full damping: m gives way enough to pass the cap's kink
_YIELD_AT_TARGET = 1e-4  # of that: a final density has no kink, and must be met
_LEAST_YIELD = 1e-9  # without damping: too little to slow the last steps
_LEAST_STEERING = 1e-37  # the least normal number in single precision, where nobody can steer
_LEAST_RESPONSE = 1e-3  # of the typical one, so that no row's weight is unbounded
_CONCAVE = -1e-6  # an exponent of r in the mobility that is negative beyond rounding


class JacobianBlock(NamedTuple):
    rows: int
    operator: Diagonal | Stencil
    field: str


class Jacobian:
    def __init__(self, equations: Equations) -> None:
        problem = equations.problem
        grid = equations.problem.grid
        self.equations = equations
        self.grid = grid
        self.hjb_u = Stencil.zeros(grid)
        self.hjb_u.time_coupling[:] = 1 / grid.dt
        self.hjb_u.shift[:] = problem.game.discount
        self.hjb_z = Diagonal(np.empty(grid.size))  # -G
        self.balance_u = in_space(grid)
        self.balance_z = Stencil.zeros(grid, forward=True)
        self.mobility_u = None
        if equations.velocity is not None:
            # Near p = 0 this is huge, so it and the stencil that follows it need double precision.
            self.mobility_u = in_space(grid, np.float64)
        self.dz_dy = None if equations.dz_dy is None else np.empty(grid.size)
        self.term_blocks: list[JacobianBlock] = []  # those of the terms, and of a general H
        self.hjb_slopes: dict[str, Diagonal] = {}  # of its residual, in each variable
        self.rate_slopes: dict[str, Array] = {}  # of the jump rates, in each variable

        # The factors of the rows.
        self.hjb_scale: Array | None = None
        self.balance_scale = np.empty(grid.size)
        self.mass_scale = equations.scales.energy * math.sqrt(grid.size)
        self._imbalance_scale = np.empty(grid.size)  # `balance_scale` times the outflow

        self.response = np.empty(grid.size)  # about K/T, or the mobility over the viscosity
        # The share of a stencil's weights that acts on its slowest modes, and that part of K.
        self.slow_share = equations.scales.length**-2 / sum(np.square(grid.rates))
        self.slow_balance_u = np.empty(grid.size)
        self._chosen: Array | None = None  # the rates of chosen jumps at the last point

    @property
    def blocks(self) -> list[JacobianBlock]:
        return [
            JacobianBlock(HJB, self.hjb_u, U),
            JacobianBlock(HJB, self.hjb_z, Z),
            JacobianBlock(BALANCE, self.balance_u, U),
            JacobianBlock(BALANCE, self.balance_z, Z),
            *self.term_blocks,
        ]

    def linearise(self, damping: float, proximal: float = 0.0) -> None:
        """At the point last evaluated, with a damping as in Levenberg and Marquardt's method.

        That acts on δu. A `proximal` share acts on δz too, where f is too flat to hold it.
        """
        self.damping = damping
        self.gauge = self._gauge()

        def on_block(block: Block) -> None:
            self._fill(block)
            self._damp(block, proximal)
            self._scale_rows(block.nodes)

        self.grid.map(on_block)
        self._linearise_terms()
        if self.equations.problem.is_emptied:
            self._scale_emptied_rows()

    def _gauge(self) -> float:
        """The weight that holds the mean of δu, where u + c solves the equations too."""
        problem = self.equations.problem
        if problem.has_constant:  # the damping does some of that
            return max(tuning.GAUGE - self.damping, 0)
        if problem.final is not None:
            return tuning.GAUGE
        return 0.0

    def _fill(self, block: Block) -> None:
        """B, G, K and T, and the sizes that follow from them."""
        eq = self.equations
        grid = self.grid
        nodes = block.nodes
        linearise_flows(
            block.runs,
            grid.rates,
            *eq.motion,
            eq.log_m,
            eq.mobility,
            eq.imbalance,
            self.hjb_u.weights,
            self.balance_z.weights,
            self.balance_u.weights,
        )
        np.negative(eq.growth[nodes], out=self.hjb_z.values[nodes])
        self.balance_z.shift[nodes] = 0.0
        if grid.steps:
            carried = carried_over(eq.problem, block, eq.log_m)
            self.balance_z.time_coupling[nodes] = np.exp(eq.imbalance[nodes]) * carried
        if eq.problem.entries is not None:
            entries = entering(eq.problem, block, eq.log_m)
            self.balance_z.shift[nodes] = np.exp(eq.imbalance[nodes]) * entries

        weights = self.balance_u.weights[:, nodes].sum(axis=0)
        steering = np.add(weights, _LEAST_STEERING, dtype=float)
        np.multiply(steering, self.slow_share, out=self.slow_balance_u[nodes])
        response = np.divide(steering, eq.outflow[nodes] - 1 / grid.dt, out=self.response[nodes])
        least = _LEAST_RESPONSE / (eq.scales.momentum * eq.scales.length)
        np.maximum(response, least, out=response)

    def _damp(self, block: Block, proximal: float) -> None:
        eq = self.equations
        nodes = block.nodes
        if proximal:
            self.hjb_z.values[nodes] -= proximal * self.damping * eq.scales.energy
        if eq.problem.is_bounded:
            self._soften_bounds(nodes)
        if not self.grid.steps:
            self.balance_u.shift[nodes] = self.damping * self.slow_balance_u[nodes]
        elif self.damping:
            # A patch that is cut off from the crowd makes T nearly singular. This bounds δz.
            deficit = eq.outflow[nodes] * np.maximum(eq.imbalance[nodes], 0)
            self.balance_z.shift[nodes] += deficit / eq.largest_fall(eq.log_m[nodes])

    def _soften_bounds(self, nodes: slice) -> None:
        """Let m give way where a bound holds it, and add the slope of the pressure to G."""
        eq = self.equations
        assert not (eq.pressure is None or eq.dz_dy is None or self.dz_dy is None)
        firmness = 1 + abs(eq.pressure[nodes]) / eq.stiffness
        least = min(self.damping, 1) * _YIELD_AT_CAP / firmness
        least[eq.problem.bounds_on(nodes).last] *= _YIELD_AT_TARGET
        dz_dy = np.maximum(eq.dz_dy[nodes], least + _LEAST_YIELD, out=self.dz_dy[nodes])
        self.hjb_z.values[nodes] -= eq.stiffness * (1 - eq.dz_dy[nodes]) / dz_dy

    def _scale_rows(self, nodes: slice) -> None:
        """Give Fokker-Planck the units of HJB."""
        outflow = self.equations.outflow[nodes]
        least = tuning.LEAST_WEIGHT * self.equations.scales.energy
        self._imbalance_scale[nodes] = outflow / self.response[nodes] + least
        np.divide(self._imbalance_scale[nodes], outflow, out=self.balance_scale[nodes])

    def _scale_emptied_rows(self) -> None:
        """A nearly empty node takes a huge u and pressure. Its rows count relative to those."""
        eq = self.equations
        grid = self.grid
        assert eq.pressure is not None
        magnitude = abs(eq.pressure)
        if grid.steps:
            size = grid.mesh.size
            magnitude[:-size] += abs(eq.u[:-size] - eq.u[size:]) / grid.dt
        self.hjb_scale = 1 / (1 + magnitude / eq.scales.energy)
        self._imbalance_scale *= self.hjb_scale
        self.balance_scale *= self.hjb_scale

    def _linearise_terms(self) -> None:
        eq = self.equations
        self.term_blocks = []
        self.hjb_slopes = {}
        self.rate_slopes = {}
        if self.mobility_u is not None:
            self._through_mobility(self.mobility_u)
        for name, slopes in eq.model.slopes(eq.momentum, eq.smoothing).items():
            self._through_variable(name, slopes)

    def _through_mobility(self, mobility_u: Stencil) -> None:
        """The rank-one part of the Hessian of H: fill `mobility_u`, and add what follows it."""
        eq = self.equations
        assert not (eq.momentum is None or eq.mobility is None or eq.velocity is None)
        r = eq.momentum
        chosen = np.maximum(eq.velocity * np.array(self.grid.rates)[:, None], 0)
        curvature = eq.model.hamiltonian_on(slice(None)).curvature(r) + eq.added_mobility
        exponent = curvature / eq.mobility - 1  # of r in the mobility
        if self._chosen is not None and exponent.min() < _CONCAVE:
            # A concave speed makes Newton's method overshoot. Count on it as the velocity settles.
            largest = np.maximum(inner(chosen, chosen), inner(self._chosen, self._chosen))
            agreement = inner(chosen, self._chosen) / (largest + 1e-300)
            exponent = np.maximum(exponent, exponent * np.square(np.square(agreement)))
        self._chosen = chosen
        np.multiply(chosen, exponent / (r * r * eq.mobility), out=mobility_u.weights)
        self.term_blocks.append(JacobianBlock(BALANCE, self._through_rates(chosen), MOBILITY))

    def _through_variable(self, name: str, slopes: Slopes) -> None:
        eq = self.equations
        grid = self.grid
        hjb = np.zeros(grid.size)
        rates = slopes.passive
        if slopes.cost is not None:
            hjb -= slopes.cost
        if rates is not None:
            grid.map(lambda b: add_transport(b.runs, grid.rates, rates, eq.u, hjb[b.nodes]))
        if slopes.hamiltonian is not None:
            assert not (slopes.mobility is None or eq.mobility is None or self._chosen is None)
            hjb += slopes.hamiltonian
            chosen = self._chosen * (slopes.mobility / eq.mobility)
            rates = chosen if rates is None else rates + chosen
        self.hjb_slopes[name] = Diagonal(hjb)
        self.term_blocks.append(JacobianBlock(HJB, self.hjb_slopes[name], name))
        if rates is not None:
            self.term_blocks.append(JacobianBlock(BALANCE, self._through_rates(rates), name))
            if eq.problem.is_social:  # the toll needs them
                self.rate_slopes[name] = rates

    def _through_rates(self, slopes: Array) -> Stencil:
        eq = self.equations
        grid = self.grid
        stencil = in_space(grid, np.float64)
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
            np.multiply(self._imbalance_scale[nodes], eq.imbalance[nodes], out=balance[nodes])

        self.grid.map(fill)
        return self.mass_scale * eq.log_mass

    def mass_change(self, dz: Array) -> float:
        """That of log ∫m."""
        return dot(self.equations.m, dz) / self.equations.mass

    def apply(
        self,
        fields: dict[str, Array],
        constant: float,
        toll: Array | None,
        *rows: Array,
        grid: Grid | None = None,
    ) -> float:
        """Fill the rows of HJB and Fokker-Planck for these changes, and return that of the mass.

        All arrays may end early, with a `grid` of the first time slices.
        """
        grid = grid or self.grid
        has_constant = self.equations.problem.has_constant
        blocks = self.blocks
        hjb, balance = rows
        du = fields[U]
        gauge = self.gauge * total(du) / du.size if self.gauge else 0.0
        mobility_u = self.mobility_u
        if mobility_u is not None:
            fields[MOBILITY] = np.zeros(du.size)
            grid.map(lambda block: mobility_u.add(block, du, fields[MOBILITY]))

        def fill(block: Block) -> None:
            nodes = block.nodes
            hjb[nodes] = constant if has_constant else 0.0
            if toll is not None:
                hjb[nodes] -= toll[nodes]
            np.multiply(self.slow_balance_u[nodes], gauge, out=balance[nodes])
            for kind, operator, field in blocks:
                operator.add(block, fields[field], rows[kind])
            balance[nodes] *= self.balance_scale[nodes]
            if self.hjb_scale is not None:
                hjb[nodes] *= self.hjb_scale[nodes]

        grid.map(fill)
        if has_constant:
            return self.mass_scale * self.mass_change(fields[Z])
        return constant

    def matrices(self, fields: dict[str, Any], constant: Any) -> tuple[Any, Any, Any]:
        """`apply` to sparse matrices, without the gauge and any field that is missing."""
        from scipy.sparse import csr_array

        eq = self.equations
        if self.mobility_u is not None:
            fields[MOBILITY] = self.mobility_u.matrix() @ fields[U]
        rows = [0 * fields[U], 0 * fields[U]]
        for kind, operator, field in self.blocks:
            if field in fields:
                rows[kind] += operator.matrix() @ fields[field]
        mass = constant
        if eq.problem.has_constant:
            rows[HJB] += constant[np.zeros(eq.m.size, int)]
            mass = csr_array(eq.m[None] * self.mass_scale / eq.mass) @ fields[Z]
        if self.hjb_scale is not None:
            rows[HJB] = rows[HJB] * self.hjb_scale[:, None]
        return rows[HJB], rows[BALANCE] * self.balance_scale[:, None], mass
