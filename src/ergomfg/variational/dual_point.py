"""DFB1's splitting at its fastest, for the step rules and for users' methods.

After one backward step, a dual point is y = (λ - ν Δ_h u, -D_h u), so (u, λ) can stand for it. On
that subspace the dual is smooth. With (m, w) = ∇φ*(y), a forward-backward step is

    u ← u - γ (AAᵀ)⁺ A(m, w),        λ ← λ - γ (mean m - 1).

Norms and products are those of the points y, and the gradient is the one within the subspace.
"""

from __future__ import annotations

import math
import weakref
from functools import partial

import numpy as np

from ergomfg.compute.compiled import Array, kernel, reduction
from ergomfg.compute.vectors import dot, squared_change
from ergomfg.compute.work import count, uncounted
from ergomfg.errors import InvalidInput
from ergomfg.scheme.iterate import ColdStart, Crowd, Iterate, Measures, Value, relative
from ergomfg.variational.problem import Problem


class DualPoint:
    """A dual point, held as (u, λ). It never changes, and evaluates its gradient at most once.

    The gradient and its projection count as work only when a step or a test uses them.
    """

    def __init__(self, problem: Problem, spare: list[Array], level: float) -> None:
        """Use `of`. The arrays of a point that is dropped go to `spare`, for the next one."""
        self.problem = problem
        self._spare = spare
        self._arrays: list[Array] = []
        self._u = self._new_array()
        self._level = level
        self._squared_size: float | None = None  # |y|², if it is known from the steps so far
        self._origin: weakref.ref[DualPoint] | None = None  # from which this is a step
        self._step = math.nan
        self._origin_squared_gradient = math.nan
        self._overlap: float | None = None  # of the gradients here and at the origin
        self._has_gradient = False
        self._has_descent = False
        self._counted = 0  # of the two

    def __del__(self) -> None:
        self._spare += self._arrays

    @classmethod
    def of(cls, start: Iterate) -> DualPoint:
        """The point of an iterate's u and λ, which is the nearest to its `dual`."""
        problem = start.problem
        assert isinstance(problem, Problem)
        problem.require_gradient()
        with uncounted():  # after a backward step, this only changes how y is held
            point = cls(problem, [], start.ergodic_constant)
        point._u[:] = start.u.ravel()
        if isinstance(start, ColdStart):
            point._squared_size = 0.0
        else:
            y = point._dual().ravel()
            point._squared_size = dot(y, y)
        return point

    def stepped(self, step: float) -> DualPoint:
        """backward(y - γ gradient(y), γ)."""
        self._use_descent()
        new = DualPoint(self.problem, self._spare, self._level - step * self._surplus)
        _combine(self.problem, new._u, 1.0, self._u, -step, self._descent)
        new._origin = weakref.ref(self)
        new._step = step
        new._origin_squared_gradient = self._squared_gradient
        if self._squared_size is not None:
            growth = step * (step * self._squared_gradient - 2 * self._outward_slope)
            new._squared_size = self._squared_size + growth
        return new

    def extrapolated(self, previous: DualPoint, weight: float) -> DualPoint:
        """y + weight · (y - previous). A negative weight gives a point between the two."""
        if weight == 0:
            return self
        level = self._level + weight * (self._level - previous._level)
        new = DualPoint(self.problem, self._spare, level)
        _combine(self.problem, new._u, 1 + weight, self._u, -weight, previous._u)
        return new

    def iterate(self, previous: DualPoint) -> Iterate:
        """What a method yields. `previous` is the point that it yielded before, or its start."""
        change: float | partial[float]
        if self._is_step_from(previous) and previous._squared_size is not None:
            squared_move = self._step * self._step * self._origin_squared_gradient
            change = relative(squared_move, abs(previous._squared_size))
        else:
            change = partial(self._change_from, previous)
        if self._has_gradient or self._origin is None or self._is_step_from(previous):
            self._find_descent()  # the next step will need it, and it gives m
            crowd = Crowd(self._m)
            squared_gradient = self._squared_gradient
        else:  # a method with momentum goes on from another point
            crowd = None
            squared_gradient = self._origin_squared_gradient
        estimate = math.sqrt(squared_gradient / self.problem.grid.size)
        return Iterate(self.problem, Value(self._u, self._level), crowd, Measures(change, estimate))

    # What the step rules measure. `MeasuredPoint` defines each.

    def curvature(self, origin: DualPoint) -> float:
        if not 0 < origin._squared_gradient < math.inf:
            return 0.0
        return (1 - self._overlap_with(origin) / origin._squared_gradient) / self._step

    def lipschitz(self, origin: DualPoint) -> float:
        if not 0 < origin._squared_gradient < math.inf:
            return 0.0
        self._use_descent()
        squared = self._squared_gradient - 2 * self._overlap_with(origin) + origin._squared_gradient
        return math.sqrt(abs(squared) / origin._squared_gradient) / self._step

    def stiffness(self, other: DualPoint) -> float:
        self._use_descent()
        other._use_descent()
        if not 0 < other._squared_gradient < math.inf:
            return 0.0
        arrays = (self._u, other._u, self._descent, other._descent)
        parts = self.problem.grid.map(
            lambda block: _differences(
                *(array[block.nodes] for array in (self._imbalance, other._imbalance, *arrays))
            )
        )
        surplus_change = self._surplus - other._surplus
        weight = self.problem.grid.size * surplus_change
        product = sum(part[0] for part in parts) + weight * (self._level - other._level)
        squared = sum(part[1] for part in parts) + weight * surplus_change
        if not math.isfinite(squared):
            return math.inf
        if product <= 0:  # by rounding alone, as the dual is convex
            return 0.0
        return abs(squared) / product

    def turns_back(self, origin: DualPoint, previous: DualPoint) -> bool:
        here = origin._slope_towards(self._u, self._level)
        return here > origin._slope_towards(previous._u, previous._level)

    # The gradient. Its part in u is the `imbalance` A(m, w), and its part in λ the `surplus` of m.

    def _find_gradient(self) -> None:
        if self._has_gradient:
            return
        self._has_gradient = True
        self._m = self._new_array()
        self._imbalance = self._new_array()
        with uncounted():
            self._surplus = self.problem.reduced_gradient(
                self._u, self._level, self._m, self._imbalance
            )

    def _find_descent(self) -> None:
        """Project the gradient: the `descent` is the u that stands for it."""
        if self._has_descent:
            return
        self._has_descent = True
        self._find_gradient()
        grid = self.problem.grid
        self._descent = self._new_array()
        self.problem.transport.normal_solver.solve(self._imbalance, self._descent)
        parts = grid.map(
            lambda block: _two_dots(
                self._imbalance[block.nodes], self._descent[block.nodes], self._u[block.nodes]
            )
        )
        squares, slopes = zip(*parts, strict=True)
        weight = grid.size * self._surplus
        self._squared_gradient = abs(sum(squares)) + weight * self._surplus
        self._outward_slope = sum(slopes) + weight * self._level  # ⟨gradient, y⟩

    def _use_gradient(self) -> None:
        if self._counted < 1:
            self._counted = 1
            self._find_gradient()
            count("gradient", self.problem.grid.size)

    def _use_descent(self) -> None:
        if self._counted < 2:
            self._use_gradient()
            self._counted = 2
            self._find_descent()
            count("projection", self.problem.grid.size)

    def _slope_towards(self, u: Array, level: float) -> float:
        """The product of the gradient with the point of (u, λ)."""
        self._use_gradient()
        grid = self.problem.grid
        parts = grid.map(lambda block: dot(self._imbalance[block.nodes], u[block.nodes]))
        return sum(parts) + grid.size * self._surplus * level

    def _overlap_with(self, origin: DualPoint) -> float:
        if not self._is_step_from(origin):
            raise InvalidInput("curvature and lipschitz take the point from which this is a step")
        if self._overlap is None:
            self._overlap = self._slope_towards(origin._descent, origin._surplus)
        return self._overlap

    def _is_step_from(self, other: DualPoint) -> bool:
        return self._origin is not None and self._origin() is other

    def _change_from(self, previous: DualPoint) -> float:
        return relative(*squared_change(self._dual(), previous._dual()))

    def _dual(self) -> Array:
        return self.problem.adjoint(self._u, self._level)

    def _new_array(self) -> Array:
        """A fresh large array would cost more in page faults than a gradient does in arithmetic."""
        array = self._spare.pop() if self._spare else np.empty(self.problem.grid.size)
        self._arrays.append(array)
        return array


def _combine(problem: Problem, out: Array, a: float, x: Array, b: float, y: Array) -> None:
    problem.grid.map(
        lambda block: _fill(out[block.nodes], float(a), x[block.nodes], float(b), y[block.nodes])
    )


@kernel
def _fill(out: Array, a: float, x: Array, b: float, y: Array) -> None:
    for i in range(out.size):
        out[i] = a * x[i] + b * y[i]


@reduction
def _two_dots(x: Array, a: Array, b: Array) -> tuple[float, float]:
    first = second = 0.0
    for i in range(x.size):
        first += x[i] * a[i]
        second += x[i] * b[i]
    return first, second


@reduction
def _differences(
    x: Array, x0: Array, a: Array, a0: Array, b: Array, b0: Array
) -> tuple[float, float]:
    """(x - x0) · (a - a0) and (x - x0) · (b - b0)."""
    first = second = 0.0
    for i in range(x.size):
        first += (x[i] - x0[i]) * (a[i] - a0[i])
        second += (x[i] - x0[i]) * (b[i] - b0[i])
    return first, second
