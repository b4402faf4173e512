"""The values of a game file that a list sweeps."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ergomfg.errors import InvalidInput
from ergomfg.files.cases import Case
from ergomfg.files.cases import value_text as value_text
from ergomfg.files.entries import NUMBERS_OF_TERMS, Entries, is_none
from ergomfg.games.components import is_by_axis
from ergomfg.games.keys import KEYS, Axes, Key, Kind
from ergomfg.games.parameters import number
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import checked_shape
from ergomfg.messages import shown
from ergomfg.readers.reading import Shape

MAX_CASES = 100

Way = tuple[Any, ...]  # to an entry, through the sections that hold it


@dataclass(frozen=True)
class Sweep:
    """An entry that is given as a list. `labels` are its values as a case shows them."""

    name: str
    way: Way
    values: list[Any]
    labels: list[Any]


def sweeps_of(entries: Entries) -> list[Sweep]:
    """In the order of their cases, with the last varying fastest."""
    sweeps = []
    grid = entries.get("grid")
    if isinstance(grid, list) and any(map(_is_whole_grid, grid)):
        sweeps.append(Sweep("grid", ("grid",), grid, [grid_from(item) for item in grid]))
    for name, way, key in _sweepable(entries):
        values = _entry_at(entries, way)
        if not isinstance(values, list) or _is_array(key, values):
            continue
        if any(sweep.name == name for sweep in sweeps):
            raise InvalidInput(f"two sweeps are named {name}: rename the parameter")
        sweeps.append(Sweep(name, way, values, [_label(name, key, value) for value in values]))
    _check(sweeps)
    return sweeps


def _check(sweeps: list[Sweep]) -> None:
    for sweep in sweeps:
        if not sweep.values:
            raise InvalidInput(f"{sweep.name} is an empty list")
        if len(set(map(repr, sweep.labels))) < len(sweep.labels):
            raise InvalidInput(
                f"{sweep.name} lists a value twice; are decimals written with a comma?"
            )
    count = math.prod(len(sweep.values) for sweep in sweeps)
    if count > MAX_CASES:
        raise InvalidInput(f"the sweep has {count:,} cases, more than the limit of {MAX_CASES}")


def _sweepable(entries: Entries) -> Iterator[tuple[str, Way, Key]]:
    """The name of each entry that a list may sweep, the way to it, and its key."""
    keys = [key for key in KEYS.values() if key.sweepable]
    for key in keys:
        section = (key.section,) if key.section else ()
        for name, way in _entries_of(key):
            yield name, (*section, *way), key
    for population in entries["populations"]:
        for key in keys:
            for name, way in _entries_of(key):
                yield f"{population}.{name}", ("populations", population, *way), key
    for name in entries["parameters"]:
        yield name, ("parameters", name), KEYS["parameters"]


def _entries_of(key: Key) -> list[tuple[str, Way]]:
    if key.is_term:
        return [(name, (key.name, name)) for name in NUMBERS_OF_TERMS[key.name]]
    entries: list[tuple[str, Way]] = [(key.name, (key.name,))]
    if key.axes is Axes.ONE_OR_EACH:
        entries += [(f"{key.name}.{axis}", (key.name, axis)) for axis in AXES]
    return entries


def _entry_at(entries: Any, way: Way) -> Any:
    for step in way:
        if not isinstance(entries, dict):
            return None
        entries = entries.get(step)
    return entries


def _is_array(key: Key, values: list[Any]) -> bool:
    """A list of lists holds the values of one field."""
    return key.is_field and any(isinstance(value, list) for value in values)


def _label(name: str, key: Key, value: Any) -> Any:
    """A number if it is one. A formula, a word or a file shows as text."""
    if key.is_field and key.default is None and is_none(value):
        return None
    if key.axes is Axes.ONE_OR_EACH and is_by_axis(value):
        return {axis: _label(name, key, entry) for axis, entry in value.items()}
    if key.is_field and isinstance(value, dict):
        return " ".join(map(str, value.values()))
    try:
        found = number(name, value)
    except InvalidInput:
        if isinstance(value, str):  # it is checked when its case is read
            return " ".join(value.split())
        if key.kind is Kind.CHOICE:
            return str(value)
        raise
    return int(found) if key.kind is Kind.COUNT and found.is_integer() else found


def _is_whole_grid(item: object) -> bool:
    return isinstance(item, list) or len(_sizes(item)) > 1


def _sizes(grid: object) -> list[Any]:
    """Split 60x60 or (60, 60) as YAML splits [60, 60]."""
    if isinstance(grid, str):
        return re.split(r"\s*[xX×,]\s*|\s*(?<!\*)\*(?!\*)\s*|\s+", grid.strip("(), "))
    return list(grid) if isinstance(grid, list | tuple) else [grid]


def grid_from(grid: object) -> Shape:
    sizes = [number("each size in grid", size) for size in _sizes(grid)]
    if not all(size.is_integer() for size in sizes):
        raise InvalidInput(f"grid must hold whole numbers, not {shown(grid)}")
    if len(sizes) > len(AXES):
        raise InvalidInput(f"grid has {len(sizes)} axes, not 1 to 3; a sweep is [[32], [64], ...]")
    return checked_shape(tuple(map(int, sizes)))


def with_value(entries: Entries, way: Way, value: Any) -> Entries:
    """A copy with one entry changed."""
    first, *rest = way
    if rest:
        value = with_value(entries[first], tuple(rest), value)
    return entries | {first: value}


def starts_of(cases: Sequence[Case]) -> list[int | None]:
    """For each case, the earlier one whose solution it starts from, so as to stay on its branch.

    That one differs from it by one place in one list. Without a guess or a swept parameter, the
    cases are solved apart.
    """
    if not cases[0].follows_branch:
        return [None] * len(cases)
    starts = []
    for index, case in enumerate(cases):
        neighbours = [other for other in range(index) if _differences(case, cases[other]) == 1]
        starts.append(max(neighbours, default=None))
    return starts


def _differences(case: Case, other: Case) -> int:
    return sum(value != other.parameters[name] for name, value in case.parameters.items())
