"""The same game on another grid, for first guesses and for estimates of the error."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.keys import AMOUNTS, FIELDS, KEY_OF, MASKS
from ergomfg.games.on_mesh import Sampling, whole_game
from ergomfg.games.parts import Part
from ergomfg.games.plans import meshes_of
from ergomfg.grids.grid import Grid
from ergomfg.grids.mesh import EXIT, Mask, Mesh, frozen
from ergomfg.grids.transfer import average, carry, interpolate_axis, restrict

_LEAST_SHARE = 0.8  # of the open nodes, that must still connect
_TOUCH = 1e-9  # the share of a cell that a mask must cover to touch it, which is above rounding
_HUGE = 1e100  # stands for an infinite value while it is interpolated


def coarser(
    game: Game, shape: tuple[int, ...], steps: int = 0, smooth: bool = False
) -> Game | None:
    """For a first guess: None if it does not survive. `smooth` averages the potential."""
    averaged = (*AMOUNTS, "potential") if smooth else AMOUNTS
    try:
        return resampled(game, shape, steps, averaged)
    except InvalidInput:
        return None


def resampled(
    game: Game, shape: tuple[int, ...], steps: int = 0, averaged: tuple[str, ...] = ()
) -> Game:
    """The game on any grid, without the checks and warnings that it has passed.

    Fields are sampled as they were given, and arrays are interpolated. It raises InvalidInput if
    the game does not survive, as when a door closes. A first guess names the fields to be
    `averaged` over cells, and then spends no time on Python functions and pictures.
    """
    if game.horizon:
        replace(game.horizon, steps=steps).check_size(shape)
    sources = list(game.sampling.crowds.values())
    with warnings.catch_warnings(action="ignore"):
        meshes = _meshes(sources, tuple(shape), is_guess=bool(averaged))
        crowds = [
            _on_mesh(old, mesh, steps, averaged) for old, mesh in zip(sources, meshes, strict=True)
        ]
    if game.populations:
        members = dict(zip(game.populations, crowds, strict=True))
        result = Game.of(whole_game(members, game.sampling.own))
    else:
        result = Game.of(crowds[0])
    result.check_feasible()
    return result


def _on_mesh(old: Sampling, mesh: Mesh, steps: int, averaged: tuple[str, ...]) -> Sampling:
    new = replace(old, mesh=mesh)
    if old.horizon:
        new = new.with_parts({"steps": Part.plain(steps)})
    fields = {name: _moved_field(name, old, new, averaged) for name in FIELDS}

    # Walls may take other cells now, which leaves the same mass less room.
    for name in ("initial_density", "final_density"):
        cap = fields["max_density"].value
        density = fields[name].value
        if cap is not None and density is not None and (density > cap).any():
            fields["max_density"] = Part.plain(frozen(np.fmax(cap, density)))
    return new.with_parts(fields)


def _moved_field(name: str, old: Sampling, new: Sampling, averaged: tuple[str, ...]) -> Part:
    given = old[name].given
    values = old[name].value
    if not isinstance(values, np.ndarray) or not (averaged or name in old.array_fields):
        return Part(given, new.sample(name, given))
    is_formula = isinstance(given, StateFunction) and not given.is_python
    if (is_formula or isinstance(given, float)) and name not in averaged:
        with suppress(InvalidInput):  # it may be singular at a new node
            return Part(given, new.sample(name, given))
    if name not in MASKS:
        values = frozen(_interpolated(name, values, old, new, name in averaged))
    return Part.plain(new.sample(name, values))


def _interpolated(name: str, field: Array, old: Sampling, new: Sampling, mean: bool) -> Array:
    key = KEY_OF[name]
    source = old.mesh
    mesh = new.mesh
    if field.ndim > len(mesh.shape):  # the slice at time 0 may hold anything
        steps = new["steps"].value
        old_slices = np.arange(steps + 1) * old["steps"].value / steps
        field = interpolate_axis(field[1:], 0, old_slices - 1)
    if key.may_be_infinite:
        return 1 / _linear(1 / np.clip(field, 1 / _HUGE, _HUGE), source, mesh)
    if source.is_box and not mean:
        smooth = restrict(field, Grid(mesh))
        if key.at_least is None or smooth.min() > key.at_least:  # it may overshoot at a jump
            return smooth
    if key.is_amount:
        return average(np.where(source.free, field, 0.0), mesh)
    if source.is_box and mean:
        return average(field, mesh)
    linear = _linear(field, source, mesh)
    return linear if key.at_least is None else np.maximum(linear, key.at_least)


def _linear(field: Array, source: Mesh, mesh: Mesh) -> Array:
    return mesh.unpack(carry(source.pack(field), source, mesh))


def _meshes(sources: list[Sampling], shape: tuple[int, ...], is_guess: bool) -> list[Mesh]:
    """The plan is sampled again, but a coarse first guess is made of the game's own cells."""
    meshes = [old.mesh for old in sources]
    if shape == meshes[0].shape:
        return meshes
    box = Mesh(shape, replace(meshes[0].domain, obstacles=None, exits=None))
    is_finer = (np.array(shape) >= meshes[0].shape).all()
    if (is_finer or not is_guess) and any(map(_has_drawn_mask, sources)):
        return meshes_of(shape, [_plan_on(box, old) for old in sources], quiet=True)[0]
    if all(mesh.is_box for mesh in meshes):
        return [box] * len(meshes)
    return _pooled(meshes, box)


