"""Newton's method on one set of nodes. Products with the Jacobian are taken by differences.

The residual is preconditioned on the left, so its size is about the error in the unknowns.
"""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.work import count
from ergomfg.continuous.collocation.budget import Budget
from ergomfg.continuous.collocation.equations import Equations
from ergomfg.continuous.collocation.preconditioner import MOST_BANDS, Preconditioner
from ergomfg.continuous.sizes import Sizes
from ergomfg.linear.krylov import GMRES
from ergomfg.nonlinear.newton import newton

LEAST_MERIT = 1e-13  # that rounding allows at best
_INCREMENT = 1e-7  # of the largest change in an unknown, in a one-sided difference
_FAR = 0.03  # the merit above which the coefficients of the preconditioner are out of date
_DAMPING_SHARE = 0.003  # of that which Newton's method suggests: it counts after a failed step
_ROUNDING = 1e-9  # a merit below which a step that does not halve it shows that none can
_DENSE_UNKNOWNS = 1000  # up to which the whole Jacobian on a line is cheaper than many GMRES steps
_DENSE_AFTER = 15  # such steps
_DENSE_AT_ONCE = 200  # unknowns, up to which it is as cheap as a few
_DENSE_COLUMNS = 64  # that are differenced together
_RESTART = 30
_LONG_RESTART = 150  # for few unknowns, whose basis costs little
_FEW_UNKNOWNS = 40_000
_CYCLES = 3  # of GMRES in one step
_STALLED = 0.5  # of the residual: if GMRES leaves more, the preconditioner does not suit the game
_WORK_BYTES = 400  # for each node and population, of the fields that one residual holds


class Goal(NamedTuple):
    """The merit to reach: a `share` of that at the start, but within these bounds."""

    tightest: float
    loosest: float
    share: float = 0.0

    def after(self, first_merit: float) -> float:
        return min(max(self.share * first_merit, self.tightest), self.loosest)


class Solved(NamedTuple):
    x: Array
    merit: float
    tol: float  # which the merit has met
    is_stalled: bool  # whether rounding has kept it from the goal
    merits: list[float]  # after each step
    times: list[float]  # of the clock
    residual: Array  # as the error that it stands for, in each unknown


class _Stalled(Exception):
    """GMRES has made too little progress for more steps to be worth their time."""


