"""Costs that depend on the crowd: a general coupling, and a terminal cost in m."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vector_math import LOG_TINY
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.varying import GeneralCoupling
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.term import LOG_M, Term, Values


class CrowdCost(Term):
    """A running cost, which is paid at every unknown."""

    def __init__(self, function: StateFunction) -> None:
        self._function = function
        self.variables = function.variables

    def cost(self, values: Values) -> Array:
        paid = self._function(values)
        log_m = values[LOG_M]
        if "m" in self.variables and log_m.min() < LOG_TINY:
            # Where m underflows, the cost goes on along its tangent in log m.
            slope = self._function({**values, "m": np.e * values["m"]}) - paid
            paid = paid + np.where(log_m < LOG_TINY, slope * (log_m - LOG_TINY), 0)
        return paid


class CouplingCost(CrowdCost):
    """A coupling that is not an increasing function of the own density alone."""

    @classmethod
    def of(cls, game: Game, grid: Grid) -> list[Term]:
        if isinstance(game.coupling, GeneralCoupling):
            return [cls(game.coupling.function)]
        return []


class TerminalCost(CrowdCost):
    """It enters the last time slice as a running cost, divided by dt."""

    @classmethod
    def of(cls, game: Game, grid: Grid) -> list[Term]:
        if game.horizon and isinstance(game.horizon.terminal_cost, StateFunction):
            return [cls(game.horizon.terminal_cost, grid)]
        return []

    def __init__(self, function: StateFunction, grid: Grid) -> None:
        super().__init__(function)
        self._first = grid.size - grid.mesh.size
        self._per_time = 1 / grid.dt

    def cost(self, values: Values) -> Array:
        last = {name: values[name][self._first :] for name in (*self.variables, LOG_M)}
        return np.concatenate([np.zeros(self._first), self._per_time * super().cost(last)])
