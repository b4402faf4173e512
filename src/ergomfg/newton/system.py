"""The equations of all populations as one system, in the form that Newton's method takes."""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import combine, dot, total
from ergomfg.grids.grid import Block
from ergomfg.linear.solver import LinearSolver
from ergomfg.newton.equations import Equations
from ergomfg.newton.jacobian import BALANCE, HJB, MOBILITY, Jacobian, U, Z
from ergomfg.newton.layout import Layout, Point
from ergomfg.newton.preconditioner import BlockPreconditioner
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.model import models_at
from ergomfg.scheme.scales import Scales, unit_of

_SHORT_OF_KINK = 0.9  # the most of a surplus inflow that a careful step takes away


class Fields(NamedTuple):
    """One population at the unknowns."""

    u: Array
    log_m: Array
    pressure: Array | None
    constant: float


class System:
    """`evaluate` sets the point x and the parameter τ to which everything else refers."""

    def __init__(self, problem: DiscreteGame, scales: Sequence[Scales]) -> None:
        self.problem, self.scales, grid = problem, scales, problem.grid
        self.equations = [Equations(*own) for own in zip(problem.members, scales, strict=True)]
        self.jacobians = [Jacobian(equations) for equations in self.equations]
        self._preconditioners = [BlockPreconditioner(jacobian) for jacobian in self.jacobians]
        self.layout = Layout([member.grid.size for member in problem.members])
        self._residual = np.empty(self.layout.size)
        cross_section = self.layout.nodes / max(grid.steps, *grid.mesh.shape)
        # A weak reference, so that a coarse grid's arrays are freed as soon as it is left.
        self.solver = LinearSolver(
            weakref.proxy(self), self.layout.size, cross_section, grid.threads
        )
        self.is_careful = False  # whether steps are to be safe rather than long

    def _with(self, parts: Sequence[Any]) -> Any:
        return zip(self.layout.populations, parts, strict=True)

    # Points

    def point(self, fields: Sequence[Fields]) -> Point:
        values = np.empty(self.layout.size)
        for (own, equations), (u, z, pressure, constant) in zip(
            self._with(self.equations), fields, strict=True
        ):
            mean = u.mean() if equations.problem.has_constant else 0.0  # steps keep it at 0
            values[own.u] = u.ravel() - mean
            values[own.constant] = constant + equations.problem.game.discount * mean
            values[own.y] = equations.joined(z, pressure)
        is_quadratic = all(equations.velocity is None for equations in self.equations)
        return Point(values, None if is_quadratic else np.zeros(self.layout.nodes))

    def fields(self) -> list[Fields]:
        return [Fields(eq.u, eq.log_m, eq.pressure, eq.constant) for eq in self.equations]

    def iterate(self) -> Iterate:
        members = [eq.iterate(unit_of(eq.scales.cost)) for eq in self.equations]
        return Iterate.of_populations(self.problem, members)

    def moved(self, x: Point, step: Array, length: float) -> Point:
        """About x + length · step."""
        values, low = combine(length, step.copy(), 1.0, x.values), None
        if x.low is not None:
            u = slice(self.layout.nodes)
            change = length * step[u] + x.low
            values[u] = x.values[u] + change
            low = change - (values[u] - x.values[u])
        for own, equations in self._with(self.equations):
            equations.limit_step(x.values[own.y], values[own.y])
        return Point(values, low)

    # The residual

    def evaluate(self, x: Point, tau: float) -> float:
        """Returns the error, in which no row is weighted."""
        self.x = x
        for own, equations in self._with(self.equations):
            equations.set_density(x.values[own.y], tau)
        densities = [eq.log_m for eq in self.equations], [eq.m for eq in self.equations]
        for (own, equations), model in zip(
            self._with(self.equations), models_at(self.problem, *densities), strict=True
        ):
            low = None if x.low is None else x.low[own.u]
            equations.evaluate(x.values[own.u], low, x.values[own.constant], model)
        return float(np.max([equations.error for equations in self.equations]))

    def residual(self) -> Array:
        """Its rows are weighted as at the last linearisation."""
        out = self._residual
        for own, jacobian in self._with(self.jacobians):
            out[own.constant] = jacobian.fill_residual(out[own.u], out[own.y])
        return out

    def merit(self) -> float:
        """The root mean square of `residual` over the nodes, in energies."""
        residual = self.residual()
        return math.sqrt(dot(residual, residual) / self.layout.nodes) / self.scales[0].energy

    # The linear system, for the change in (u, z, λ)

    def linearise(self, damping: float) -> None:
        for jacobian in self.jacobians:
            jacobian.linearise(damping, tuning.PROXIMAL * self.is_careful)
        state = self.equations[0].model.state
        names = {name for jacobian in self.jacobians for name in jacobian.slopes} - {Z}
        self._derivatives = {name: state.derivative(name) for name in sorted(names)}

    def apply(self, step: Array, out: Array) -> None:
        dz = step[self.layout.densities]
        changes = {name: derivative @ dz for name, derivative in self._derivatives.items()}
        for p, (own, jacobian) in enumerate(self._with(self.jacobians)):
            nodes = self.problem.variables.nodes[p]
            fields = {name: changes[name][nodes] for name in jacobian.slopes if name != Z}
            fields |= {U: step[own.u], Z: step[own.y]}
            out[own.constant] = _apply(jacobian, fields, step[own.constant], out[own.u], out[own.y])

    def matrix(self) -> tuple[Any, bool]:
        """`apply` without its dense parts, and whether those are more than the gauge."""
        from scipy import sparse

        identity = sparse.eye_array(self.layout.size, format="csr")
        local = {
            name: derivative @ identity[self.layout.densities]
            for name, derivative in self._derivatives.items()
            if sparse.issparse(derivative)
        }
        rows: list[list[Any]] = [[], [], []]
        for p, (own, jacobian) in enumerate(self._with(self.jacobians)):
            eq, constant = jacobian.equations, identity[[own.constant]]
            fields = {name: part[self.problem.variables.nodes[p]] for name, part in local.items()}
            fields |= {U: identity[own.u], Z: identity[own.y]}
            if jacobian.mobility_u is not None:
                fields[MOBILITY] = jacobian.mobility_u.matrix() @ fields[U]
            sums = [0 * fields[U], 0 * fields[U]]
            for part in jacobian.parts:
                if part.field in fields:
                    sums[part.rows] += part.operator.matrix() @ fields[part.field]
            if eq.problem.has_constant:
                sums[HJB] += constant[np.zeros(eq.m.size, int)]
                constant = sparse.csr_array(eq.m[None] * jacobian.mass_scale / eq.mass) @ fields[Z]
            for kind, scale in ((HJB, jacobian.hjb_scale), (BALANCE, jacobian.balance_scale)):
                rows[kind].append(sums[kind] if scale is None else sums[kind] * scale[:, None])
            rows[-1].append(constant)
        whole = sparse.vstack([row for kind in rows for row in kind], format="csc")
        return whole, len(local) == len(self._derivatives)

    def fit_preconditioner(self, visits: int) -> None:
        for preconditioner in self._preconditioners:
            preconditioner.fit(visits)

    def precondition(self, residual: Array, out: Array) -> None:
        """Each population for itself."""
        for own, preconditioner in self._with(self._preconditioners):
            right = residual[own.u], residual[own.y], residual[own.constant]
            out[own.constant] = preconditioner.apply(*right, out[own.u], out[own.y])

    def step(self, accuracy: float) -> Array:
        """The Newton step in (u, y, λ), which leaves `accuracy` times the linearised residual."""
        right = self.residual()
        if self.is_careful:
            # A surplus inflow is linear in u. Newton's step on its logarithm would overshoot, and
            # cycle across the kink at which the flow turns. So aim at outflow / inflow - 1 instead.
            for own, eq in self._with(self.equations):
                excess = np.maximum(-eq.imbalance, 1e-9) / _SHORT_OF_KINK
                right[own.y] *= -np.expm1(-excess) / excess
        step = self.solver.solve(right, accuracy)
        for own, jacobian in self._with(self.jacobians):
            problem, du, dy = jacobian.equations.problem, step[own.u], step[own.y]
            if jacobian.dz_dy.size:
                dy /= jacobian.dz_dy
            if problem.has_constant:  # take out the change that leaves the equations as they are
                du -= (mean := total(du) / du.size)
                step[own.constant] += problem.game.discount * mean
            elif problem.final is not None:
                shift, slices = problem.neutral_shift, du.reshape(problem.grid.steps, -1)
                slices -= (rise := du.mean() / shift[:-1].mean()) * shift[:-1, None]
                dy[-problem.final.size :] -= rise / problem.grid.dt / jacobian.equations.stiffness
        return np.negative(step, out=step)


def _apply(
    jacobian: Jacobian, fields: dict[str, Array], constant: float, hjb: Array, balance: Array
) -> float:
    """Fill the rows of one population, and return that of its mass."""
    grid, rows, du = jacobian.grid, (hjb, balance), fields[U]
    has_constant = jacobian.equations.problem.has_constant
    gauge = jacobian.gauge and jacobian.gauge * total(du) / du.size
    if (mobility_u := jacobian.mobility_u) is not None:
        fields[MOBILITY] = np.zeros(du.size)
        grid.map(lambda block: mobility_u.add(block, du, fields[MOBILITY]))

    def fill(block: Block) -> None:
        nodes = block.nodes
        hjb[nodes] = constant * has_constant
        np.multiply(jacobian.slow_balance_u[nodes], gauge, out=balance[nodes])
        for part in jacobian.parts:
            part.operator.add(block, fields[part.field], rows[part.rows])
        balance[nodes] *= jacobian.balance_scale[nodes]
        if jacobian.hjb_scale is not None:
            hjb[nodes] *= jacobian.hjb_scale[nodes]

    grid.map(fill)
    return jacobian.mass_scale * jacobian.mass_change(fields[Z]) if has_constant else constant
