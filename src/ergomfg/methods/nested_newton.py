"""Newton's method on ever finer grids, so that the finest needs only a few steps."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem
from ergomfg.convex.residuals import Certificate
from ergomfg.convex.scales import scales_of
from ergomfg.methods.nesting import moved_pressure, moved_state, moved_value, nested
from ergomfg.methods.newton import Guess, Newton

_COARSEST = 300  # unknowns
_BLUR = 0.05  # of a coarse grid, in cells
_NEAR = 0.15  # the error of a start that is about as good as a coarse solution


class _Fields(NamedTuple):
    problem: Problem
    u: Array
    log_m: Array
    pressure: Array | None
    level: float
    blur: float


def nested_newton(problem: Problem, start: Iterate | None, tol: float) -> Iterator[Iterate]:
    method = Newton(problem, scales := scales_of(problem))
    end = 0.0
    if problem.game.viscosity == 0:  # log m needs a trace of it, too faint for the certificate
        spread = sum(np.square(problem.grid.rates)) * max(problem.grid.steps * problem.grid.dt, 1)
        share = 1e-6 if problem.is_emptied else 0.01  # a huge u magnifies it in the duality gap
        end = share * tol / (spread * scales.length * scales.speed)
    rough = method.reach(end, _guesses(method, start, end))
    for _ in chain(rough, method.polish(tol / scales.energy)):
        yield method.equations.iterate()


def _guesses(method: Newton, start: Iterate | None, end: float) -> Iterator[Guess]:
    """A start that is far off does better on the coarsest grid."""
    problem, equations, fields = method.problem, method.equations, None
    if start is not None:
        z = np.log(start.m.ravel()) if start.log_m is None else start.log_m
        if np.isfinite(z).all():
            pressure = Certificate(start).pressure.ravel() if problem.is_bounded else None
            fields = _Fields(problem, start.u.ravel(), z, pressure, start.ergodic_constant, end)
    if fields is None:
        yield from _from_coarse_grids(method, None)
        return
    (guess,) = _on_grid_of(method, fields)
    equations.evaluate(*guess)
    if is_near := equations.error < _NEAR:
        yield guess
    yield from _from_coarse_grids(method, fields)
    if not is_near:
        yield guess


def _from_coarse_grids(finest: Newton, fields: _Fields | None) -> list[Guess]:
    levels = nested(finest.problem, _COARSEST, smooth=True)[:-1]
    for level in levels:
        method = Newton(level, finest.equations.scales)
        for _ in method.reach(_BLUR / max(level.grid.mesh.shape), _on_grid_of(method, fields)):
            pass
        fields = None
        if method.found is not None:
            (x, blur), solved = method.found, method.equations
            if solved.x is not x:
                solved.evaluate(x, blur)
            fields = _Fields(level, x.u, solved.log_m, solved.pressure, x.level, blur)
    return _on_grid_of(finest, fields) if levels else []


def _on_grid_of(method: Newton, fields: _Fields | None) -> list[Guess]:
    if fields is None:
        return []
    source, u, z, pressure, level, blur = fields
    if source is not (target := method.problem):
        u, z = moved_value(u, source, target), moved_state(z, source, target)
        pressure = None if pressure is None else moved_pressure(pressure, source, target)
    return [Guess(method.equations.point(u, z, pressure, level), blur)]
