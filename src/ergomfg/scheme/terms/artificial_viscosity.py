"""The viscosity that keeps the scheme monotone where a drift b depends on the density.

Along an axis, a node sends the fluxes G(m) = m ((±b)₊ + ν/h) to its two neighbours. The scheme is
monotone if neither ever falls as m rises. In dense traffic one does, since waves then run against
the cars. So the two nodes at a face also send each other the flux

    D(m) = Σ ∫₀ᵐ max(-G′, 0),

summed over the two G that cross that face. It is 0 as long as neither has fallen. Both nodes use
the same D, so nothing is added between equal densities, even where the road changes. Without
viscosity, this is Engquist and Osher's flux. Populations that share a road move as their total.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.grids.domain import AXES
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.flux_falls import FluxFalls
from ergomfg.scheme.terms.term import Term, Values, open_faces

_NUDGE = 1e-6  # of the density, in the difference that checks the result
_TOLERATED_FALL = 1e-3  # of G′, in speeds: that difference is no more exact beside a kink
_MARGIN = 1.1  # on the viscosity that is advised, since the solution will change with it

_SIGNS = 1, -1  # of the two ways along an axis, in the order of the rates


class ArtificialViscosity(Term):
    """That of one axis."""

    is_motion = False

    def __init__(self, game: Game, grid: Grid, axis: int) -> None:
        self._drift: StateFunction = game.drift[axis]
        self.variables = self._drift.variables
        crowd = of_crowd(self.variables)
        densities = [name for name in crowd if name not in game.averages]
        self._own = _own_densities(game, self._drift)
        if "m" not in self.variables and len(densities) > 1:
            self.variables += ("m",)  # which `check` varies
        self._axis = axis
        self._nodes = grid.mesh.shape[axis]
        self._spacing = grid.mesh.spacing[axis]
        self._viscosity = game.viscosity_ranges[axis][0]  # the least
        self._per_speed = open_faces(grid) / self._spacing

        falls_of = partial(FluxFalls, densities=densities, are_fixed=len(crowd) == 1)
        self._is_uniform = AXES[axis] not in self.variables
        if self._is_uniform:  # then the two G at a face fall as their sum does
            self._both_ways = falls_of(self._downwind_speed)
        else:
            self._leaving = {sign: falls_of(partial(self._speed, sign)) for sign in _SIGNS}
            self._coming = {sign: falls_of(partial(self._speed, -sign)) for sign in _SIGNS}
            self._beside = {sign: _coordinates_beside(game, axis, sign) for sign in _SIGNS}

    def rates(self, values: Values) -> Array:
        rows = slice(2 * self._axis, 2 * self._axis + 2)
        rates = np.zeros_like(self._per_speed)
        rates[rows] = self._per_speed[rows] * self._added_speeds(values)
        return rates

    def check(self, values: Values) -> None:
        """Several densities, or a fall of G between the samples, may defeat the added flux."""
        m = values["m" if "m" in values else self._own[0]]
        nudged = {**values, **{name: values[name] + _NUDGE * m for name in self._own}}

        def slope(speeds: Callable[[Values], Array]) -> Array:
            """Of m times those speeds, in m."""
            return ((1 + _NUDGE) * speeds(nudged) - speeds(values)) / _NUDGE

        upwind = slope(lambda at: np.array([self._speed(sign, at) for sign in _SIGNS]))
        scale = self._downwind_speed(values).max() + abs(upwind).max()
        if not (upwind + slope(self._added_speeds)).min() < -_TOLERATED_FALL * scale:
            return
        viscosity = _MARGIN * (self._viscosity - self._spacing * upwind.min())
        remedy = f"a viscosity of at least {viscosity:.3g}"
        if self._viscosity > 0:
            nodes = math.ceil(self._nodes * viscosity / self._viscosity)
            remedy += f", or at least {nodes:,} nodes along {AXES[self._axis]}"
        raise InvalidInput(
            f"the drift along {AXES[self._axis]} falls so steeply with the density that the scheme "
            f"is not monotone on this grid, and its solution may have false spikes: use {remedy}"
        )

    def _speed(self, sign: int, values: Values) -> Array:
        """G/m, one way."""
        return np.maximum(sign * self._drift(values), 0) + self._viscosity / self._spacing

    def _downwind_speed(self, values: Values) -> Array:
        return abs(self._drift(values)) + self._viscosity / self._spacing

    def _added_speeds(self, values: Values) -> Array:
        """D/m, with a row for each way."""
        here = {name: np.real(values[name]) for name in self._drift.variables}
        if self._is_uniform:
            return np.tile(self._both_ways.over_density(here), (len(_SIGNS), 1))
        speeds = []
        for sign in _SIGNS:
            beside = here | {AXES[self._axis]: self._beside[sign]}
            leaving = self._leaving[sign].over_density(here)
            speeds.append(leaving + self._coming[sign].over_density(beside))
        return np.array(speeds)


def artificial_viscosities(game: Game, grid: Grid) -> list[Term]:
    """One for each axis along which the drift depends on the population's own density."""
    return [
        ArtificialViscosity(game, grid, axis)
        for axis, drift in enumerate(game.drift)
        if isinstance(drift, StateFunction) and _own_densities(game, drift)
    ]


def _own_densities(game: Game, drift: StateFunction) -> list[str]:
    return [name for name in ("m", f"m_{game.name}", "m_total") if name in drift.variables]


def _coordinates_beside(game: Game, axis: int, sign: int) -> Array:
    """For each unknown, that of the next node one way along an axis."""
    line = game.mesh.variables()[AXES[axis]]
    return game.at_unknowns(np.roll(line, -sign, axis))
