"""The viscosity that keeps the scheme monotone where a drift b depends on the density.

Along an axis, a node sends the flux G(m) = m (|b| + ν/h) downwind. The scheme is monotone if G
never falls as m rises. In dense traffic it does fall, since waves then run against the cars. So
the node also sends both ways the flux

    D(m) = ∫₀ᵐ max(-G′, 0),

which is 0 as long as G has not fallen. Without viscosity, this is Engquist and Osher's flux.

If b reads several densities, all of them grow in proportion along that integral, so that
populations which share a road move as their total would.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.grids.domain import AXES
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.term import Term, Values, open_faces

# G is searched for turns at these shares of a power of 2 above all densities: 4 to an octave.
_SAMPLES = 2.0 ** (np.arange(-56, 3) / 4)
_FLAT = 1e-12  # a relative change in G that may be rounding
_GOLDEN = (3 - math.sqrt(5)) / 2
_SECTIONS = 56  # which place a turn to 1e-12, as is needed if G has a kink there
_NUDGE = 1e-6  # of the density, in the difference that checks the result
_TOLERATED_FALL = 1e-3  # of G′, in speeds: that difference is no more exact beside a kink
_MARGIN = 1.1  # on the viscosity that is advised, since the solution will change with it

Flux = Callable[[Any, Any], Array]  # G, from densities and the nodes at which it is wanted


class Turns(NamedTuple):
    """The maxima and minima of G. Row k has the kth of each node, so the maxima are in even rows.

    A single column stands for all nodes. Where a node has no more turns, the density is infinite.
    """

    densities: Array
    fluxes: Array


class ArtificialViscosity(Term):
    """That of one axis."""

    is_motion = False

    def __init__(self, game: Game, grid: Grid, axis: int) -> None:
        self._drift: StateFunction = game.drift[axis]
        self.variables = self._drift.variables
        crowd = of_crowd(self.variables)
        self._densities = [name for name in crowd if name not in game.averages]
        self._own = _own_densities(game, self._drift)
        if "m" not in self.variables and len(self._densities) > 1:
            self.variables += ("m",)  # which `check` varies
        self._axis = axis
        self._nodes = grid.mesh.shape[axis]
        self._spacing = grid.mesh.spacing[axis]
        self._viscosity = game.viscosity_ranges[axis][0]  # the least
        self._per_speed = open_faces(grid) / self._spacing
        self._per_speed[np.arange(len(grid.rates)) // 2 != axis] = 0
        self._are_turns_fixed = len(crowd) == 1
        self._known_turns: dict[float, Turns] = {}

    def rates(self, values: Values) -> Array:
        return self._per_speed * self._added_speed(values)

    def check(self, values: Values) -> None:
        """Several densities, or a fall of G between the samples, may defeat the added flux."""
        m = values["m" if "m" in values else self._own[0]]
        nudged = {**values, **{name: values[name] + _NUDGE * m for name in self._own}}

        def slope(speed: Callable[[Values], Array]) -> Array:
            """Of m times that speed, in m."""
            return ((1 + _NUDGE) * speed(nudged) - speed(values)) / _NUDGE

        upwind = slope(self._speed)
        scale = self._speed(values).max() + abs(upwind).max()
        if not (upwind + slope(self._added_speed)).min() < -_TOLERATED_FALL * scale:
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

    def _speed(self, values: Values) -> Array:
        """G/m."""
        return abs(self._drift(values)) + self._viscosity / self._spacing

    def _added_speed(self, values: Values) -> Array:
        """D/m. Here m is the sum of the densities that the drift reads."""
        values = {name: np.real(values[name]) for name in self._drift.variables}
        m = np.sum([values[name] for name in self._densities], axis=0)
        turns = self._turns(values, m)
        passed = turns.densities < m
        if not passed.any():
            return np.zeros(m.size)
        signs = (-1.0) ** np.arange(len(passed))[:, None]
        fall = (signs * turns.fluxes * passed).sum(axis=0)
        is_falling = passed.sum(axis=0) % 2 == 1
        fall -= np.where(is_falling, m * self._speed(values), 0)
        return np.maximum(fall, 0) / m

    def _turns(self, values: Values, m: Array) -> Turns:
        top = 2.0 ** math.frexp(m.max())[1] if m.max() < 1e300 else math.inf
        if top in self._known_turns:
            return self._known_turns[top]
        shares = {name: values[name] / m for name in self._densities}

        def flux(density: Any, nodes: Any) -> Array:
            state = {name: values[name][nodes] for name in values}
            state |= {name: share[nodes] * density for name, share in shares.items()}
            return density * self._speed(state)

        columns = m.size if len(values) > 1 else 1
        turns = _find_turns(flux, top * _SAMPLES, columns)
        if self._are_turns_fixed:
            self._known_turns[top] = turns
        return turns


def artificial_viscosities(game: Game, grid: Grid) -> list[Term]:
    """One for each axis along which the drift depends on the population's own density."""
    return [
        ArtificialViscosity(game, grid, axis)
        for axis, drift in enumerate(game.drift)
        if isinstance(drift, StateFunction) and _own_densities(game, drift)
    ]


def _own_densities(game: Game, drift: StateFunction) -> list[str]:
    return [name for name in ("m", f"m_{game.name}", "m_total") if name in drift.variables]


def _find_turns(flux: Flux, samples: Array, columns: int) -> Turns:
    """G starts at 0 and rises. A turn lies within a step of each sample at which it turns back."""
    samples = np.concatenate([[0.0, 0.0], samples])
    counts = np.zeros(columns, int)
    before = np.zeros(columns)
    brackets = []  # rows, columns, and the sample after the turn
    for index in range(2, len(samples)):
        here = flux(samples[index], slice(columns))
        signs = 1 - 2 * (counts % 2)
        turned = np.flatnonzero(signs * (here - before) < -_FLAT * before)
        brackets.append([counts[turned], turned, np.full(turned.size, index)])
        counts[turned] += 1
        before = here
    rows, nodes, after = np.concatenate(brackets, axis=1)
    turns = Turns(np.full((counts.max(), columns), np.inf), np.zeros((counts.max(), columns)))
    if nodes.size:
        signs = 1 - 2 * (rows % 2)
        low, middle, high = samples[after - 2], samples[after - 1], samples[after]
        places, peaks = _golden_section(lambda m: signs * flux(m, nodes), low, middle, high)
        turns.densities[rows, nodes] = places
        turns.fluxes[rows, nodes] = signs * peaks
    return turns


def _golden_section(
    f: Callable[[Array], Array], low: Array, best: Array, high: Array
) -> tuple[Array, Array]:
    """The places and values of maxima, where f is no less at `best` than at `low` and `high`."""
    peak = f(best)
    for _ in range(_SECTIONS):
        far = np.where(high - best > best - low, high, low)
        trial = best + _GOLDEN * (far - best)
        value = f(trial)
        is_better = value > peak
        worse = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        peak = np.where(is_better, value, peak)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return best, peak
