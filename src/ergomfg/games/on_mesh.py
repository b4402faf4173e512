"""A game's parts on a mesh."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.components import join, split
from ergomfg.games.couplings import NoCoupling
from ergomfg.games.fields import check_variables, checked_value, field_on, is_array
from ergomfg.games.functions import StateFunction
from ergomfg.games.keys import FIELDS, KEY_OF, KEYS, MASKS, OWN_KEYS, Key, Kind
from ergomfg.games.names import COORDINATES, of_crowd
from ergomfg.games.parameters import parameters_in
from ergomfg.games.parts import Part, Statement
from ergomfg.games.plans import meshes_of
from ergomfg.games.populations import Population
from ergomfg.grids.mesh import Mask, Mesh, frozen

_LEAST_GUESS = 1e-6  # of the peak, where a guess is 0: the solver starts from its logarithm
_MASS_ROUNDING = 1e-14  # a density whose mass is this close to the game's keeps its bits


@dataclass(frozen=True, eq=False)
class Sampling(Statement):
    """That of one crowd, or of a whole game with one in `members` for each population."""

    mesh: Mesh
    notes: tuple[str, ...] = ()  # on the plan
    members: Mapping[str, Sampling] = field(default_factory=dict)
    own: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the keys that each sets
    # For each field whose Python function was lost in storage, the parameters that it used.
    frozen_parameters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def crowds(self) -> Mapping[Any, Sampling]:
        """The members by name, or without any this sampling alone."""
        return self.members or {self.names.own: self}

    @property
    def mean_density(self) -> float:
        return self.mass / self.mesh.volume

    @property
    def given(self) -> dict[str, Any]:
        return {name: part.given for name, part in self.parts.items()}

    @property
    def made(self) -> dict[str, Any]:
        return {name: part.value for name, part in self.parts.items()}

    @cached_property
    def general(self) -> dict[str, tuple[str, ...]]:
        """For each key that keeps the game from being the paper's convex problem, the reasons."""
        crowds = self.crowds.values()
        found = {}
        for name, key in KEYS.items():
            if name == "populations":  # a member lists none, but is one
                reasons = {key.general(self.names.populations)}
            else:
                reasons = {key.general(crowd.values[name]) for crowd in crowds}
            if any(reasons):
                found[name] = tuple(sorted(reasons - {""}))
        return found

    def sample(self, name: str, given: Any) -> Any:
        """A kept field on this mesh. One that depends on the crowd stays a function."""
        key = KEY_OF[name]
        if key.kind is Kind.MASK:
            return getattr(self.mesh, name)
        if given is None or depends_on_crowd(given):
            return given
        if key.keeps_number and _is_one_number(key, given):
            return checked_value(name, given if isinstance(given, float) else float(given({})))
        values = field_on(self.mesh, name, given, self.times if key.in_time else None)
        self._check_bound(name, values)
        if key.kind is Kind.DENSITY:
            return self._scaled(name, self.mesh.pack(values))
        return values

    def _check_bound(self, name: str, values: Array) -> None:
        least = KEY_OF[name].at_least
        if least is None:
            return
        is_timed = values.ndim > len(self.mesh.shape)
        used = values[1:] if is_timed else values
        below = self.mesh.free & (used < least)
        if not below.any():
            return
        place = self.mesh.first(below)
        if is_timed and self.times is not None:
            place += f", t = {self.times[1 + np.argwhere(below)[0][0]]:.4g}"
        verb = "are" if name == "entries" else "is"
        raise InvalidInput(f"the {name} {verb} {below_text(least)} at {place}")

    def _scaled(self, name: str, packed: Array) -> Array:
        """A density with the game's mass."""
        mesh = self.mesh
        has_entries = self["entries"].given is not None
        peak = packed.max()
        if peak == 0 and not (has_entries and name == "initial_density"):
            cause = "" if mesh.is_box else ", or lies wholly inside obstacles and exits"
            raise InvalidInput(f"the {name} is empty: it is 0 at every node{cause}")
        if name == "guess":
            packed = np.where(packed > 0, packed, _LEAST_GUESS * peak)
        is_steady_flow = has_entries and self.horizon is None  # its mass is an outcome
        share = packed.sum() * mesh.cell_volume / self.mass
        if peak > 0 and not is_steady_flow and abs(share - 1) > _MASS_ROUNDING:
            packed = packed / peak  # or the sum might overflow
            packed /= packed.sum() * mesh.cell_volume / self.mass
        return frozen(mesh.unpack(packed))

    def at_unknowns(self, values: Any) -> Array:
        """A field at each free node of each time slice after the first, as one flat array."""
        mesh = self.mesh
        if self.horizon is None:
            return mesh.pack(np.broadcast_to(values, mesh.shape))
        slices = np.broadcast_to(values, (self.horizon.steps + 1, *mesh.shape))
        return mesh.pack(slices[1:]).ravel()

    def places(self, role: str, variables: Iterable[str]) -> dict[str, Array]:
        """The coordinates among `variables`, at each free node of each time after the first."""
        mesh = self.mesh
        used = [name for name in variables if name in COORDINATES]
        check_variables(role, used, mesh.shape, timed=self.times is not None)
        lines = mesh.variables(None if self.times is None else self.times[1:])
        shape = np.broadcast_shapes(*(line.shape for line in lines.values()))
        return {name: mesh.pack(np.broadcast_to(lines[name], shape)).ravel() for name in used}

    @cached_property
    def deserted(self) -> Mask | None:
        """The free nodes, packed, that exits part from the whole crowd. They stay empty."""
        mesh = self.mesh
        if mesh.exits is None:
            return None
        sources = np.zeros(mesh.shape, bool)
        if self.horizon:
            sources |= self.horizon.initial_density > 0
        entries = self.domain.entries
        if entries is not None and entries.ndim > sources.ndim:
            sources |= (entries[1:] > 0).any(axis=0)
        elif entries is not None:
            sources |= entries > 0
        empty = mesh.pack(~mesh.reached(sources))
        return empty if empty.any() else None

    @cached_property
    def array_fields(self) -> tuple[str, ...]:
        """The fields that are known only on this grid."""
        if self.members:
            names = (name for member in self.members.values() for name in member.array_fields)
            return tuple(dict.fromkeys(names))
        return tuple(
            name for name in FIELDS if is_array(self[name].given) or self._has_changed(name)
        )

    def _has_changed(self, name: str) -> bool:
        """A Python function may be random, or read a variable that has moved on since."""
        part = self[name]
        if not _is_sampled_python(part.given):
            return False
        try:
            if name not in MASKS:
                return not np.array_equal(self.sample(name, part.given), part.value, equal_nan=True)
            with warnings.catch_warnings(action="ignore"):
                (mesh,), _ = meshes_of(self.mesh.shape, [self.plan], quiet=True)
            return not np.array_equal(getattr(mesh, name), part.value)
        except InvalidInput:
            return True

    def __reduce__(self) -> tuple[Any, ...]:
        """A Python function of the coordinates may not unpickle, so its values stand for it."""
        if self.members:
            return whole_game, (self.members, self.own)
        parts = dict(self.parts)
        for name in FIELDS:
            if _is_sampled_python(parts[name].given):
                parts[name] = Part.plain(parts[name].value)
        return Sampling, (self.names, parts, self.mesh, self.notes, {}, {}, self.lost_parameters())

    def lost_parameters(self) -> dict[str, tuple[str, ...]]:
        """`frozen_parameters`, once the values of Python functions stand for them."""
        lost = dict(self.frozen_parameters)
        for name in FIELDS:
            given = self[name].given
            if _is_sampled_python(given) and parameters_in(given):
                lost[name] = tuple(sorted(parameters_in(given)))
        return lost


