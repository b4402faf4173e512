"""What a term is: it adds to an agent's cost, or to the rates at which it jumps.

A term gives only values. The scheme differentiates them in the densities and averages.
"""

from collections.abc import Mapping

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.grids.grid import Grid
from ergomfg.grids.mesh import WALL

Values = Mapping[str, Array]  # of the coordinates, densities and averages, at the unknowns
LOG_M = "log m"  # the key of the own log m among them, which no formula can name


class Term:
    """A subclass in this package is made, from the game and its grid, if the game sets its key."""

    key = ""  # that of its record in games/keys.py
    variables: tuple[str, ...] = ()  # those of `Values` that it uses
    is_motion = True  # whether its rates are part of the agents' velocity

    @classmethod
    def of(cls, game: Game, grid: Grid) -> "list[Term]":
        """The terms of this kind that one population's game uses."""
        if cls.key in game.general_keys:
            return [cls(game, grid)]  # type: ignore[call-arg]
        return []

    def cost(self, values: Values) -> Array | None:
        """What an agent pays per unit of time, at each unknown."""
        return None

    def rates(self, values: Values) -> Array | None:
        """The rates of jumps that an agent does not choose, with a row for each neighbour."""
        return None

    def check(self, values: Values) -> None:
        """Raise InvalidInput if the term makes no sense at the crowd that was found."""


def open_faces(grid: Grid) -> Array:
    """For each neighbour and unknown: 0 at a wall or an obstacle, and otherwise 1."""
    return np.tile(grid.mesh.neighbours != WALL, grid.slices).astype(float)


def place_of(game: Game, unknown: int) -> str:
    """The coordinates of an unknown, for messages."""
    mesh = game.mesh
    step, node = divmod(int(unknown), mesh.size)
    place = mesh.place(np.argwhere(mesh.free)[node])
    if game.horizon:
        place += f", t = {game.horizon.times[step + 1]:.4g}"
    return place
