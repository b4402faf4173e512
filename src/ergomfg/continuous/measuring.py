"""A plain solution's fields at the nodes and times of another grid, where they can be compared."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.answer import Key
from ergomfg.continuous.traits import has_given_last_u
from ergomfg.games.game import Game
from ergomfg.grids.mesh import Mesh
from ergomfg.grids.transfer import extend, interpolate_axis
from ergomfg.solving.solution import Solution

Values = dict[Key, Array]  # m, u and any λ of each population, packed

_POINTS = 6  # of the best stencil: more than an extrapolation has terms
# The points and the shift of the stencils to try in turn, where that one meets an obstacle.
_STENCILS = [(4, 0), (4, -1), (4, 1), (4, -2), (4, 2), (2, 0), (1, -1), (1, 0)]


def measured(solution: Solution, target: Game) -> Values:
    values: Values = {}
    for game, own in zip(target.members, solution.members, strict=True):
        m, u = moved(np.stack([own.m, own.u]), own.game, game)
        if game.horizon:  # what is given may jump, and so is not interpolated
            _restore_given_densities(game, m)
            if has_given_last_u(target, game):
                u[-1] = game.mesh.pack(game.horizon.terminal_cost)
        values[game.name, "m"] = m
        values[game.name, "u"] = u
        if math.isfinite(own.ergodic_constant):
            values[game.name, "ergodic_constant"] = np.array(own.ergodic_constant)
    return values


def _restore_given_densities(game: Game, m: Array) -> None:
    horizon = game.horizon
    assert horizon is not None
    for time, density in ((0, horizon.initial_density), (-1, horizon.final_density)):
        if density is None:
            continue
        given = game.mesh.pack(density)
        if given.any():  # each grid scales it to the mass in its own way
            is_dense = given > given.max() / 2
            m[time] = given * np.median(m[time][is_dense] / given[is_dense])


def moved(field: Array, source: Game, target: Game) -> Array:
    """A field of one game, packed for the nodes and times of another."""
    if target.horizon:
        field = at_times(field, target.horizon.steps, -1 - len(target.shape))
    return at_nodes(field, source.mesh, target.mesh)


def at_nodes(field: Array, source: Mesh, target: Mesh, offset: float = 0.0) -> Array:
    """A field, packed for another mesh. No stencil reaches into an obstacle or an exit.

    With an `offset`, it is read that many of the target's cells beside each node, on every axis.
    """
    further_stencils = []
    if not source.is_box:
        field = np.where(source.free, field, np.nan)
        further_stencils = _STENCILS
    for axis in range(-len(source.shape), 0):
        old = source.shape[axis]
        new = target.shape[axis]
        is_periodic = source.periodic[axis]
        centre = 0.0 if is_periodic else 0.5
        positions = (np.arange(new) + offset + centre) * old / new - centre
        best = interpolate_axis(field, axis, positions, is_periodic, min(_POINTS, old))
        for points, shift in further_stencils:
            found = interpolate_axis(field, axis, positions, is_periodic, min(points, old), shift)
            best = np.where(np.isnan(best), found, best)
        field = best
    if source.is_box:
        return target.pack(field)
    return extend(target.pack(field), target)


def at_times(field: Array, steps: int, axis: int = 0) -> Array:
    """A field over the times of one horizon, at those of another."""
    times = field.shape[axis]
    positions = np.arange(steps + 1) * (times - 1) / steps
    return interpolate_axis(field, axis, positions, points=min(_POINTS, times))


def upwind_parts(velocity: Array) -> Array:
    """A velocity with one field for each axis, laid out like a flux."""
    parts = np.stack([np.fmax(velocity, 0), np.fmin(velocity, 0)], axis=1)
    return parts.reshape(-1, *velocity.shape[1:])