def peak_bytes(sizes: Sizes, populations: int, has_time: bool) -> float:
    """Of one solve."""
    nodes = math.prod(sizes)
    unknowns = 2 * nodes * populations
    total = nodes * (_WORK_BYTES + 8 * _restart(unknowns))
    if has_time:  # the matrices of the preconditioner, their parts, and the last ones
        total += 3 * 8 * min(MOST_BANDS, nodes // sizes[0]) * (2 * sizes[0]) ** 2
    return populations * total


def _restart(unknowns: int) -> int:
    return min(unknowns, _LONG_RESTART) if unknowns < _FEW_UNKNOWNS else _RESTART


def solved(system: "System", x: Array, goal: Goal, max_steps: int) -> Solved | None:
    """None if Newton's method fails. Rounding may end it above the `goal`."""
    merits: list[float] = []
    times: list[float] = []
    try:
        tol = goal.after(system.evaluate(x, 0.0))
        for _ in newton(system, x, 0.0, tol, max_steps):
            merits.append(system.merit())
            times.append(perf_counter())
            if len(merits) > 1 and merits[-2] / 2 < merits[-1] < _ROUNDING:
                break
    except (_Stalled, np.linalg.LinAlgError):
        return None
    merit = system.merit()
    if not merit <= max(tol, _ROUNDING):
        return None
    return Solved(system.x, merit, max(tol, merit), merit > tol, merits, times, system.error)


class System:
    """`symmetrised` is applied to each step. `spare_bytes` may be used for a dense Jacobian."""

    def __init__(
        self,
        equations: Equations,
        budget: Budget,
        spare_bytes: float,
        symmetrised: Callable[[Array], Array],
    ) -> None:
        self._equations = equations
        self._budget = budget
        self._products = 0  # with the Jacobian, for GMRES
        self._symmetrised = symmetrised
        size = math.prod(equations.shape)
        self._gmres = GMRES(size, _restart(size))
        self._max_steps = _CYCLES * _restart(size)
        is_line = equations.problem.axis_count == 1 and equations.nodes.time is None
        dense_bytes = 3 * 8 * size**2 + _DENSE_COLUMNS * _WORK_BYTES * equations.nodes.size
        self._may_be_dense = is_line and size <= _DENSE_UNKNOWNS and dense_bytes < spare_bytes
        self._is_dense = self._may_be_dense and size <= _DENSE_AT_ONCE
        self._precondition: Preconditioner | None = None
        self._is_fresh = False
        self.x = np.empty(0)

    def evaluate(self, x: Array, tau: float) -> float:
        if x is self.x:
            return self.merit()
        self.x = x
        self._residual = self._residual_at(x)
        self._is_fresh = self._precondition is None
        if self._precondition is None:
            self._precondition = Preconditioner(self._equations, x)
        self.error = self._preconditioned(self._residual)
        return self.merit()

    def linearise(self, damping: float) -> None:
        self._damping = _DAMPING_SHARE * damping
        if self.merit() > _FAR and not self._is_fresh:
            self._precondition = Preconditioner(self._equations, self.x)
            self.error = self._preconditioned(self._residual)

    def merit(self) -> float:
        return math.sqrt(np.vdot(self.error, self.error) / self.error.size)

    def step(self, accuracy: float) -> Array:
        right = -self.error.ravel()
        step: Any = None if self._is_dense else self._by_gmres(right, accuracy)
        if step is None:
            self._is_dense = True
            step = np.linalg.solve(self._jacobian(), right)
        return self._symmetrised(step.reshape(self.x.shape))

    def _by_gmres(self, right: Array, accuracy: float) -> Array | None:
        """None if the whole Jacobian is the quicker way."""
        step = np.empty(right.size)
        max_steps = _DENSE_AFTER if self._may_be_dense else self._max_steps
        left = self._gmres.solve(self._apply, _copy, right, step, accuracy, max_steps)
        if self._may_be_dense and left > accuracy:
            return None
        if left > _STALLED and self.merit() > _ROUNDING:
            raise _Stalled
        return step

    def moved(self, x: Array, step: Array, length: float) -> Array:
        return x + length * step

    def _residual_at(self, x: Array) -> Array:
        self._budget.spend(x[0, 0].size, self._products)
        return self._equations.residual(x)

    def _preconditioned(self, residual: Array) -> Array:
        assert self._precondition is not None
        count("projection", residual[0, 0].size)
        return self._precondition(residual)

    def _apply(self, direction: Array, image: Array) -> None:
        self._products += 1
        increment = _INCREMENT / (abs(direction).max() or 1.0)
        change = self._residual_at(self.x + increment * direction.reshape(self.x.shape))
        change -= self._residual
        np.divide(self._preconditioned(change).ravel(), increment, out=image)
        image += self._damping * direction

    def _jacobian(self) -> Array:
        """As `_apply` sees it. The rows and columns of exits, whose unknowns are 0, are idle."""
        size = self.x.size
        is_free = np.broadcast_to(self._equations.nodes.is_free, self.x.shape).ravel()
        columns = []
        for first in range(0, size, _DENSE_COLUMNS):
            directions = np.eye(min(_DENSE_COLUMNS, size - first), size, first) * is_free
            directions = np.moveaxis(directions.reshape(-1, *self.x.shape), 0, 2)
            changes = self._residual_at(self.x[:, :, None] + _INCREMENT * directions)
            changes -= self._residual[:, :, None]
            columns.append(np.moveaxis(self._preconditioned(changes), 2, -1).reshape(size, -1))
        return np.hstack(columns) / _INCREMENT + np.diag(self._damping + 1 - is_free)


def _copy(source: Array, target: Array) -> None:
    target[:] = source
