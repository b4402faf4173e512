"""The projection onto D_K = D ∩ {w in K}, which DFB0 needs."""

import math

import numpy as np

from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.vectors import add_scaled, dot, in_cone, total
from ergomfg.nonlinear.quasi_newton import LBFGS
from ergomfg.variational.preconditioner import Preconditioner
from ergomfg.variational.problem import Problem, by_node

_MAX_STEPS = 20_000
_FEW_STEPS = 4  # a projection that takes no more has no use for a better start


@kernel
def _shift_into_cone(x: Array, shift: Array) -> None:
    """shift ← x + shift, with its flux projected onto K."""
    add_scaled(shift[0], 1.0, x[0])
    for k in range(1, len(x)):
        for i in range(x.shape[1]):
            shift[k, i] = in_cone(k - 1, x[k, i] + shift[k, i])


class ConeProjection:
    """P(x) is x + (λ - ν Δ_h u, -D_h u) with the flux put in K, for the (u, λ) that lands it in D.

    Those minimise a convex, piecewise quadratic function. Each call starts from the last ones,
    moved on along their trend if they have been slow to find.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._method = LBFGS(problem.grid, memory=5)
        self._preconditioner = Preconditioner(problem, 1.0, 1.0)
        self.multipliers = np.zeros(problem.grid.size + 1)
        self._moves: list[Array] = []  # of the multipliers, in the last two calls
        self._step: float | None = None

    def __call__(self, x: Array, tol: float) -> tuple[Array, float]:
        """The projection, and its root mean square distance to D: `tol` or less, if attainable."""
        problem, table = self._problem, by_node(x)
        projected = x

        def gradient(multipliers: Array, out: Array) -> None:
            nonlocal projected
            projected = problem.adjoint(multipliers[:-1], multipliers[-1])
            _shift_into_cone(table, by_node(projected))
            problem.transport.defect(projected[0], projected[1:], out[:-1])
            out[-1] = problem.grid.size * problem.surplus(total(projected[0].ravel()))

        rounding = 1e-15 * math.sqrt(dot(table.ravel(), table.ravel()) / problem.grid.size)
        before = self.multipliers.copy()
        if len(self._moves) == 2:  # continue them as a geometric series
            older, last = self._moves
            overlap, squared = dot(older, last), dot(older, older)
            if abs(overlap) < squared:
                add_scaled(self.multipliers, overlap / squared, last)
        distances = self._method.minimise(gradient, self.multipliers, lambda: self._preconditioner)
        for steps, distance in enumerate(distances):
            if not distance > max(tol, rounding) or steps == _MAX_STEPS:
                break
        if steps > _FEW_STEPS or self._moves:
            self._moves = [*self._moves[-1:], self.multipliers - before]
        return projected, distance

    def expect_step(self, step: float) -> None:
        """In DFB0 the multipliers stand for (u, λ)/γ, so a new γ rescales them and ends a trend."""
        if self._step is not None and step != self._step:
            self.multipliers *= self._step / step
            self._moves = []
        self._step = step
