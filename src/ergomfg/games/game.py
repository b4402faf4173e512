"""A mean field game on a grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games import old_pickles
from ergomfg.games.building import sampling_of
from ergomfg.games.couplings import Coupling
from ergomfg.games.feasibility import cap_notes, check_feasible
from ergomfg.games.functions import StateFunction
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.games.horizon import Horizon
from ergomfg.games.idle import warn_of_idle
from ergomfg.games.keys import KEYS, REQUIRED, Kind, keys_under
from ergomfg.games.names import Names
from ergomfg.games.on_mesh import Sampling
from ergomfg.games.probes import even_crowd
from ergomfg.games.statement import KeptGrid, about, stated_in
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import Mask, Mesh
from ergomfg.messages import call_text, grid_text

_KeptGrid = KeptGrid  # as released pickles name it


@dataclass(frozen=True, eq=False, repr=False)
class Game:
    """Without a horizon, the stationary game with mean u = 0, ∫m = mass and m <= max_density:

        -ν Δu + H(∇u) + λ = f(x, m) + V(x),        -Δ(νm) - div(m ∇H(∇u)) = 0.

    With a horizon, -∂ₜu takes the place of λ, and ∂ₜm joins the second equation.

    A field may be an array, a table, a file, a number, a formula or a function of x, y, z and t.
    Its attribute is an array, whose first axis runs over `horizon.times` if it depends on t. The
    game also keeps it as given, so that `replace` can sample it on another grid. `grid` is needed
    when no field has a shape of its own. A plain function or a formula may stand for the coupling
    or for H(|p|). docs/keys.md describes every key.
    """

    potential: Array = field(default=REQUIRED, repr=False)
    viscosity: Any = REQUIRED  # a number or a field, or a dict of those by axis
    coupling: Coupling = REQUIRED
    hamiltonian: Hamiltonian = KEYS["hamiltonian"].default
    max_density: Any = None  # None, a number, or a field
    _: KW_ONLY
    grid: InitVar[Any] = None
    domain: Domain = Domain()  # noqa: RUF009 (it is frozen)
    horizon: Horizon | None = None
    mass: float = KEYS["mass"].default
    drift: Any = None
    discount: float = KEYS["discount"].default
    averages: Any = None
    guess: Any = None
    populations: Any = None
    parameters: Any = None
    objective: str = KEYS["objective"].default
    # Not for users: `replace` hands on the sampling.
    _origin: InitVar[Any] = None

    def __post_init__(self, grid: Any, origin: Sampling | None) -> None:
        for name, kind in (("domain", Domain), ("horizon", Horizon)):
            section = getattr(self, name)
            if not isinstance(section, kind | None):
                raise InvalidInput(
                    f"the {name} must be a {kind.__name__}(...), not {section!r:.60}"
                )
        self._build(self._keys(), grid, origin)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], grid: Any) -> Game:
        """The game of some keys, with those of the domain and the horizon among the others."""
        game = object.__new__(cls)
        defaults = {name: key.default for name, key in KEYS.items()}
        game._build({**defaults, **keys}, grid, None)
        return game

    @classmethod
    def of(cls, sampling: Sampling) -> Game:
        """The game of a sampling that needs no checks."""
        game = object.__new__(cls)
        game._set_attributes(sampling)
        return game

    def _keys(self) -> dict[str, Any]:
        """The value of each key, from the attributes."""
        keys = {}
        for name, key in KEYS.items():
            holder = getattr(self, key.section) if key.section else self
            keys[name] = key.default if holder is None else getattr(holder, name)
        return keys

    def _build(self, keys: Mapping[str, Any], grid: Any, earlier: Sampling | None) -> None:
        stated = stated_in(keys, earlier)
        self._set_attributes(sampling_of(stated, grid, earlier))
        self.check_feasible()
        warn_of_idle(stated, self.sampling, earlier)

    def _set_attributes(self, sampling: Sampling) -> None:
        attributes = vars(self)
        for name in keys_under(None):
            attributes[name] = sampling.values[name]
        attributes["domain"] = sampling.domain
        attributes["horizon"] = sampling.horizon
        attributes["grid"] = KeptGrid(sampling.mesh.shape)
        attributes["_origin"] = sampling

    def check_feasible(self) -> None:
        for name, crowd in self.sampling.crowds.items():
            with about(name):
                check_feasible(crowd)

    def __getstate__(self) -> dict[str, Any]:
        return {"_origin": self.sampling}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_origin" in state:
            self._set_attributes(state["_origin"])
            return
        # A pickle from an early release has the attributes, and knows its fields as arrays.
        vars(self).update(state)
        values = {name: value for name, value in self._keys().items() if value is not None}
        mesh = state.get("mesh") or Mesh(self.potential.shape)
        self._set_attributes(old_pickles.Sampling(Names(), mesh, values, values))

    def __repr__(self) -> str:
        parts: dict[str, Any] = dict(self.outline())
        if self.populations:
            return call_text("Game", parts)
        for name in keys_under(None):
            key = KEYS[name]
            value = getattr(self, name)
            is_brief = key.keeps_number or key.is_term or key.kind in (Kind.NUMBER, Kind.CHOICE)
            if is_brief and (isinstance(value, np.ndarray) or value != key.default):
                parts[name] = _in_brief(value)
        return call_text("Game", parts)

    def outline(self) -> dict[str, str]:
        """The grid, and any domain or horizon, each in one word."""
        mesh = self.mesh
        parts = {"grid": grid_text(self.shape)}
        if not mesh.is_unit_torus:
            parts["extent"] = "x".join(f"[{low:g},{high:g}]" for low, high in mesh.extent)
            rules = ["periodic" if periodic else "walls" for periodic in mesh.periodic]
            parts["boundary"] = rules[0] if len(set(rules)) == 1 else ",".join(rules)
        for name, mask in (("blocked_nodes", mesh.obstacles), ("exit_nodes", mesh.exits)):
            if mask is not None:
                parts[name] = str(np.count_nonzero(mask))
        if self.horizon:
            parts |= {"time": f"{self.horizon.time:g}", "steps": str(self.horizon.steps)}
        if self.populations:
            parts["populations"] = ",".join(self.populations)
        return parts

    @property
    def shape(self) -> tuple[int, ...]:
        """The grid in space."""
        return self.mesh.shape

    @property
    def field_shape(self) -> tuple[int, ...]:
        """The shape of a solution's m and u."""
        return (self.horizon.steps + 1, *self.shape) if self.horizon else self.shape

    @property
    def sampling(self) -> Sampling:
        """Its parts as they were given, and as they were sampled."""
        return vars(self)["_origin"]

    @property
    def mesh(self) -> Mesh:
        """The coordinates, volumes and free nodes."""
        return self.sampling.mesh

    @property
    def array_fields(self) -> tuple[str, ...]:
        """The names of the fields that are known only on this grid."""
        return self.sampling.array_fields

    @property
    def name(self) -> str | None:
        """That of the population, if this game is a member of another."""
        return self.sampling.names.own

    @property
    def members(self) -> tuple[Game, ...]:
        """The game of each population. Without populations, this game alone."""
        return self._members or (self,)

    @cached_property
    def _members(self) -> tuple[Game, ...]:
        return tuple(map(Game.of, self.sampling.members.values()))

    @property
    def viscosities(self) -> tuple[Any, ...]:
        """The viscosity along each axis: a number, an array or a function of the crowd."""
        if isinstance(self.viscosity, dict):
            return tuple(self.viscosity.values())
        return (self.viscosity,) * len(self.shape)

    @cached_property
    def viscosity_ranges(self) -> tuple[tuple[float, float], ...]:
        """The least and the largest viscosity along each axis.

        One that depends on the crowd is taken for an empty room, and for a crowd spread evenly.
        """
        ranges = []
        for viscosity in self.viscosities:
            if isinstance(viscosity, StateFunction):
                viscosity = _for_even_crowds(self.sampling, viscosity)
            elif isinstance(viscosity, np.ndarray):
                viscosity = self.at_unknowns(viscosity)
            ranges.append((float(np.min(viscosity)), float(np.max(viscosity))))
        return tuple(ranges)

    @property
    def general_keys(self) -> tuple[str, ...]:
        """The keys whose values keep the game from being the paper's convex problem."""
        return tuple(self.sampling.general)

    @cached_property
    def general_terms(self) -> tuple[str, ...]:
        """The same in words."""
        return tuple(reason for reasons in self.sampling.general.values() for reason in reasons)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What its author should know, as sentences."""
        return (*self.sampling.notes, *cap_notes(self.members[0].sampling))

    @property
    def deserted(self) -> Mask | None:
        """The free nodes, packed, that exits part from the whole crowd. They stay empty."""
        return self.sampling.deserted

    def at_unknowns(self, values: Any) -> Array:
        """A field at each free node of each time slice after the first, as one flat array."""
        return self.sampling.at_unknowns(values)

    @cached_property
    def places(self) -> dict[str, Array]:
        """The coordinates that the coupling uses, at the unknowns."""
        return self.sampling.places("coupling", self.coupling.variables)


def _for_even_crowds(sampling: Sampling, viscosity: StateFunction) -> Array:
    """Its values for the mean density, and where it is finite for none, but not below 0."""
    full = even_crowd(sampling, viscosity)
    if not full:
        return np.array([np.nan])
    empty = viscosity(even_crowd(sampling, viscosity, share=0.0))
    return np.append(viscosity(full), np.maximum(empty[empty < np.inf], 0))


def _in_brief(value: Any) -> Any:
    if isinstance(value, dict):
        return {axis: _in_brief(component) for axis, component in value.items()}
    return "varying" if isinstance(value, np.ndarray | StateFunction) else value
