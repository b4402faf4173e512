"""The grids on which a game is solved in order to extrapolate to h = 0.

A field that jumps is sampled with an error of order h, which depends on where the jump lies in its
cell. If it lies on a face of every grid, the error is a power series in h. Otherwise the grids must
share no faces, or they could all agree on the same wrong place. A kink is the same at order h².
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.extrapolation.richardson import BEST_ORDER
from ergomfg.continuous.features import KINK_STEP, NEGLIGIBLE, POINTS, features_of
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes, Spans, functions_of, sizes_of, spans_of
from ergomfg.continuous.traits import least_viscosity
from ergomfg.games.fields import is_picture
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.keys import MASKS
from ergomfg.games.names import of_crowd
from ergomfg.grids.grid import Grid
from ergomfg.scheme.averages import Convolution
from ergomfg.solving.solution import Solution

_MOST_SHRINK = 16  # of the game's own grid: a coarser one is forgotten before that is reached
_MOST_TIME_FACTOR = 4  # by which the steps may be out of the game's own proportions
_GROWTH = 1.43  # close to √2, but its powers are not close to whole numbers
_LINES = 32  # on which each function is searched, along each axis
_FEATURE_NODES = 2**18  # the most that a narrow feature can demand, since it may be a singularity
_LARGEST_UNIT = 2**24  # beyond which no grid could have its faces at the places found


class Refinement:
    """What a game's fields ask of a grid. Each array has an entry for each of `Sizes`."""

    def __init__(self, request: Request) -> None:
        game = request.game
        self._request = request
        self._own = np.array(sizes_of(game))
        self.varies = request.varying_axes
        self.least = np.zeros(len(self._own))  # the size that sees the narrowest feature
        # A multiple of the first has every jump on a face, and of the second every kink too. Or 0.
        self._jump_units = np.ones(len(self._own), int)
        self._kink_units = np.ones(len(self._own), int)
        self.has_jump_in_crowd_term = False
        self._order = BEST_ORDER if all(map(_is_smooth, game.members)) else BEST_ORDER - 1

        spans = spans_of(game)
        for member in game.members:
            for f in functions_of(member):
                self._search(f, spans, member.name)
            for name in MASKS:
                self._align_with_mask(member, name)
        offsets = {name: (low - high, high - low) for name, (low, high) in spans.items()}
        for average in game.averages.values():
            if average.kernel is not None:
                self._search(average.kernel, offsets, None)
        self.least = np.fmin(self.least, _FEATURE_NODES ** (1 / self.varies.sum()))

    def grids(
        self, most_nodes: float, time_factor: float, is_rough: bool
    ) -> tuple[Iterator[Sizes], int]:
        """Ever finer sizes in the game's own proportions, and the order that they can reach."""
        own = self._own.astype(float)
        time_factor = min(max(time_factor, 1 / _MOST_TIME_FACTOR), _MOST_TIME_FACTOR)
        own[0] *= 2.0 ** round(math.log2(time_factor))
        shrink = self._first_shrink(own, is_rough)
        telling_multiple = 4 if is_rough else 6  # of the first grid, by which an order is seen
        best_units = self._jump_units if is_rough else self._kink_units
        for units, order in ((best_units, self._order), (self._jump_units, 2)):
            if not units.all():
                continue
            first = own * max(2.0 ** -math.floor(math.log2(shrink)), (units / own).max())
            first = units * np.rint(first / units)
            if math.prod(self._sizes(telling_multiple * first)) <= most_nodes:
                return (self._sizes(multiple * first) for multiple in _multiples()), order
        return map(self._sizes, _unaligned(own, -math.floor(math.log(shrink, _GROWTH)))), 1

    def _first_shrink(self, own: Array, is_rough: bool) -> float:
        """By how much the first grid is coarser than the game's own."""
        least_size = 9.0 if self.varies.sum() < 3 else 6.0  # on a typical axis
        if is_rough:
            least_size = 4.5
        typical_size = np.exp(np.log(own[self.varies]).mean())
        shrink = min(typical_size / least_size, own[self.varies].min() / 2)
        return shrink if is_rough else min(shrink, _MOST_SHRINK)

    def _sizes(self, wanted: Array) -> Sizes:
        return tuple(np.where(self.varies, np.rint(wanted), 2).astype(int).tolist())

    def _align_with_mask(self, member: Game, name: str) -> None:
        """One that is an array has its edges on the game's own faces. A picture's are anywhere."""
        mesh = member.mesh
        mask = member.sampling[name].value
        if is_picture(member.sampling[name].given):
            self._jump_units[:] = self._kink_units[:] = 0
        elif name in member.array_fields and mask is not None:
            for axis in range(-len(mesh.shape), 0):
                steps = np.moveaxis(np.diff(mask, axis=axis), axis, 0)
                edges = np.flatnonzero(steps.reshape(len(steps), -1).any(axis=1))
                self._align_jumps(axis, (edges + 1 - mesh.periodic[axis] / 2) / mesh.shape[axis])

    def _search(self, f: StateFunction, spans: Spans, population: str | None) -> None:
        """Find the jumps, the kinks and the narrowest bump of `f` along each axis.

        Each line holds the densities and averages at the values that they have at one node of a
        solution, since these may place a jump or give a bump its height.
        """
        if spans.keys().isdisjoint(f.variables):
            return
        crowd = _crowd_on_lines(of_crowd(f.variables), self._request, population)
        line_count = _LINES if len(spans) > 1 or crowd else 1
        lines = np.random.default_rng(0).random((len(spans), line_count))
        is_mask = f.role in MASKS
        for axis, name in enumerate(spans):
            if name not in f.variables:
                continue

            def along(line: Any, share: Array, name: str = name) -> Array:
                shares = dict(zip(spans, lines[:, line], strict=True)) | {name: share}
                state = {a: low + (high - low) * shares[a] for a, (low, high) in spans.items()}
                state |= {variable: held[line] for variable, held in crowd.items()}
                values = f(state | {"p": 1.0}) + 0 * line
                if is_mask:
                    return 1.0 * (values != 0)
                return np.where(np.isfinite(values), values, 0)

            found = features_of(along, line_count, has_slopes=not is_mask)
            self.least[axis] = max(self.least[axis], found.least_nodes)
            self._align_jumps(axis, found.jumps)
            self.has_jump_in_crowd_term |= bool(crowd and found.jumps.size)
            self._kink_units[axis] = _unit(self._kink_units[axis], found.kinks, 10 * KINK_STEP)

    def _align_jumps(self, axis: int, places: Array) -> None:
        for units in (self._jump_units, self._kink_units):
            units[axis] = _unit(units[axis], places, NEGLIGIBLE)


