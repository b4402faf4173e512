"""Nested grids: a game's coarser versions, and the passage of a solution between them."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.coarsening import coarser
from ergomfg.games.game import Game
from ergomfg.grids.transfer import carry, interpolate_axis, resample
from ergomfg.linear.aggregation import axes_to_halve
from ergomfg.newton.layout import Fields
from ergomfg.scheme.discrete import DiscreteGame

_LEAST_NODES = 12  # an axis with no more is not halved: half of them would miss most features
_LEAST_STEPS = 4  # likewise for time

Level = TypeVar("Level", bound=DiscreteGame)
Start = TypeVar("Start")


def nested(problem: Level, coarsest: int, smooth: bool = False) -> list[Level]:
    """The problem on ever finer grids, from one of at most `coarsest` unknowns if that survives."""
    levels = [problem]
    while levels[0].grid.size > coarsest:
        game = _halved(levels[0], smooth)
        if game is None:
            break
        levels.insert(0, type(problem)(game, problem.grid.cores))
    return levels


def _halved(problem: DiscreteGame, smooth: bool) -> Game | None:
    grid = problem.grid
    sizes = np.array(grid.mesh.shape)
    is_halved = axes_to_halve(sizes, np.array(grid.mesh.spacing), _LEAST_NODES)
    if not is_halved.any():
        return None
    shape = tuple(np.where(is_halved, (sizes + 1) // 2, sizes).tolist())
    steps = (grid.steps + 1) // 2 if grid.steps > _LEAST_STEPS else grid.steps
    return coarser(problem.game, shape, steps, smooth)


def nested_iteration(
    levels: list[Level],
    start: Start | None,
    solve: Callable[[Level, Start | None], Start | None],
    move: Callable[[Start, Level], Start],
) -> Start | None:
    """A start for the last level. Each before it is solved from the solution of its predecessor."""
    for coarse, fine in pairwise(levels):
        solved = solve(coarse, start)
        start = None if solved is None else move(solved, fine)
    return start


def moved_fields(fields: Fields, source: DiscreteGame, target: DiscreteGame) -> Fields:
    u = moved_value(fields.u, source, target)
    log_m = moved_state(fields.log_m, source, target)
    pressure = None
    if fields.pressure is not None:
        pressure = moved_pressure(fields.pressure, source, target)
    return Fields(u, log_m, pressure, fields.constant)


def moved_value(
    u: Array,
    source: DiscreteGame,
    target: DiscreteGame,
    smooth: bool = False,
    out: Array | None = None,
) -> Array:
    """u on another grid, flat. Between boxes it may be `smooth`, which spreads any kink."""
    old, new = source.grid, target.grid
    horizon = source.game.horizon
    slices = u.reshape(old.slices, -1)
    if horizon is not None:
        if isinstance(horizon.terminal_cost, np.ndarray):
            slices = np.vstack([slices, old.mesh.pack(horizon.terminal_cost)])
        slices = interpolate_axis(slices, 0, np.arange(new.steps) * old.steps / new.steps)
    if smooth and old.mesh.is_box and new.mesh.is_box:
        field = old.mesh.unpack(slices)
        return resample(field if old.steps else field[0], new, out).ravel()
    moved = carry(slices, old.mesh, new.mesh, at_exits=0.0).ravel()
    return moved if out is None else np.positive(moved, out=out)


def moved_state(field: Array, source: DiscreteGame, target: DiscreteGame) -> Array:
    """Likewise a field such as log m, whose first slice is at the end of the first time step."""
    old, new = source.grid, target.grid
    slices = field.reshape(old.slices, -1)
    if old.steps:
        slices = interpolate_axis(
            slices, 0, np.arange(1, new.steps + 1) * old.steps / new.steps - 1
        )
    return carry(slices, old.mesh, new.mesh).ravel()


def moved_pressure(pressure: Array, source: DiscreteGame, target: DiscreteGame) -> Array:
    """Likewise the pressure. With a final density, its last slice is a terminal cost over dt."""
    if source.final is None:
        return moved_state(pressure, source, target)
    old, new = source.grid, target.grid
    running = pressure.copy()
    running[-old.mesh.size :] = 0.0
    moved = moved_state(running, source, target)
    moved[-new.mesh.size :] = (
        carry(pressure[-old.mesh.size :], old.mesh, new.mesh) * old.dt / new.dt
    )
    return moved
