"""The keys of a `Game`, from the entries of one case of a game file.

Numbers and formulas are checked here, before any field is read. The game checks the rest.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.files.cases import Outline
from ergomfg.files.entries import (
    Entries,
    checked_entries,
    coupling_from,
    formula,
    hamiltonian_from,
    is_none,
)
from ergomfg.files.sweeps import grid_from
from ergomfg.games.components import is_by_axis, split
from ergomfg.games.fields import checked_value
from ergomfg.games.horizon import Horizon
from ergomfg.games.keys import KEY_OF, KEYS, MASKS, OWN_KEYS, Axes, Key, Kind, keys_under
from ergomfg.games.names import Names
from ergomfg.games.parameters import number, number_or_formula, parameters_from
from ergomfg.games.populations import Population
from ergomfg.games.statement import about, checked_part
from ergomfg.games.warning import warn
from ergomfg.grids.domain import Domain
from ergomfg.messages import located, shown
from ergomfg.readers.source import FILE_NAME, FieldFile

_MAY_LACK = ("exits", "entries", "drift")  # a population with one of these empty does without


class Sections:
    """Reads the entries of one case. The cases of a file share `read`, to read each file once."""

    def __init__(self, entries: Entries, folder: Path, read: dict[int, Any]) -> None:
        self._entries = entries
        self._folder = folder
        self._read = read
        self._files: dict[str, FieldFile] = {}
        self._prefix = ""  # of a population's files
        Names(entries["parameters"])  # the names must be valid before formulas use them
        self._parameters, values = parameters_from(entries["parameters"])
        self._names = Names(values, tuple(entries["averages"]), tuple(entries["populations"]))

    def outline(self) -> Outline:
        entries = self._entries
        keys = self._values({name: entries[name] for name in keys_under(None) if name in entries})
        keys |= self._section("domain", required=[])
        needs_start = [] if self._names.populations else ["initial_density"]
        keys |= self._section("horizon", required=["time", "steps", *needs_start])
        keys["parameters"] = self._parameters
        keys["populations"] = {
            name: self._population(name, given) for name, given in entries["populations"].items()
        }
        for name, average in entries["averages"].items():
            _check_average(name, average)

        grid = grid_from(entries["grid"]) if "grid" in entries else None
        horizon = self._horizon(keys)
        if grid and horizon:
            horizon.check_size(grid)
        return Outline(keys, grid, horizon.steps if horizon else None, self._files)

    def _section(self, section: str, required: list[str]) -> Entries:
        if section not in self._entries:
            return {}
        optional = [name for name in keys_under(section) if name not in required]
        with located(section):
            return self._values(checked_entries(self._entries[section], required, optional))

    def _horizon(self, keys: Entries) -> Horizon | None:
        if "time" not in keys:
            return None
        stated = {name: keys.get(name) for name in keys_under("horizon")}
        for name in ("time", "steps"):
            stated[name] = checked_part(KEYS[name], keys[name], self._names).value
        with located("horizon"):
            return Horizon(**stated)  # type: ignore[arg-type]

    def _population(self, name: str, given: Any) -> Population:
        self._prefix = f"{name}."
        with about(name):
            own = self._values(checked_entries(given or {}, [], OWN_KEYS, homes=False))
        for key in given or ():
            if key not in own and key in _MAY_LACK:
                own[key] = None
            elif key not in own:
                warn(f"population {name}: {key} is empty, so it is that of the whole game")
        return Population(**own)

    def _values(self, entries: Entries) -> Entries:
        return {name: self._value(KEYS[name], value) for name, value in entries.items()}

    def _value(self, key: Key, value: Any) -> Any:
        match key.kind:
            case Kind.NUMBER | Kind.COUNT | Kind.CHOICE | Kind.COORDINATES:
                return checked_part(key, value, self._names).given
            case Kind.BOUNDARY:
                return Domain(boundary=_boundary(value)).boundary
            case Kind.COUPLING:
                return coupling_from(value, self._names, may_decrease=True)
            case Kind.HAMILTONIAN:
                return hamiltonian_from(value, self._names)
            case Kind.NAMED:
                return value
        if key.axes is Axes.EACH:
            return [self._field(name, entry) for name, entry in split(key, value).items()]
        if key.axes is Axes.ONE_OR_EACH and is_by_axis(value):
            return {axis: self._field(f"{key.name}_{axis}", value[axis]) for axis in value}
        return self._field(key.name, value)

    def _field(self, name: str, value: Any) -> Any:
        """A number, a formula, an array or a file that is not yet read."""
        key = KEY_OF[name]
        if value is None or (key.keeps_number and key.default is None and is_none(value)):
            return None
        if key.keeps_number and self._is_number(value):
            given = number_or_formula(key.name, value, self._names.parameters)
            checked_value(name, number(key.name, given, self._names.parameters))
            return given
        with located(name):
            if isinstance(value, dict):
                file = self._read.setdefault(id(value), FieldFile.of(value, self._folder))
                return self._files.setdefault(self._prefix + name, file)
            if isinstance(value, list):
                if id(value) not in self._read:
                    self._read[id(value)] = _array(name, value)
                return self._read[id(value)]
            if isinstance(value, str) and FILE_NAME.fullmatch(value):
                raise InvalidInput(f"to read a file, write {key.name}: {{file: {shown(value)}}}")
            return self._formula(value)

    def _formula(self, value: Any) -> Any:
        return formula(value, self._names.variables_for(value), self._names.parameters)

    def _is_number(self, value: Any) -> bool:
        """Whether it is meant as one number, rightly written or not."""
        if not isinstance(value, str):
            return not isinstance(value, dict | list)
        if not any(character.isalpha() for character in value):
            return True
        try:
            return not self._formula(value).variables
        except InvalidInput:
            return False


def _check_average(name: str, given: Any) -> None:
    """An average whose kernel was left empty would silently be one number."""
    for key, value in given.items() if isinstance(given, dict) else ():
        if value is None and key == "kernel":
            raise InvalidInput(
                f"the kernel of the average {name} is empty: give a formula in x, y and z, "
                "or leave the key out for one integral over the whole domain"
            )
        if value is None and key == "of":
            raise InvalidInput(f"'of' of the average {name} is empty: give a formula, such as m")


def _boundary(value: Any) -> Any:
    if isinstance(value, list):
        return [_boundary(rule) for rule in value]
    rule = str(value).strip().lower()
    return "walls" if rule == "wall" else rule


def _array(name: str, rows: list[Any]) -> Any:
    if name in MASKS and any(isinstance(row, str) and re.search("[<>]", row) for row in rows):
        raise InvalidInput("join several shapes in one formula, as in 'x < 0.1 or y > 0.9'")
    values = _values_in(rows)
    try:
        return np.atleast_1d(np.array(values, float).squeeze())
    except ValueError:
        raise InvalidInput("the rows have different lengths") from None


def _values_in(rows: Any) -> Any:
    """A value may be written as 2 pi or as true, and inside obstacles as .nan or .inf."""
    if isinstance(rows, list):
        return [_values_in(row) for row in rows]
    if isinstance(rows, float | bool):
        return float(rows)
    return number("each value of a list", rows)
