"""A game's own terms as functions that can be evaluated anywhere, if collocation knows them all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Axis, Kind, Span, along
from ergomfg.continuous.features import features_of
from ergomfg.continuous.sizes import spans_of
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.games.keys import AMOUNTS, FIELDS, KEY_OF
from ergomfg.games.names import COORDINATES, of_crowd
from ergomfg.games.varying import state_function
from ergomfg.grids.mesh import Mask

# Any other field or general key sends a game to the next way of solving, so that none is left out.
_KNOWN_KEYS = {
    *("potential", "coupling", "hamiltonian", "viscosity", "drift", "discount"),
    *("initial_density", "terminal_cost", "final_density", "entries", "exits"),
    *("populations", "averages", "objective", "guess"),
}

# Of time. Near its ends the solution changes fastest, and data that do not fit a wall make a layer.
_GRADING = 0.9
_GRADING_WITH_WALLS = 0.99


class Unsuited(Exception):
    """Collocation does not take this game. The message says what it has."""


class Function(Protocol):
    @property
    def variables(self) -> tuple[str, ...]: ...

    def __call__(self, values: Mapping[str, Any]) -> Any: ...


@dataclass(frozen=True)
class Constant:
    value: float
    variables: tuple[str, ...] = ()

    def __call__(self, values: Mapping[str, Any]) -> float:
        return self.value


class FourierSeries:
    """An array on a torus. It takes coordinates that are shaped to broadcast."""

    def __init__(self, values: Array, spans: list[Span]) -> None:
        self.variables = tuple(span.name for span in spans)
        self._values = values
        self._axes = [Axis(span, size) for span, size in zip(spans, values.shape, strict=True)]

    def __call__(self, values: Mapping[str, Any]) -> Array:
        field = self._values
        for axis in range(-len(self._axes), 0):
            places = np.ravel(values[self.variables[axis]])
            field = along(self._axes[axis].interpolation(places), field, axis)
        return field


class OfDensity:
    """A coupling that is a class, and takes flat arrays of m."""

    variables = ("m",)

    def __init__(self, coupling: Any) -> None:
        self._coupling = coupling

    def __call__(self, values: Mapping[str, Any]) -> Array:
        return np.reshape(self._coupling(values["m"].ravel()), values["m"].shape)


@dataclass(frozen=True)
class Crowd:
    """The terms of one population. What it lacks is None, or empty."""

    game: Game
    potential: Function
    coupling: Function
    hamiltonian: Hamiltonian
    viscosities: list[Function]
    drift: list[Function]
    entries: Function | None
    initial_density: Function | None
    terminal_cost: Function | None
    final_density: Function | None

    @property
    def running_terms(self) -> list[Function]:
        """Those that act at all times and may depend on the crowd, apart from the Hamiltonian."""
        return [self.coupling, *self.viscosities, *self.drift]

    @property
    def running_variables(self) -> list[str]:
        """The densities and averages that the running terms and the Hamiltonian use."""
        used = [*self.hamiltonian.variables, *(n for f in self.running_terms for n in f.variables)]
        return of_crowd(dict.fromkeys(used))

    @property
    def terminal_variables(self) -> list[str]:
        return of_crowd(self.terminal_cost.variables) if self.terminal_cost else []

    @property
    def functions(self) -> list[Function]:
        """All, with the Hamiltonian as a function of p."""
        H = self.hamiltonian
        of_p = state_function(H) or StateFunction(H, ("p",), "Hamiltonian")
        ends = [self.initial_density, self.terminal_cost, self.final_density]
        return [f for f in (self.potential, of_p, *self.running_terms, self.entries, *ends) if f]

    @property
    def fields(self) -> list[Function]:
        """Those of place and time alone."""
        return [f for f in self.functions if set(f.variables) <= set(COORDINATES)]


@dataclass(frozen=True)
class Statement:
    game: Game
    spans: list[Span]  # of the free region
    crowds: list[Crowd]

    @property
    def space(self) -> list[Span]:
        return self.spans[-len(self.game.shape) :]

    @property
    def has_exits(self) -> bool:
        return any(any(span.exits) for span in self.spans)

    @property
    def has_constant(self) -> bool:
        """Whether the mass is given, and the mean of u stands for λ."""
        return not (self.game.horizon or self.has_exits)


def statement_of(game: Game, varying_axes: Mask) -> Statement:
    keys = set(game.general_keys)
    for member in game.members:
        keys |= {KEY_OF[name].name for name in FIELDS if member.sampling[name].given is not None}
    if keys - _KNOWN_KEYS:
        raise Unsuited(min(keys - _KNOWN_KEYS))
    spans = _spans(game, varying_axes)
    space = spans[-len(game.shape) :]
    return Statement(game, spans, [_crowd(member, space) for member in game.members])


def _spans(game: Game, varying_axes: Mask) -> list[Span]:
    is_periodic = dict(zip("xyz", game.mesh.periodic, strict=False))
    grading = _GRADING if all(game.mesh.periodic) else _GRADING_WITH_WALLS
    spans = []
    for (name, ends), varies in zip(spans_of(game).items(), varying_axes, strict=True):
        if name == "t":
            spans.append(Span(name, *ends, Kind.TIME, grading=grading))
        elif not varies:
            spans.append(Span(name, *ends, Kind.CONSTANT))
        elif is_periodic[name]:
            spans.append(Span(name, *ends, Kind.PERIODIC))
        else:
            spans.append(Span(name, *ends, Kind.BOUNDED))
    exits = [member.sampling["exits"].given for member in game.members]
    if any(own is not None for own in exits):
        return _up_to_exits(game, spans, exits)
    return spans


def _up_to_exits(game: Game, spans: list[Span], exits: list[Any]) -> list[Span]:
    """Exits are taken if they cut off one end of an axis between walls, or both, for everyone."""
    mask = exits[0]
    if not isinstance(mask, StateFunction) or any(own != mask for own in exits):
        raise Unsuited("exits that are not one formula")
    if len(mask.variables) != 1 or "exits" in game.array_fields:
        raise Unsuited("exits with corners")
    span = next(span for span in spans if span.name == mask.variables[0])

    def is_exit(line: Any, share: Array) -> Array:
        return 1.0 * (mask({span.name: span.place(share)}) != 0) + 0 * line

    edges = [0.0, *np.sort(features_of(is_exit, 1, has_slopes=False).jumps), 1.0]
    middles = np.convolve(edges, [0.5, 0.5], "valid")
    free_parts = np.flatnonzero(is_exit(0, middles) == 0)
    if span.kind is not Kind.BOUNDED or len(free_parts) != 1 or len(middles) == 1:
        raise Unsuited("exits that are not at the ends of an axis")
    first, last = edges[free_parts[0] : free_parts[0] + 2]
    low, high = span.place(np.array([first, last])).tolist()
    mesh = game.members[0].mesh
    line = mesh.variables()[span.name]
    has_nodes = (line.min() < low, line.max() > high)
    if has_nodes != (first > 0, last < 1) or (mesh.free != ((low < line) & (line < high))).any():
        raise Unsuited("exits that the game's own grid has elsewhere")
    cut = replace(span, low=low, high=high, exits=(bool(first > 0), bool(last < 1)))
    return [cut if own is span else own for own in spans]


def _crowd(game: Game, space: list[Span]) -> Crowd:
    def field(name: str) -> Any:
        return _function(game, name, space)

    coupling = state_function(game.coupling)
    if coupling is None and game.coupling.variables:
        raise Unsuited("a class of coupling that depends on the place")
    if game.hamiltonian.variables and state_function(game.hamiltonian) is None:
        raise Unsuited("a class of Hamiltonian that varies")
    return Crowd(
        game,
        potential=field("potential"),
        coupling=coupling or OfDensity(game.coupling),
        hamiltonian=game.hamiltonian,
        viscosities=[field("viscosity") or field(f"viscosity_{span.name}") for span in space],
        drift=[field(f"drift_{span.name}") for span in space if game.drift],
        entries=field("entries"),
        initial_density=field("initial_density"),
        terminal_cost=field("terminal_cost"),
        final_density=field("final_density"),
    )


def _function(game: Game, name: str, space: list[Span]) -> Function | None:
    given = game.sampling[name].given
    if given is None:
        return None
    if isinstance(given, float):
        return Constant(given)
    if name not in game.array_fields:
        if not isinstance(given, StateFunction):
            raise Unsuited(f"a picture for the {name}")
        return given
    values = game.sampling[name].value
    if not all(game.mesh.periodic) or values.ndim > len(space):
        raise Unsuited(f"an array for the {name}, which is interpolated piece by piece")
    series = FourierSeries(values, space)
    if name in AMOUNTS:  # it must stay positive
        between = [line + h / 2 for line, h in zip(game.mesh.axes, game.mesh.spacing, strict=True)]
        if min(values.min(), series(dict(zip("xyz", between, strict=False))).min()) <= 0:
            raise Unsuited(f"an array for the {name}, which is constant in each cell")
    return series
