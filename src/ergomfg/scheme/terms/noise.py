"""Noise that differs between axes, places, times or densities: the rate is ν/h², as Itô has it.

ν is taken at the node that the agent leaves. The term adds what exceeds the game's least viscosity.
"""

from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.term import Term, Values, open_faces, place_of


def least_viscosity(game: Game) -> float:
    """That which every node has along every axis, and which the compiled loops add themselves."""
    return min(least for least, _ in game.viscosity_ranges)


class Noise(Term):
    key = "viscosity"
    is_motion = False

    def __init__(self, game: Game, grid: Grid) -> None:
        self._game = game
        self._along_axes = [nu if callable(nu) else game.at_unknowns(nu) for nu in game.viscosities]
        self._functions = [nu for nu in game.viscosities if isinstance(nu, StateFunction)]
        self.variables = tuple(name for nu in self._functions for name in nu.variables)
        self._per_viscosity = np.square(grid.rates)[:, None] * open_faces(grid)
        self._fixed = None if self.variables else self._rates_at({})

    def rates(self, values: Values) -> Array:
        return self._rates_at(values) if self._fixed is None else self._fixed

    def _rates_at(self, values: Values) -> Array:
        """An iterate may stray to where ν is negative. `check` refuses a solution that does."""
        viscosities: list[Any] = [nu(values) if callable(nu) else nu for nu in self._along_axes]
        beyond = np.maximum(viscosities, 0) - least_viscosity(self._game)
        return self._per_viscosity * np.repeat(beyond, 2, axis=0)

    def check(self, values: Values) -> None:
        for function in self._functions:
            nu = function(values)
            if (nu < 0).any():
                worst = int(np.nanargmin(nu))
                crowd = [f"{n} = {values[n][worst]:.4g}" for n in of_crowd(function.variables)]
                raise InvalidInput(
                    f"the viscosity is negative at {place_of(self._game, worst)}, where the crowd "
                    f"that was found has {' and '.join(crowd)}"
                )
