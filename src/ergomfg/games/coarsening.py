"""The same game on a coarser grid, for first guesses and for the error estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.grids.domain import Domain
from ergomfg.grids.grid import Grid
from ergomfg.grids.mesh import Mask, Mesh
from ergomfg.grids.transfer import average, extend, interpolate, interpolate_axis, restrict

_LEAST_SHARE = 0.8  # of the open nodes, that must still connect


def coarser(
    game: Game, shape: tuple[int, ...], steps: int = 0, smooth: bool = False
) -> Game | None:
    """None if the game does not survive, as when a door closes. `smooth` averages the potential."""
    try:
        return _coarser(game, shape, steps, smooth)
    except InvalidInput:
        return None


def _coarser(game: Game, shape: tuple[int, ...], steps: int, smooth: bool) -> Game:
    fine, horizon = game.mesh, game.horizon
    mesh = Mesh(shape, _domain(fine, shape))

    def moved(field: Array, in_box: Callable[[Array, Mesh], Array] = interpolate) -> Array:
        if horizon and field.ndim > len(shape):  # the slice at time 0 may hold anything
            field = interpolate_axis(field[1:], 0, np.arange(steps + 1) * horizon.steps / steps - 1)
        if fine.is_box:
            return in_box(field, mesh)
        values = interpolate(np.where(fine.free, field, np.nan), mesh)
        return mesh.unpack(extend(mesh.pack(values), mesh))

    potential = moved(game.potential, average if smooth else lambda V, _: restrict(V, Grid(mesh)))
    changes: dict[str, Any] = {"potential": potential, "domain": mesh.domain}
    cap = game.max_density
    if np.ndim(cap):
        cap = changes["max_density"] = 1 / moved(1 / np.clip(cap, 1e-100, 1e100))
    if horizon:
        ends: dict[str, Any] = {
            name: _ours(average(np.nan_to_num(field), mesh) if "density" in name else moved(field))
            for name in ("initial_density", "final_density", "terminal_cost")
            if (field := getattr(horizon, name)) is not None
        }
        changes["horizon"] = ahead = replace(horizon, steps=steps, **ends).on(mesh)
        for density in (ahead.initial_density, ahead.final_density):
            if cap is not None and density is not None and (density > cap).any():
                cap = changes["max_density"] = np.fmax(cap, density)  # for the mass that walls took
    changes = {name: _ours(value) for name, value in changes.items()}
    return replace(game, grid=shape, **changes)  # type: ignore[call-arg]


def _ours(value: Any) -> Any:
    """A read-only array counts as checked, and draws no warning about its layout."""
    if isinstance(value, np.ndarray):
        value = np.require(value, requirements="O")
        value.flags.writeable = False
    return value


def _domain(fine: Mesh, shape: tuple[int, ...]) -> Domain:
    """A cell that touches an obstacle is one, so no wall is lost. Small pockets are filled."""
    if fine.is_box:
        return fine.domain
    plain = Mesh(shape, replace(fine.domain, obstacles=None, exits=None))

    def touched(mask: Mask | None) -> Mask:
        return np.zeros(shape, bool) if mask is None else average(mask.astype(float), plain) > 1e-9

    exits = touched(fine.exits)
    blocked = touched(fine.obstacles) & ~exits
    if blocked.any():
        if blocked.all():
            raise InvalidInput("no node is free")
        room = Mesh(shape, replace(plain.domain, obstacles=blocked))
        regions = room.regions()[1]
        pockets = regions != np.bincount(regions).argmax()
        if 1 - pockets.mean() < _LEAST_SHARE:
            raise InvalidInput("the rooms fall apart")
        blocked[room.free] = pockets
    exits &= ~blocked
    if fine.exits is not None and not exits.any():
        raise InvalidInput("no exit is left")
    if (blocked | exits).all():
        raise InvalidInput("only exits are left")
    return replace(
        fine.domain,
        obstacles=blocked if blocked.any() else None,
        exits=exits if exits.any() else None,
    )
