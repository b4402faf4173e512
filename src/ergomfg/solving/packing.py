"""Between a method's iterate, on the unknowns, and a solution's fields, on the whole grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem


def spread(problem: Problem, field: Array, first: Any = 0.0, at_exits: float = 0.0) -> Array:
    """A field of the unknowns, or several, on the whole grid. `first` is its slice at time 0."""
    grid = problem.grid
    slices = field.reshape(*field.shape[: -len(grid.shape)], grid.slices, grid.mesh.size)
    if not grid.steps:
        return grid.mesh.unpack(slices[..., 0, :], at_exits)
    start = np.broadcast_to(first, slices[..., :1, :].shape)
    return grid.mesh.unpack(np.concatenate([start, slices], axis=-2), at_exits)


def fields_of(iterate: Iterate, pressure: Array) -> dict[str, Any]:
    """With a horizon, m gains its first slice and u its last."""
    problem, grid = iterate.problem, iterate.problem.grid
    mesh, horizon = grid.mesh, problem.game.horizon
    u, level = iterate.u.ravel(), iterate.ergodic_constant
    if horizon is not None:
        if problem.final is None:
            last, offset = mesh.pack(horizon.terminal_cost), 0.0
        else:  # the pressure that holds m at its target is the terminal cost that leads there
            last, pressure = grid.dt * pressure[-1].ravel(), pressure.copy()
            pressure[-1], offset = 0.0, last @ problem.final * mesh.cell_volume
        u, level = np.append(u, last).reshape(-1, mesh.size) - offset, math.nan
    z = iterate.log_m
    if z is not None:
        z = spread(problem, z.reshape(grid.shape), horizon and problem.log_initial, -np.inf)
        if problem.game.deserted is not None:
            z[:, mesh.unpack(problem.game.deserted.astype(float)) == 1] = -np.inf
    return {
        "m": spread(problem, iterate.m, problem.initial),
        "u": mesh.unpack(u),
        "w": spread(problem, iterate.w),
        "pressure": spread(problem, pressure),
        "ergodic_constant": level,
        "solved_log_m": z,
    }


def iterate_of(problem: Problem, solution: Any) -> Iterate:
    """The inverse of `fields_of`, as a copy. The solution must be on the problem's grid."""
    grid, mesh = problem.grid, problem.grid.mesh

    def gather(field: Array, times: slice = slice(1, None)) -> Array:
        packed = mesh.pack(field)
        packed = packed[..., times, :] if grid.steps else packed
        return np.array(packed, order="C").reshape(
            *packed.shape[: -2 if grid.steps else -1], *grid.shape
        )

    z = solution.solved_log_m
    return Iterate(
        problem,
        u=gather(solution.u, slice(-1)),
        ergodic_constant=0.0 if grid.steps else solution.ergodic_constant,
        m=gather(solution.m),
        w=gather(solution.w),
        log_m=None if z is None else gather(z).ravel(),
    )