def _has_drawn_mask(old: Sampling) -> bool:
    """Whether a formula, a function or a picture gives its obstacles or exits."""
    return any(old[name].given is not None and name not in old.array_fields for name in MASKS)


def _plan_on(box: Mesh, old: Sampling) -> dict[str, Any]:
    """In it, a field that is known only on the old grid marks the cells that it touches."""
    plan = old.plan
    for name in plan.keys() & old.array_fields:
        values = old[name].value
        marked = np.nan_to_num(0.0 if values is None else values) != 0
        slices = marked | np.zeros((1, *old.mesh.shape), bool)
        plan[name] = frozen(_touched(slices.any(axis=0), box))
    return plan


def _touched(mask: Mask | None, box: Mesh) -> Mask:
    if mask is None:
        return np.zeros(box.shape, bool)
    return average(mask.astype(float), box) > _TOUCH


def _grown(mask: Mask, mesh: Mesh) -> Mask:
    """The nodes of a mask, and their neighbours."""
    return mask | np.any([mesh.beside(mask, k) for k in range(2 * mask.ndim)], axis=0)


def _pooled(meshes: list[Mesh], box: Mesh) -> list[Mesh]:
    """A cell that touches an obstacle is one, so no wall is lost. Small pockets are filled."""
    fine = meshes[0]
    exits = [_touched(mesh.exits, box) for mesh in meshes]
    doors = np.any(exits, axis=0)
    blocked = _touched(fine.obstacles, box)
    if fine.obstacles is not None and (blocked & doors).any():
        # An exit in a wall stays open, unless it could then be reached from behind that wall.
        near = np.any([mesh.exits for mesh in meshes if mesh.exits is not None], axis=0)
        for _ in range(2 * sum(map(math.ceil, np.divide(fine.shape, box.shape)))):
            near = _grown(near, fine) & ~fine.obstacles
        blocked &= ~doors | _grown(~blocked & ~_touched(near, box), box)
    if blocked.all():
        raise InvalidInput("no node is free")
    if blocked.any():
        room = box.masked(blocked)
        regions = room.regions()[1]
        pockets = regions != np.bincount(regions).argmax()
        if 1 - pockets.mean() < _LEAST_SHARE:
            raise InvalidInput("the rooms fall apart")
        blocked[room.free] = pockets
    pooled = [box.masked(blocked, own & ~blocked) for own in exits]
    for old, mesh in zip(meshes, pooled, strict=True):
        if old.exits is None and mesh.size < 2:
            raise InvalidInput("no room is left")
        if old.exits is not None and not (mesh.neighbours == EXIT).any():
            raise InvalidInput("no exit is left")
    return pooled
