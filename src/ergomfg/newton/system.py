"""The equations of all populations as one system, in the form that Newton's method takes."""

import math
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.parallel import map_parts
from ergomfg.compute.vectors import length_of, total
from ergomfg.compute.work import count
from ergomfg.linear.solver import LinearSolver
from ergomfg.newton.attempt import Attempt
from ergomfg.newton.equations import Equations
from ergomfg.newton.in_stages import Stages, crowded_slices
from ergomfg.newton.jacobian import Jacobian, U, Z
from ergomfg.newton.layout import Entries, Fields, Layout, Point
from ergomfg.newton.preconditioner import BlockPreconditioner
from ergomfg.newton.toll_jacobian import TollJacobian
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.scales import Scales
from ergomfg.scheme.toll import Burden, Toll

_SHORT_OF_KINK = 0.9  # the most of a surplus inflow that a careful step takes away
_NO_SURPLUS = 1e-9  # stands for 0 in (1 - exp(-x)) / x


class Population(NamedTuple):
    """Its share of the system."""

    entries: Entries
    equations: Equations
    jacobian: Jacobian
    preconditioner: BlockPreconditioner


class System:
    """`evaluate` sets the point x and the parameter τ to which everything else refers.

    `scales` and `anchors` are those of `Equations`, for each population.
    """

    def __init__(
        self, problem: DiscreteGame, scales: Sequence[Scales], anchors: Sequence[Array | None]
    ) -> None:
        self.problem = problem
        self.scales = scales
        self.layout = Layout([member.grid.size for member in problem.members])
        self.equations = [
            Equations(*own) for own in zip(problem.members, scales, anchors, strict=True)
        ]
        self.populations = []
        for entries, equations in zip(self.layout.populations, self.equations, strict=True):
            jacobian = Jacobian(equations)
            preconditioner = BlockPreconditioner(jacobian)
            self.populations.append(Population(entries, equations, jacobian, preconditioner))
        self._residual = np.empty(self.layout.size)
        self._toll: Toll | None = None
        self._toll_jacobian: TollJacobian | None = None  # if part of it is outside the Jacobians

        grid = problem.grid
        self._tries_stages = grid.steps > 0 and len(self.populations) == 1
        cross_section = self.layout.nodes / max(grid.steps, *grid.mesh.shape)
        # A weak reference, so that a coarse grid's arrays are freed as soon as it is left.
        self.solver = LinearSolver(
            weakref.proxy(self),
            self.layout.size,
            cross_section,
            grid.threads,
            tries_w_cycles=not grid.steps,  # within a time step, they cost double and gain nothing
        )

    # Points

    def point(self, fields: Sequence[Fields]) -> Point:
        values = np.empty(self.layout.size)
        for (entries, equations, *_), own in zip(self.populations, fields, strict=True):
            problem = equations.problem
            mean = own.u.mean() if problem.has_constant else 0.0  # steps keep it at 0
            values[entries.u] = own.u.ravel() - mean
            values[entries.y] = equations.joined(own.log_m, own.pressure)
            values[entries.constant] = own.constant + problem.game.discount * mean
        if all(equations.velocity is None for equations in self.equations):
            return Point(values)
        return Point(values, np.zeros(self.layout.nodes))

    def fields(self) -> list[Fields]:
        return [Fields(eq.u, eq.log_m, eq.pressure, eq.constant) for eq in self.equations]

    def iterate(self) -> Iterate:
        return Iterate.of_populations(self.problem, [eq.iterate() for eq in self.equations])

    def moved(self, x: Point, step: Array, length: float) -> Point:
        """About x + length · step."""
        values = np.empty_like(step)

        def move(part: slice) -> None:
            np.multiply(step[part], length, out=values[part])
            values[part] += x.values[part]

        map_parts(move, step.size, self.problem.grid.threads)
        compensation = None
        if x.compensation is not None:
            u = slice(self.layout.nodes)
            change = length * step[u] + x.compensation
            values[u] = x.values[u] + change
            compensation = change - (values[u] - x.values[u])
        for entries, equations, *_ in self.populations:
            equations.limit_step(x.values[entries.y], values[entries.y])
        return Point(values, compensation)

    # The residual

    def evaluate(self, x: Point, tau: float) -> float:
        """Returns the error, in which no row is weighted."""
        count("gradient", self.problem.grid.size)
        self.x = x
        for entries, equations, *_ in self.populations:
            equations.set_density(x.values[entries.y], tau)
        models = self.problem.models_at(
            [eq.log_m for eq in self.equations], [eq.m for eq in self.equations]
        )
        for (entries, equations, *_), model in zip(self.populations, models, strict=True):
            compensation = None if x.compensation is None else x.compensation[entries.u]
            equations.evaluate(x.values[entries.u], compensation, x.values[entries.constant], model)
        if self.problem.is_social:
            self._charge_toll()
        return float(np.max([equations.error for equations in self.equations]))

    def _charge_toll(self) -> None:
        burdens = [Burden(eq.model, eq.u, eq.momentum, eq.smoothing) for eq in self.equations]
        self._toll = Toll(burdens)
        for equations, toll in zip(self.equations, self._toll.charged, strict=True):
            equations.charge(toll)

    def residual(self) -> Array:
        """Its rows are weighted as at the last linearisation."""
        out = self._residual
        for entries, _, jacobian, _ in self.populations:
            out[entries.constant] = jacobian.fill_residual(out[entries.u], out[entries.y])
        return out

    def merit(self) -> float:
        """The root mean square of `residual` over the nodes, in energies."""
        length = length_of(self.residual(), self.problem.grid.threads)
        return length / math.sqrt(self.layout.nodes) / self.scales[0].energy

    # The linear system, for the change in (u, z, λ)

    def linearise(self, damping: float, proximal: float = 0.0) -> None:
        jacobians = [population.jacobian for population in self.populations]
        for jacobian in jacobians:
            jacobian.linearise(damping, proximal)
        if self._toll is not None:
            toll_jacobian = TollJacobian(self._toll, jacobians)
            self._toll_jacobian = toll_jacobian if toll_jacobian.has_remainder else None
        state = self.equations[0].model.state
        names = {name for jacobian in jacobians for name in jacobian.hjb_slopes} - {Z}
        self._derivatives = {name: state.derivative(name) for name in sorted(names)}

    def _fields_of(self, step: Any, changes: dict[str, Any]) -> list[dict[str, Any]]:
        """What each Jacobian acts on, given a step and the `changes` in the shared variables."""
        fields = []
        for population, nodes in zip(self.populations, self.problem.variables.nodes, strict=True):
            used = population.jacobian.hjb_slopes
            own = {name: change[nodes] for name, change in changes.items() if name in used}
            fields.append(own | {U: step[population.entries.u], Z: step[population.entries.y]})
        return fields

    def apply(self, step: Array, out: Array) -> None:
        dz = step[self.layout.densities]
        changes = {name: derivative @ dz for name, derivative in self._derivatives.items()}
        fields = self._fields_of(step, changes)
        tolls: Sequence[Array | None] = [None] * len(fields)
        if self._toll_jacobian is not None:
            tolls = self._toll_jacobian.apply(fields, dz)
        for (entries, _, jacobian, _), own, toll in zip(
            self.populations, fields, tolls, strict=True
        ):
            rows = out[entries.u], out[entries.y]
            out[entries.constant] = jacobian.apply(own, step[entries.constant], toll, *rows)

    def matrix(self) -> tuple[Any, bool]:
        """`apply` without averages, tolls between populations and the gauge.

        The second result says whether only the gauge is missing.
        """
        from scipy import sparse

        identity = sparse.eye_array(self.layout.size, format="csr")
        local = {
            name: derivative @ identity[self.layout.densities]
            for name, derivative in self._derivatives.items()
            if sparse.issparse(derivative)
        }
        matrices = [
            population.jacobian.matrices(fields, identity[[population.entries.constant]])
            for population, fields in zip(
                self.populations, self._fields_of(identity, local), strict=True
            )
        ]
        rows = [matrix for kind in zip(*matrices, strict=True) for matrix in kind]
        is_whole = len(local) == len(self._derivatives) and self._toll_jacobian is None
        return sparse.vstack(rows, format="csc"), is_whole

    def fit_preconditioner(self, visits: int) -> None:
        for population in self.populations:
            population.preconditioner.fit(visits)

    def precondition(self, residual: Array, out: Array) -> None:
        """Each population for itself."""
        count("projection", self.problem.grid.size)
        for entries, _, _, preconditioner in self.populations:
            right = residual[entries.u], residual[entries.y], residual[entries.constant]
            out[entries.constant] = preconditioner.apply(*right, out[entries.u], out[entries.y])

    def step(self, accuracy: float, is_careful: bool = False, is_direct: bool = False) -> Array:
        """The Newton step in (u, y, λ), which leaves `accuracy` times the linearised residual."""
        right = self.residual()
        if is_careful:
            self._temper_surplus(right)
        step = None if is_direct else self._solve_in_stages(right, accuracy)
        if step is None:
            step = self.solver.solve(right, accuracy, is_direct)
        if self.solver.is_direct:
            count("projection", self.problem.grid.size)
        for population in self.populations:
            if population.jacobian.dz_dy is not None:
                step[population.entries.y] /= population.jacobian.dz_dy
            _remove_neutral_shift(population, step)
        return np.negative(step, out=step)

    def _solve_in_stages(self, right: Array, accuracy: float) -> Array | None:
        """None unless the game ends with empty time slices, and the stages suit it."""
        _, _, jacobian, preconditioner = self.populations[0]
        is_local = not self._derivatives and self._toll_jacobian is None
        if not (self._tries_stages and is_local and jacobian.hjb_scale is None):
            return None
        slices = crowded_slices(jacobian, accuracy)
        if slices is None or self.solver.is_direct:
            return None
        stages = Stages(jacobian, preconditioner, self.solver.gmres, slices)
        step, self.solver.left = stages.solve(right, accuracy)
        self._tries_stages = self.solver.left <= accuracy
        return step if self._tries_stages else None

    def _temper_surplus(self, right: Array) -> None:
        """Where the inflow is too large, aim at outflow / inflow - 1 in place of the logarithm.

        A surplus inflow is linear in u. Newton's step on its logarithm would overshoot, and cycle
        across the kink at which the flow turns.
        """
        for entries, equations, *_ in self.populations:
            surplus = np.maximum(-equations.imbalance, _NO_SURPLUS) / _SHORT_OF_KINK
            right[entries.y] *= -np.expm1(-surplus) / surplus


def _remove_neutral_shift(population: Population, step: Array) -> None:
    """Take out of a step the change in u that leaves the equations as they are."""
    entries, equations = population.entries, population.equations
    problem, du = equations.problem, step[entries.u]
    if problem.has_constant:
        mean = total(du) / du.size
        du -= mean
        step[entries.constant] += problem.game.discount * mean
    elif problem.final is not None:
        shift = problem.neutral_shift[:-1]
        rise = du.mean() / shift.mean()
        slices = du.reshape(problem.grid.steps, -1)
        slices -= rise * shift[:, None]
        step[entries.y][-problem.final.size :] -= rise / problem.grid.dt / equations.stiffness


class AttemptedSystem:
    """A system whose Newton steps are taken in the manner of one attempt."""

    def __init__(self, system: System, attempt: Attempt) -> None:
        self._system = system
        self._attempt = attempt
        self.evaluate = system.evaluate
        self.merit = system.merit
        self.moved = system.moved

    def linearise(self, damping: float) -> None:
        self._system.linearise(damping, tuning.PROXIMAL if self._attempt.is_careful else 0.0)

    def step(self, accuracy: float) -> Array:
        return self._system.step(accuracy, self._attempt.is_careful, self._attempt.is_direct)
