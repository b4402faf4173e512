"""DFB0: forward-backward on the dual, with the cone K in the constraint set (section 4)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import combine, dot, scale_in_cone, squared_change
from ergomfg.compute.work import count, uncounted
from ergomfg.errors import checked_number
from ergomfg.nonlinear.step_rules import backtracking, fixed
from ergomfg.scheme.iterate import Crowd, DualStart, Iterate, Measures, Value, relative
from ergomfg.variational.problem import Problem, by_node
from ergomfg.variational.projection import ConeProjection


def dfb0(
    problem: Problem, start: Iterate, step: float | None = None, inner_tol: float = 1e-4
) -> Iterator[Iterate]:
    """With z = y - γ ∇φ*(y), y ← z + γ P_{D_K}(-z/γ). Converges for γ < 2/L.

    Each projection is solved to `inner_tol` times the length of the step before it. Without a
    step, it backtracks.
    """
    problem.require_gradient()
    project = ConeProjection(problem)
    y = start.dual.copy()
    if not isinstance(start, DualStart):  # here the solution has v = P_K(-D_h u)
        scale_in_cone(by_node(y)[1:], np.ones(problem.grid.size))
    first = _Point(problem, project, checked_number("inner_tol", inner_tol, above=0), y)
    first.stride = math.sqrt(squared_change(problem.project(first.x), first.x)[0] / first.nodes)
    steps = backtracking(first) if step is None else fixed(first, step)
    del first, y  # their memory
    for point, _, length in steps:
        value = Value(length * project.multipliers[:-1], length * project.multipliers[-1])
        change = relative(point.squared_move, point.squared_origin)
        measures = Measures(change, estimate=point.stride + point.shortfall)
        yield Iterate(problem, value, Crowd(point.x[0]), measures, dual=point.y)


class _Point:
    """A dual point y for the step rules, and its gradient x."""

    # Of the step that led here
    squared_move: float
    squared_origin: float
    stride: float  # its root mean square, over γ
    shortfall: float  # of its projection

    def __init__(self, problem: Problem, project: ConeProjection, tol: float, y: Array) -> None:
        self._problem = problem
        self._project = project
        self._tol = tol
        self._is_counted = False
        self.nodes = problem.grid.size
        self.y = y
        with uncounted():
            self.x = problem.gradient(y, cone=False)

    def stepped(self, step: float, keep: bool = True) -> _Point:
        x = self._used_gradient()
        reflected = combine(1, x.copy() if keep else x, -1 / step, self.y)
        self._project.expect_step(step)
        projected, shortfall = self._project(reflected, self._tol * self.stride)
        y = combine(step, projected, -step, reflected)
        new = _Point(self._problem, self._project, self._tol, y)
        new.squared_move, new.squared_origin = squared_change(y, self.y)
        new.stride = math.sqrt(new.squared_move / self.nodes) / step
        new.shortfall = shortfall
        if not keep:
            del self.x, self.y
        return new

    def curvature(self, origin: _Point) -> float:
        if self.squared_move == 0:
            return 0.0
        change = self._used_gradient() - origin.x
        return dot(change.ravel(), (self.y - origin.y).ravel()) / self.squared_move

    def _used_gradient(self) -> Array:
        """Until it is used, x has served only to give m."""
        if not self._is_counted:
            self._is_counted = True
            count("gradient", self.nodes)
        return self.x
