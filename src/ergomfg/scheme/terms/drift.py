"""A velocity b that adds to the chosen one: the upwind rate is (±b)₊/h."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.artificial_viscosity import artificial_viscosities
from ergomfg.scheme.terms.term import Term, Values, open_faces


class Drift(Term):
    @classmethod
    def of(cls, game: Game, grid: Grid) -> list[Term]:
        if not game.drift:
            return []
        return [cls(game, grid), *artificial_viscosities(game, grid)]

    def __init__(self, game: Game, grid: Grid) -> None:
        self._components = [
            b if isinstance(b, StateFunction) else game.at_unknowns(b) for b in game.drift
        ]
        self.variables = tuple(n for b in game.drift for n in getattr(b, "variables", ()))
        self._per_speed = np.array(grid.rates)[:, None] * open_faces(grid)
        self._fixed = None if self.variables else self._upwind({})

    def rates(self, values: Values) -> Array:
        return self._upwind(values) if self._fixed is None else self._fixed

    def _upwind(self, values: Values) -> Array:
        along_axes = [b(values) if callable(b) else b for b in self._components]
        rates = [self._per_speed[k] * along_axes[k // 2] for k in range(len(self._per_speed))]
        return np.maximum(rates, 0)
