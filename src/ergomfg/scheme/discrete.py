"""The discrete game that the methods solve: its arrays, its terms and its typical sizes."""

import math
from functools import cached_property

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.scheme.model import Model, models_of
from ergomfg.scheme.rounding import rounding_floor
from ergomfg.scheme.sampled import LEAST_TARGET as LEAST_TARGET
from ergomfg.scheme.sampled import NOBODY as NOBODY
from ergomfg.scheme.sampled import SampledGame
from ergomfg.scheme.scales import Scales, scales_of, unit_of
from ergomfg.scheme.terms import Term, terms_of
from ergomfg.scheme.variables import State, Variables

_DENSITY_ROUNDS = 4  # the time of a crossing depends on the density, but only weakly


class DiscreteGame(SampledGame):
    """It keeps buffers and warm starts, so each solve has its own."""

    def __init__(self, game: Game, threads: int = 1) -> None:
        super().__init__(game, threads)
        self._whole: DiscreteGame | None = None
        for population in self.populations:
            population._whole = self
        is_fed = any(member.entries is not None for member in self.members)
        if is_fed and game.horizon is None and game.name is None:
            self._estimate_steady_densities()
        self.mean_density = sum(member.mean_density for member in self.members)

    def _estimate_steady_densities(self) -> None:
        """All who enter stay for about the time that it takes to cross the domain."""
        for _ in range(_DENSITY_ROUNDS):
            for member, scales in zip(self.members, scales_of(self.variables), strict=True):
                if member.entries is not None:
                    stay = scales.length**2 / (scales.viscosity + member.viscosity)
                    member.mean_density = math.sqrt(
                        member.mean_density * member.entries.mean() * stay
                    )

    @cached_property
    def terms(self) -> list[Term]:
        return terms_of(self.game, self.grid)

    @cached_property
    def variables(self) -> Variables:
        return Variables(self, [member.terms for member in self.members])

    def models_at(self, log_m: list[Array], m: list[Array]) -> list[Model]:
        """What each member faces at these densities."""
        return models_of(State(self.variables, log_m, m))

    @cached_property
    def scales(self) -> list[Scales]:
        """Those of each member."""
        return scales_of(self.variables)

    @property
    def own_scales(self) -> Scales:
        """Those of one population, which depend on the whole game."""
        whole = self._whole or self
        return whole.scales[whole.members.index(self)]

    @cached_property
    def rounding_floor(self) -> float:
        """The least residual that rounding allows."""
        return rounding_floor(self.game, unit_of(self.scales[0].cost))