def _unit(unit: int, places: Array, leeway: float) -> int:
    """The least multiple of `unit` cells that has a face at each of these places, or else 0."""
    for place in np.unique(places.round(11)):
        ratio = Fraction(place).limit_denominator(2 * POINTS)
        unit = math.lcm(int(unit), ratio.denominator)
        if abs(ratio - place) >= leeway or unit >= _LARGEST_UNIT:
            return 0
    return unit


def _crowd_on_lines(names: list[str], request: Request, population: str | None) -> dict[str, Array]:
    """For each of these densities and averages, a value for each line of a search."""
    if not names:
        return {}
    if request.pilot is None:
        return dict.fromkeys(names, np.geomspace(0.1, 10, _LINES))
    crowd = {}
    for name in names:
        values = np.sort(_crowd_variable(request.pilot, name, population), axis=None)
        ranks = np.rint(np.linspace(0, values.size - 1, _LINES)).astype(int)
        crowd[name] = np.random.default_rng(0).permutation(values[ranks])
    return crowd


def _crowd_variable(solution: Solution, name: str, population: str | None) -> Array:
    """A density or an average, at the unknowns. Without a population, m is the total."""
    game = solution.game
    if name in game.averages:
        average = game.averages[name]
        state = game.sampling.places("average", average.of.variables)
        for density in of_crowd(average.of.variables):
            state[density] = _crowd_variable(solution, density, None)
        horizon = game.horizon
        grid = Grid(game.mesh, 1, horizon.steps, horizon.dt) if horizon else Grid(game.mesh)
        return Convolution(average.kernel, grid)(np.broadcast_to(average.of(state), grid.size))
    owner = population if name == "m" else name.removeprefix("m_")
    return game.at_unknowns(solution.populations.get(owner or "", solution).m)


def _is_smooth(game: Game) -> bool:
    """Whether smooth fields give a smooth solution. In time, the data may not fit the walls."""
    if not game.hamiltonian.is_quadratic or game.max_density is not None:
        return False
    if least_viscosity(game) == 0 or not game.mesh.is_box:
        return False
    return all(game.mesh.periodic) or not game.horizon


def _multiples() -> Iterator[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on."""
    yield 1
    for doublings in count():
        yield 2 << doublings
        yield 3 << doublings


def _unaligned(own: Array, first: int) -> Iterator[Array]:
    """No three in a row leave the same remainder, or they would all agree on a jump near p/q."""
    before = np.zeros(len(own), int)
    last = np.ones(len(own), int)
    for power in count(first):
        sizes = np.rint(own * _GROWTH**power).astype(int)
        step = np.where(last > before, last - before, 1)
        while power and (np.gcd(sizes - last, step) > 1).any():
            sizes += np.gcd(sizes - last, step) > 1
        before = last
        last = sizes
        yield sizes
