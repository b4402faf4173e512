"""The whole solution that a sequence of grids points to: its fields and its totals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.extrapolation.richardson import Limit
from ergomfg.continuous.extrapolation.sequence import GridSequence
from ergomfg.continuous.measuring import at_times, moved, upwind_parts
from ergomfg.continuous.traits import is_planned
from ergomfg.games.game import Game
from ergomfg.solving.packing import total_of
from ergomfg.solving.solution import Solution
from ergomfg.solving.totals import numbered_exits, totals_of

_THIN = 1e-3  # of the mean density, below which a flux does not tell the velocity


def extrapolated(sequence: GridSequence) -> Solution:
    """Its residuals and history are those of the finest solve."""
    game = sequence.request.game
    members = []
    for index, member in enumerate(game.members):
        solutions = [solution.members[index] for solution in sequence.solutions]
        fields = _fields(sequence, member, solutions)
        members.append(_completed(sequence, member, solutions, fields))
    if not game.populations:
        return members[0]
    fields = total_of(members) | {"populations": dict(zip(game.populations, members, strict=True))}
    return _completed(sequence, game, sequence.solutions, fields)


def _fields(sequence: GridSequence, game: Game, solutions: Sequence[Solution]) -> dict[str, Any]:
    """Those of one population."""
    mesh = game.mesh

    def continued(limit: Limit, field: Callable[[Solution], Array]) -> Array:
        used = solutions[-len(limit.weights) :]
        return limit.of([moved(field(own), own.game, game) for own in used])

    # The true m lies within its bounds, so moving to them does not add to the error.
    m = sequence.value((game.name, "m"))
    m = np.where(m > 0, m, np.clip(sequence.finest_value((game.name, "m")), 0, sequence.noise))
    pressure = np.zeros_like(m)
    if game.max_density is not None:
        cap = game.max_density
        if np.ndim(cap):
            cap = mesh.pack(cap)
        solved_times = slice(1 if game.horizon else 0, None)
        m[solved_times] = np.fmin(m, cap)[solved_times]
        pressure = np.fmax(continued(sequence.limits[game.name, "m"], lambda own: own.pressure), 0)
    velocity = upwind_parts(continued(sequence.limits[game.name, "u"], _net_velocity))
    toll = None
    if is_planned(game):
        toll = mesh.unpack(continued(sequence.limits[game.name, "m"], lambda own: own.toll))
    return {
        "solved_toll": toll,
        "m": mesh.unpack(m),
        "u": mesh.unpack(sequence.value((game.name, "u"))),
        "w": mesh.unpack(m * velocity),
        "pressure": mesh.unpack(pressure),
        "solved_velocity": mesh.unpack(velocity),
        "ergodic_constant": float(sequence.value((game.name, "ergodic_constant"))),
    }


def _completed(
    sequence: GridSequence, game: Game, solutions: Sequence[Solution], fields: dict[str, Any]
) -> Solution:
    finest = solutions[-1]
    notes_of_solve = [note for note in finest.notes if note not in finest.game.notes]
    return replace(
        finest,
        **fields,
        game=game,
        solved_log_m=None,
        solved_noise=None,
        solved_totals=_totals(sequence, game, solutions),
        notes=(*game.notes, *notes_of_solve),
        seconds=sum(own.seconds for own in sequence.known.values()),
    )


def _totals(sequence: GridSequence, game: Game, solutions: Sequence[Solution]) -> dict[str, Array]:
    on_grids = [totals_of(own) for own in solutions]
    totals = {}
    for name in on_grids[-1]:
        values = [np.asarray(own[name], float) for own in on_grids]
        if game.horizon and values[-1].ndim:
            values = [at_times(value, game.horizon.steps, -1) for value in values]
        if name == "mass_by_exit":
            values = _by_own_exits(values, solutions, game)
        totals[name] = sequence.limit_of(values).of(values)
    return totals


def _by_own_exits(values: list[Array], solutions: Sequence[Solution], game: Game) -> list[Array]:
    """Each grid numbers its exits afresh. A grid that has lost one is left out, with all before."""
    numbers = numbered_exits(game)
    if numbers.max() < 0:
        return values
    renumbered: list[Array] = []
    is_whole = True
    for value, own in zip(values, solutions, strict=True):
        if not is_whole:
            renumbered.clear()
        nearest = _nearest_exits(own.game, game, numbers)
        renumbered.append(np.zeros((numbers.max() + 1, *value.shape[1:])))
        np.add.at(renumbered[-1], nearest, value)
        is_whole = len(set(nearest)) > numbers.max()
    return renumbered


def _nearest_exits(source: Game, target: Game, target_numbers: Any) -> list[int]:
    """For each exit on another grid, the game's own that most of its nodes are nearest to."""
    from scipy.spatial import KDTree

    def places(game: Game, is_exit: Any) -> Array:
        centres = np.where(game.mesh.periodic, 0.0, 0.5)
        return (np.argwhere(is_exit) + centres) * game.mesh.spacing

    numbers = numbered_exits(source)
    periods = np.multiply(target.mesh.lengths, target.mesh.periodic)  # 0 stands for none
    tree = KDTree(places(target, target_numbers >= 0), boxsize=periods)
    nearest = target_numbers[target_numbers >= 0][tree.query(places(source, numbers >= 0))[1]]
    owners = numbers[numbers >= 0]
    return [int(np.bincount(nearest[owners == k]).argmax()) for k in range(numbers.max() + 1)]


def _net_velocity(solution: Solution) -> Array:
    """Along each axis, the mean over a cell's two faces. Unlike its upwind parts, it is smooth."""
    m = solution.m
    parts = solution.w / m if m.min() > _THIN * m.mean() else np.nan_to_num(solution.velocity)
    net = []
    for axis in range(-len(solution.game.shape), 0):
        face = parts[2 * axis] + np.roll(parts[2 * axis + 1], -1, axis)
        net.append((face + np.roll(face, 1, axis)) / 2)
    velocity = np.array(net)
    if solution.game.horizon:  # the scheme has none at time 0
        velocity[:, 0] = 2 * velocity[:, 1] - velocity[:, 2]
    return velocity
