"""The names that a game's formulas and functions may use."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.formulas.operations import CONSTANTS, FUNCTIONS, TWO_BRACKETS
from ergomfg.formulas.spelling import plain
from ergomfg.grids.domain import AXES
from ergomfg.messages import shown

COORDINATES = (*AXES, "t")
_RESERVED = {
    **dict.fromkeys((*FUNCTIONS, *TWO_BRACKETS), "a function"),
    **dict.fromkeys(CONSTANTS, "a constant"),
    **dict.fromkeys(COORDINATES, "a coordinate"),
    **{"m": "the density", "p": "the size of the gradient", "m_total": "the total density"},
}
_FEW_POPULATIONS = 20  # up to which a formula is offered every density, and an error lists them all


@dataclass(frozen=True)
class Names:
    """Those that a game adds to the coordinates. `own` is the population that uses them."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    averages: tuple[str, ...] = ()
    populations: tuple[str, ...] = ()
    own: str | None = None

    def __post_init__(self) -> None:
        taken = dict(_RESERVED)
        for name in self.populations:
            _take(taken, "population", name, [name, f"m_{name}"])
        for name in self.averages:
            _take(taken, "average", name, [name])
        for name in self.parameters:
            _take(taken, "parameter", name, [name])
        _ = self._densities_by_spelling  # the names of all populations then share it

    def of(self, population: str | None) -> Names:
        """The same names, as this population uses them. They are not checked again."""
        names = copy.copy(self)
        object.__setattr__(names, "own", population)
        return names

    @property
    def densities(self) -> tuple[str, ...]:
        if not self.populations:
            return ("m",)
        return ("m", *self._densities_by_spelling.values(), "m_total")

    @property
    def variables(self) -> tuple[str, ...]:
        """Those of a cost or a drift."""
        return (*self.densities, *COORDINATES, *self.averages)

    def densities_for(self, function: Any) -> tuple[str, ...]:
        """Those that a formula or function may use.

        Among many populations, only those that it mentions. To match each population's formulas
        against every density would take a time that grows as the square of their number.
        """
        if len(self.populations) <= _FEW_POPULATIONS:
            return self.densities
        known = self._densities_by_spelling
        mentioned = {}
        # Products need no sign, so a name may start or end in the middle of a word.
        for word in re.findall(r"(?=(m_\w+))", _text_of(function)):
            for end in range(len(word), 0, -1):
                if word[:end] in known:
                    mentioned[known[word[:end]]] = True
        return ("m", *mentioned, "m_total")

    def variables_for(self, function: Any) -> tuple[str, ...]:
        """`variables`, with the densities of `densities_for`."""
        return (*self.densities_for(function), *COORDINATES, *self.averages)

    @cached_property
    def _densities_by_spelling(self) -> dict[str, str]:
        return {f"m_{name}".lower(): f"m_{name}" for name in self.populations}


def _take(taken: dict[str, str], kind: str, name: Any, words: list[str]) -> None:
    """Check a name, and add the `words` that it brings to those that are taken."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InvalidInput(
            f"the {kind} {shown(name)} needs a name that a formula can use: "
            "a letter from a to z, then letters, digits or _"
        )
    for word in map(str.lower, words):
        if word in taken:
            raise InvalidInput(
                f"the name of the {kind} {name!r} clashes with {word}, "
                f"which is {taken[word]}: choose another"
            )
        taken[word] = f"taken by the {kind} {name!r}"


def _text_of(function: Any) -> str:
    """In lower case, the text of a formula or the arguments of a function."""
    while hasattr(function, "function"):
        function = function.function
    if isinstance(function, Formula):
        function = function.text
    if isinstance(function, str):
        return plain(function)
    try:
        return " ".join(inspect.signature(function).parameters).lower()
    except (TypeError, ValueError):
        return ""


def of_crowd(variables: Iterable[str]) -> list[str]:
    """The densities and averages among some variables."""
    return [name for name in variables if name not in (*COORDINATES, "p")]
