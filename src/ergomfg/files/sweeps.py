"""The values of a game file that a list sweeps."""

from __future__ import annotations

import math
import re
from typing import Any

from ergomfg.errors import InvalidInput
from ergomfg.files import terms
from ergomfg.files.terms import Entries
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import checked_shape
from ergomfg.messages import grid_text, shown
from ergomfg.readers.reading import Shape

MAX_CASES = 100

# Each number that a list sweeps, and the section that holds it.
_SWEEPABLE = {
    "viscosity": None,
    "alpha": "coupling",
    "epsilon": "coupling",
    "exponent": "hamiltonian",
    "max_density": None,
    "time": "horizon",
    "steps": "horizon",
}


def sweeps_of(entries: Entries) -> dict[str, list[Any]]:
    """Collect the parameters that are given as lists."""
    sweeps: dict[str, list[Any]] = {}
    grid = entries.get("grid")
    if isinstance(grid, list) and any(len(_sizes(item)) > 1 or type(item) is list for item in grid):
        sweeps["grid"] = [grid_from(item) for item in grid]
    for name, section in _SWEEPABLE.items():
        holder = entries.get(section) if section else entries
        values = holder.get(name) if isinstance(holder, dict) else None
        is_array = name == "max_density" and isinstance(values, list) and list in map(type, values)
        if isinstance(values, list) and not is_array:
            sweeps[name] = [swept_number(name, value) for value in values]
    for name, values in sweeps.items():
        if not values:
            raise InvalidInput(f"{name} is an empty list")
        if len(set(values)) < len(values):
            raise InvalidInput(f"{name} lists a value twice; are decimals written with a comma?")
    count = math.prod(map(len, sweeps.values()))
    if count > MAX_CASES:
        raise InvalidInput(f"the sweep has {count:,} cases, more than the limit of {MAX_CASES}")
    return sweeps


def swept_number(name: str, value: object) -> float | None:
    if name == "max_density" and str(value).lower() == "none":
        return None
    number = terms.number(name, value)
    return int(number) if name == "steps" and number.is_integer() else number


def _sizes(grid: object) -> list[Any]:
    """Split 60x60 or (60, 60) as YAML splits [60, 60]."""
    if isinstance(grid, str):
        return re.split(r"\s*[xX×,]\s*|\s*(?<!\*)\*(?!\*)\s*|\s+", grid.strip("(), "))
    return list(grid) if isinstance(grid, list | tuple) else [grid]


def grid_from(grid: object) -> Shape:
    sizes = [terms.number("each size in grid", size) for size in _sizes(grid)]
    if not all(size.is_integer() for size in sizes):
        raise InvalidInput(f"grid must hold whole numbers, not {shown(grid)}")
    if len(sizes) > len(AXES):
        raise InvalidInput(f"grid has {len(sizes)} axes, not 1 to 3; a sweep is [[32], [64], ...]")
    return checked_shape(tuple(map(int, sizes)))


def with_values(entries: Entries, parameters: dict[str, Any]) -> Entries:
    """The entries of one case."""
    entries = dict(entries)
    for name, value in parameters.items():
        section = _SWEEPABLE.get(name)
        entries |= {section: entries[section] | {name: value}} if section else {name: value}
    return entries


def value_text(value: float | Shape | None) -> str:
    """Write a swept value for a label or table."""
    if value is None:
        return "none"
    return grid_text(value) if isinstance(value, tuple) else f"{value:.12g}"
