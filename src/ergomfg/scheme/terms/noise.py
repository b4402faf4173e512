"""The viscosity on each axis, beyond the least."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.term import Term, Values, open_faces


class Noise(Term):
    is_motion = False

    def __init__(self, game: Game, grid: Grid) -> None:
        beyond = np.repeat(game.viscosities, 2) - min(game.viscosities)
        self._rates = (beyond * np.square(grid.rates))[:, None] * open_faces(grid)

    def rates(self, values: Values) -> Array:
        return self._rates