def below_text(least: float) -> str:
    return "negative" if least == 0 else f"below {least:g}"


def depends_on_crowd(given: Any) -> bool:
    return isinstance(given, StateFunction) and bool(of_crowd(given.variables))


def _is_sampled_python(given: Any) -> bool:
    return isinstance(given, StateFunction) and given.is_python and not depends_on_crowd(given)


def _is_one_number(key: Key, given: Any) -> bool:
    if isinstance(given, StateFunction) and not given.variables:
        return not (key.may_be_infinite and given({}) == np.inf)  # as a number, it is refused
    return isinstance(given, float)


def whole_game(members: Mapping[str, Sampling], own: Mapping[str, tuple[str, ...]]) -> Sampling:
    """The game of some populations, each of which set the keys in `own` for itself."""
    first = next(iter(members.values()))
    mesh = first.mesh.masked(first.mesh.obstacles)
    parts = dict(first.parts)
    for key_name in OWN_KEYS:
        key = KEYS[key_name]
        sharing = [member for name, member in members.items() if key_name not in own[name]]
        if sharing:
            parts |= {name: sharing[0][name] for name in key.parts}
        else:
            parts |= _unshared_parts(key, first, mesh)
    if first.horizon:
        starts = [member["initial_density"].value for member in members.values()]
        total = frozen(np.sum(starts, axis=0))
        parts["initial_density"] = Part(parts["initial_density"].given, total)
    populations = {name: _population_of(member, own[name]) for name, member in members.items()}
    parts["populations"] = Part.plain(populations)
    return Sampling(first.names.of(None), parts, mesh, first.notes, members, own)


def _unshared_parts(key: Key, first: Sampling, mesh: Mesh) -> dict[str, Part]:
    """Each population sets this key, so the whole game has only its default, or a stand-in."""
    given = split(key, key.default)
    if key.name == "potential":
        values = {key.name: frozen(mesh.unpack(np.zeros(mesh.size)))}
    elif key.name == "coupling":
        values = {key.name: NoCoupling()}
    elif key.name == "viscosity":
        values = {name: first[name].value for name in key.parts}
    else:
        values = given
    return {name: Part(given[name], values[name]) for name in key.parts}


def _population_of(member: Sampling, own: tuple[str, ...]) -> Population:
    """It shows numbers and terms by their values, and fields as they were given."""
    given = {name: part.given for name, part in member.parts.items()}
    shown = {}
    for name in own:
        key = KEYS[name]
        if any(isinstance(member[part].value, np.ndarray) for part in key.parts):
            shown[name] = join(key, given)
        else:
            shown[name] = member.values[name]
    return Population(**shown)
