"""DFB1's splitting at its fastest, for the step rules and for users' methods.

After one backward step, a dual point is y = (λ - ν Δ_h u, -D_h u), so (u, λ) can stand for it. On
that subspace the dual is smooth. With (m, w) = ∇φ*(y), a forward-backward step is

    u ← u - γ (AAᵀ)⁺ A(m, w),        λ ← λ - γ (mean m - 1).

Norms and products are those of the points y, and the gradient is the one within the subspace.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array, kernel, reduction
from ergomfg.compute.vectors import add_scaled, dot, squared_change
from ergomfg.compute.work import count, uncounted
from ergomfg.errors import InvalidInput
from ergomfg.grids.grid import Grid
from ergomfg.scheme.iterate import ColdStart, Crowd, Iterate, Measures, Value, relative
from ergomfg.variational.problem import Problem


class _Arrays(NamedTuple):
    u: Array
    m: Array
    imbalance: Array  # A(m, w), the gradient in u. That in λ is the surplus of m, for each node
    descent: Array  # the u that stands for the projected gradient


class DualPoint:
    """A dual point, held as (u, λ). It evaluates its gradient at most once.

    The gradient and its projection count as work only when a step or a test uses them.
    """

    # Of the step that led here, if one did
    _origin: weakref.ref[DualPoint] | None = None
    _step = math.nan
    _origin_squared_gradient = math.nan
    _overlap: float | None = None  # the product of the gradients at its two ends

    _squared_size: float | None = None  # |y|², if it is known from the steps so far
    _has_gradient = False
    _has_descent = False
    _is_gradient_counted = False
    _is_descent_counted = False

    def __init__(self, problem: Problem, spare: list[_Arrays], level: float) -> None:
        """Use `of`. A point takes over the `spare` arrays of one that was dropped.

        On a large grid, fresh ones would cost as much in page faults as a gradient does.
        """
        self._problem = problem
        self._grid = problem.grid
        self._level = level
        self._spare = spare
        if not spare:
            spare.append(_Arrays._make(np.empty(self._grid.size) for _ in _Arrays._fields))
        self._arrays = spare.pop()

    def _release(self) -> None:
        if hasattr(self, "_arrays"):
            self._spare.append(self._arrays)
            del self._arrays

    __del__ = _release

    @classmethod
    def of(cls, start: Iterate) -> DualPoint:
        """The point of an iterate's u and λ, which is the nearest to its `dual`."""
        problem = start.problem
        assert isinstance(problem, Problem)
        problem.require_gradient()
        with uncounted():  # after a backward step, this only changes how y is held
            point = cls(problem, [], start.ergodic_constant)
        if isinstance(start, ColdStart):
            point._arrays.u.fill(0.0)
            point._squared_size = 0.0
        else:
            point._arrays.u[:] = start.u.ravel()
            y = point._dual().ravel()
            point._squared_size = dot(y, y)
        return point

    def stepped(self, step: float, keep: bool = True) -> DualPoint:
        """backward(y - γ gradient(y), γ). Without `keep` it works in place, and y is used up."""
        self._use_descent()
        u, _, _, descent = self._arrays
        if not keep:
            self._release()
        new = DualPoint(self._problem, self._spare, self._level - step * self._surplus)
        if keep:
            _by_blocks(self._grid, _combine, (new._arrays.u, u, descent), 1.0, -float(step))
        else:
            _by_blocks(self._grid, _add_scaled, (u, descent), -float(step))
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
        new = DualPoint(self._problem, self._spare, level)
        arrays = new._arrays.u, self._arrays.u, previous._arrays.u
        _by_blocks(self._grid, _combine, arrays, 1.0 + weight, -float(weight))
        return new

    def iterate(self, previous: DualPoint) -> Iterate:
        """What a method yields. `previous` is the point that it yielded before, or its start."""
        follows_previous = self._is_step_from(previous)
        change: float | Callable[[], float]
        if follows_previous and previous._squared_size is not None:
            squared_move = self._step * self._step * self._origin_squared_gradient
            change = relative(squared_move, abs(previous._squared_size))
        else:
            change = partial(self._change_from, previous)

        if follows_previous or self._has_gradient or self._origin is None:
            self._find_descent()  # the next step will need it, and it gives m
            crowd = Crowd(self._arrays.m)
            squared_gradient = self._squared_gradient
        else:  # a method with momentum goes on from another point
            crowd = None
            squared_gradient = self._origin_squared_gradient
        measures = Measures(change, math.sqrt(squared_gradient / self._grid.size))
        return Iterate(self._problem, Value(self._arrays.u, self._level), crowd, measures)

    # What the step rules measure. `MeasuredPoint` defines each.

    def curvature(self, origin: DualPoint) -> float:
        overlap = self._overlap_with(origin)
        if not 0 < origin._squared_gradient < math.inf:
            return 0.0
        return (1 - overlap / origin._squared_gradient) / self._step

    def lipschitz(self, origin: DualPoint) -> float:
        overlap = self._overlap_with(origin)
        if not 0 < origin._squared_gradient < math.inf:
            return 0.0
        self._use_descent()
        squared_difference = self._squared_gradient - 2 * overlap + origin._squared_gradient
        return math.sqrt(abs(squared_difference) / origin._squared_gradient) / self._step

    def stiffness(self, other: DualPoint) -> float:
        self._use_descent()
        other._use_descent()
        if not 0 < other._squared_gradient < math.inf:
            return 0.0
        here = self._arrays
        there = other._arrays
        arrays = here.imbalance, there.imbalance, here.u, there.u, here.descent, there.descent
        product, squared_difference = _by_blocks(self._grid, _two_dots_of_differences, arrays)
        surplus_change = self._surplus - other._surplus
        product += self._grid.size * surplus_change * (self._level - other._level)
        squared_difference += self._grid.size * surplus_change * surplus_change
        if not math.isfinite(squared_difference):
            return math.inf
        if product <= 0:  # by rounding alone, as the dual is convex
            return 0.0
        return abs(squared_difference) / product

    def turns_back(self, origin: DualPoint, previous: DualPoint) -> bool:
        origin._use_gradient()
        arrays = origin._arrays.imbalance, self._arrays.u, previous._arrays.u
        now, before = _by_blocks(self._grid, _two_dots, arrays)
        in_level = self._grid.size * origin._surplus * (self._level - previous._level)
        return now - before + in_level > 0

    def _find_gradient(self) -> None:
        if self._has_gradient:
            return
        u, m, imbalance, _ = self._arrays
        with uncounted():
            self._surplus = self._problem.reduced_gradient(u, self._level, m, imbalance)
        self._has_gradient = True

    def _find_descent(self) -> None:
        if self._has_descent:
            return
        self._find_gradient()
        u, _, imbalance, descent = self._arrays
        self._problem.transport.normal_solver.solve(imbalance, descent)
        square, slope = _by_blocks(self._grid, _two_dots, (imbalance, descent, u))
        in_level = self._grid.size * self._surplus
        self._squared_gradient = abs(square) + in_level * self._surplus
        self._outward_slope = slope + in_level * self._level  # ⟨gradient, y⟩
        self._has_descent = True

    def _use_gradient(self) -> None:
        if not self._is_gradient_counted:
            self._find_gradient()
            count("gradient", self._grid.size)
            self._is_gradient_counted = True

    def _use_descent(self) -> None:
        if not self._is_descent_counted:
            self._use_gradient()
            self._find_descent()
            count("projection", self._grid.size)
            self._is_descent_counted = True

    def _overlap_with(self, origin: DualPoint) -> float:
        if not self._is_step_from(origin):
            raise InvalidInput("curvature and lipschitz take the point from which this is a step")
        if self._overlap is None:
            self._use_gradient()
            in_u = _by_blocks(self._grid, dot, (self._arrays.imbalance, origin._arrays.descent))
            self._overlap = in_u + self._grid.size * self._surplus * origin._surplus
        return self._overlap

    def _is_step_from(self, other: DualPoint) -> bool:
        return self._origin is not None and self._origin() is other

    def _change_from(self, previous: DualPoint) -> float:
        return relative(*squared_change(self._dual(), previous._dual()))

    def _dual(self) -> Array:
        return self._problem.adjoint(self._arrays.u, self._level)


def _by_blocks(
    grid: Grid, loop: Callable[..., Any], arrays: tuple[Array, ...], *numbers: float
) -> Any:
    """Run a kernel on each block of the arrays, and add up any results."""
    if len(grid.blocks) == 1:
        return loop(*arrays, *numbers)
    results = grid.map(lambda block: loop(*(array[block.nodes] for array in arrays), *numbers))
    if results[0] is None:
        return None
    return np.sum(results, axis=0).tolist()


def _add_scaled(x: Array, y: Array, scale: float) -> None:
    add_scaled(x, scale, y)


@kernel
def _combine(out: Array, x: Array, y: Array, a: float, b: float) -> None:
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
def _two_dots_of_differences(
    x: Array, x0: Array, a: Array, a0: Array, b: Array, b0: Array
) -> tuple[float, float]:
    """(x - x0) · (a - a0) and (x - x0) · (b - b0)."""
    first = second = 0.0
    for i in range(x.size):
        first += (x[i] - x0[i]) * (a[i] - a0[i])
        second += (x[i] - x0[i]) * (b[i] - b0[i])
    return first, second
