"""Bounds on the errors of the latest solution, from how it has changed with the nodes."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.answer import Bounds, Key
from ergomfg.continuous.collocation.fields import places_of
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.measuring import Values
from ergomfg.continuous.traits import least_viscosity
from ergomfg.games.game import Game

MARGIN = 2.0  # of a bound over the last change, which is about the error before it
_MOST_TAIL = 2.5  # the changes that are taken to follow where they hardly fall, as at first order
_EARLIER_SHARE = 1 / 3  # of the change before, where convergence may be as slow as a power
_LEAST_PROBES = 33  # along each axis, so that two solutions do not agree by chance
_MOST_PROBES = 256


class Changes:
    """Solutions are compared at the game's own nodes and times."""

    def __init__(self, game: Game) -> None:
        self.probes = _probes(game)
        self.values: Values = {}  # of the latest solution
        self._changes: list[dict[Key, float]] = []
        # With walls in time, the data may not fit them. Without noise, nothing smooths a kink.
        has_walls = not all(game.mesh.periodic)
        self.may_be_slow = bool(game.horizon and has_walls) or least_viscosity(game) == 0

    def add(self, level: Level) -> None:
        values = level.values_at(self.probes)
        if self.values:
            self._changes.append({k: float(abs(values[k] - self.values[k]).max()) for k in values})
        self.values = values

    @property
    def largest(self) -> list[float]:
        """Each change so far, in any quantity."""
        return [max(changes.values()) for changes in self._changes]

    @property
    def gain(self) -> float:
        """By how much the change has fallen over two sets of nodes. NaN until that is seen."""
        changes = self.largest
        if len(changes) < 3:
            return math.nan
        return changes[-3] / changes[-1] if changes[-1] else math.inf

    @property
    def bounds(self) -> Bounds:
        """There are none before two changes are seen."""
        if len(self._changes) < 2:
            return {}
        before, last = self._changes[-2:]
        return {key: self._bound(before[key], last[key]) for key in last}

    def _bound(self, before: float, last: float) -> float:
        """The changes that are still to come if they fall as the last did, and at least that."""
        still_to_come = _MOST_TAIL
        if last < before:
            still_to_come = min(max(last / (before - last), 1), _MOST_TAIL)
        bound = MARGIN * still_to_come * last
        if self.may_be_slow:  # the last may be small by chance
            return max(bound, _EARLIER_SHARE * before)
        return bound


def free_places(game: Game) -> list[Array]:
    """Any times, and the game's nodes along each axis that are not in an exit."""
    places = places_of(game)
    free = game.members[0].mesh.free
    axes = range(-len(game.shape), 0)
    for axis in axes:
        places[axis] = places[axis][free.any(axis=tuple(k for k in axes if k != axis))]
    return places


def _probes(game: Game) -> list[Array]:
    """The free places. Few nodes are filled in, and of many some are left out."""
    places = free_places(game)
    for axis in range(-len(game.shape), 0):
        line = places[axis]
        if len(line) > _MOST_PROBES:
            places[axis] = line[np.linspace(0, len(line) - 1, _MOST_PROBES).astype(int)]
        elif 1 < len(line) < _LEAST_PROBES:
            parts = math.ceil((_LEAST_PROBES - 1) / (len(line) - 1))
            places[axis] = np.linspace(line[0], line[-1], parts * (len(line) - 1) + 1)
    return places
