"""The parts of a game: each key, or each of its components, as it was given and as it is used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.components import join
from ergomfg.games.horizon import Horizon
from ergomfg.games.keys import KEY_OF, KEYS, keys_under
from ergomfg.games.names import Names
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import frozen

# The parts that decide which nodes are free, and those that say how to read them.
PLAN = (*keys_under("domain"), "initial_density", "final_density")
_CLOCK = ("time", "steps")


@dataclass(frozen=True, eq=False)
class Part:
    """`given` holds on any grid and for any parameters. `value` is what it is in this game.

    For a potential they may be a formula and its array, and for a mass a formula and its number.
    """

    given: Any
    value: Any

    @classmethod
    def plain(cls, value: Any) -> Part:
        """One that is used as it was given."""
        return cls(value, value)

    @classmethod
    def unpickled(cls, given: Any, value: Any) -> Part:
        """A pickle forgets that its arrays were read-only, which marks them as checked."""
        if given is value:
            return cls.plain(_read_only(value))
        return cls(_read_only(given), _read_only(value))

    def __reduce__(self) -> tuple[Any, ...]:
        return Part.unpickled, (self.given, self.value)


def _read_only(value: Any) -> Any:
    return frozen(value) if isinstance(value, np.ndarray) else value


@dataclass(frozen=True, eq=False)
class Statement:
    """The checked parts of one population. Until a field is sampled, its value is as given."""

    names: Names
    parts: Mapping[str, Part]

    def __getitem__(self, name: str) -> Part:
        return self.parts[name]

    def with_parts(self, changes: Mapping[str, Part]) -> Self:
        return replace(self, parts={**self.parts, **changes})

    @cached_property
    def values(self) -> dict[str, Any]:
        """The value of each key, with its components joined."""
        by_part = {name: part.value for name, part in self.parts.items()}
        return {name: join(key, by_part) for name, key in KEYS.items()}

    @property
    def plan(self) -> dict[str, Any]:
        """What `meshes_of` needs to know of this population: fields as given, and numbers."""
        plan = {}
        for name in (*PLAN, *_CLOCK):
            part = self[name]
            plan[name] = part.given if KEY_OF[name].is_field else part.value
        return plan

    @property
    def mass(self) -> float:
        return self["mass"].value

    @cached_property
    def domain(self) -> Domain:
        return Domain(**{name: self[name].value for name in keys_under("domain")})

    @cached_property
    def horizon(self) -> Horizon | None:
        if self["time"].value is None:
            return None
        return Horizon(**{name: self[name].value for name in keys_under("horizon")})

    @cached_property
    def times(self) -> Array | None:
        return self.horizon.times if self.horizon else None
