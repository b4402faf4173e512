"""A YAML file that describes one game, or a sweep over several. See docs/files.md."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.files import terms
from ergomfg.files.potential import (
    AXES,
    check_axes,
    checked_potential,
    potential_from_formula,
    read_potential,
)
from ergomfg.files.terms import Entries
from ergomfg.files.yaml_file import read_yaml
from ergomfg.games.game import Game
from ergomfg.grids.grid import checked_shape
from ergomfg.messages import grid_text, located, shown

MAX_CASES = 100

Shape = tuple[int, ...]
_Potential = Callable[[Any], NDArray[np.float64]]  # from the grid, or None if there is none

# Each number that a list sweeps, and the section that holds it.
_SWEEPABLE = {
    "viscosity": None,
    "alpha": "coupling",
    "epsilon": "coupling",
    "exponent": "hamiltonian",
    "max_density": None,
}


@dataclass(frozen=True)
class Case:
    """One game of a file. `parameters` holds its swept values: numbers, and a tuple for grid."""

    parameters: dict[str, Any]
    _grid: Shape | None = field(repr=False)
    _potential: _Potential = field(repr=False)
    _template: Game = field(repr=False)  # the game, with a placeholder for its potential
    _path: Path = field(repr=False)

    @property
    def label(self) -> str:
        """The swept values, as in 'grid = 60x60, viscosity = 0.1'."""
        return ", ".join(f"{name} = {value_text(value)}" for name, value in self.parameters.items())

    @property
    def shape(self) -> Shape:
        return self._grid or self.game().shape

    def game(self) -> Game:
        with located(self._path):
            with located("potential"):
                potential = self._potential(self._grid)
            return replace(self._template, potential=potential)


@dataclass(frozen=True)
class GameFile:
    """A checked game file. No potential is read or evaluated until a game is asked for."""

    title: str | None
    inputs: list[Path]
    swept: list[str]
    cases: list[Case]

    @property
    def shape(self) -> Shape:
        """The largest grid. Without a `grid` key, this reads the potential."""
        return max((case.shape for case in self.cases), key=math.prod)


def load_game(path: str | os.PathLike[str]) -> Game:
    """Read the one game that a YAML file describes."""
    file = read_game_file(path)
    if len(file.cases) > 1:
        with located(path):
            raise InvalidInput(
                f"the file sweeps {', '.join(file.swept)}; "
                "use ergomfg.files.game_file.read_game_file(path).cases"
            )
    return file.cases[0].game()


def read_game_file(path: str | os.PathLike[str]) -> GameFile:
    """Read and check a game file. Lists of values give one case for each combination."""
    path = Path(path)
    content = read_yaml(path)
    with located(path):
        if content is None:
            raise InvalidInput("the file is empty")
        entries = terms.checked_entries(
            content,
            required=["viscosity", "potential", "coupling"],
            optional=["grid", "hamiltonian", "max_density", "title"],
        )
        sweeps = _sweeps(entries)
        grids = sweeps.get("grid") or [_shape(entries["grid"]) if "grid" in entries else None]
        with located("potential"):
            potential, inputs = _potential(entries["potential"], grids, path.parent)
        cases = []
        for values in itertools.product(*sweeps.values()):
            parameters = dict(zip(sweeps, values, strict=True))
            grid = parameters.get("grid", grids[0])
            cases.append(Case(parameters, grid, potential, _template(entries, parameters), path))
        return GameFile(_title(entries.get("title")), inputs, list(sweeps), cases)


def value_text(value: float | Shape | None) -> str:
    """Write a swept value for a label or table."""
    if value is None:
        return "none"
    return grid_text(value) if isinstance(value, tuple) else f"{value:.12g}"


def _title(value: object) -> str | None:
    if isinstance(value, bool | list | dict | set | bytes):
        raise InvalidInput(f"title must be text, not {shown(value)}; put it in quotes")
    return None if value is None else " ".join(str(value).split())


def _sweeps(entries: Entries) -> dict[str, list[Any]]:
    """Collect the parameters that are given as lists."""
    sweeps: dict[str, list[Any]] = {}
    grid = entries.get("grid")
    if isinstance(grid, list) and any(len(_sizes(item)) > 1 or type(item) is list for item in grid):
        sweeps["grid"] = [_shape(item) for item in grid]
    for name, section in _SWEEPABLE.items():
        holder = entries.get(section) if section else entries
        if isinstance(holder, dict) and isinstance(holder.get(name), list):
            sweeps[name] = [_number(name, value) for value in holder[name]]
    for name, values in sweeps.items():
        if not values:
            raise InvalidInput(f"{name} is an empty list")
        if len(set(values)) < len(values):
            raise InvalidInput(f"{name} lists a value twice; are decimals written with a comma?")
    count = math.prod(map(len, sweeps.values()))
    if count > MAX_CASES:
        raise InvalidInput(f"the sweep has {count:,} cases, more than the limit of {MAX_CASES}")
    return sweeps


def _number(name: str, value: object) -> float | None:
    uncapped = name == "max_density" and str(value).lower() == "none"
    return None if uncapped else terms.number(name, value)


def _sizes(grid: object) -> list[Any]:
    """Split 60x60 or (60, 60) as YAML splits [60, 60]."""
    if isinstance(grid, str):
        return re.split(r"\s*[xX×,]\s*|\s*(?<!\*)\*(?!\*)\s*|\s+", grid.strip("(), "))
    return grid if isinstance(grid, list) else [grid]


def _shape(grid: object) -> Shape:
    sizes = [terms.number("each size in grid", size) for size in _sizes(grid)]
    if not all(size.is_integer() for size in sizes):
        raise InvalidInput(f"grid must hold whole numbers, not {shown(grid)}")
    if len(sizes) > len(AXES):
        raise InvalidInput(f"grid has {len(sizes)} axes, not 1 to 3; a sweep is [[32], [64], ...]")
    return checked_shape(tuple(map(int, sizes)))


def _template(entries: Entries, parameters: dict[str, Any]) -> Game:
    """Check everything about one case but its potential."""
    entries = dict(entries)
    for name, value in parameters.items():
        section = _SWEEPABLE.get(name)
        entries |= {section: entries[section] | {name: value}} if section else {name: value}
    return Game(
        potential=np.zeros(2),
        viscosity=terms.number("viscosity", entries["viscosity"]),
        coupling=terms.coupling_from(entries["coupling"]),
        hamiltonian=terms.hamiltonian_from(entries.get("hamiltonian", {})),
        max_density=_number("max_density", entries.get("max_density")),
    )


def _potential(value: object, grids: list[Any], folder: Path) -> tuple[_Potential, list[Path]]:
    """Return a function that builds the potential once for each grid, and the files it reads."""
    if isinstance(value, dict):
        name = terms.checked_entries(value, ["file"], [])["file"]
        if not isinstance(name, str) or not name.isprintable():
            raise InvalidInput(f"file must be a file name in single quotes, not {shown(name)}")
        file = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)
        return cache(partial(read_potential, file)), [file]
    if isinstance(value, list):
        return partial(checked_potential, _array(value)), []
    if isinstance(value, str) and re.search(r"\.(csv|tsv|txt|dat|npy)$", value, re.IGNORECASE):
        raise InvalidInput(f"to read a file, write potential: {{file: {shown(value)}}}")
    formula = terms.formula(value, AXES)
    for grid in grids:
        if grid is None:
            raise InvalidInput("a formula needs a grid; add a line such as 'grid: [60, 60]'")
        check_axes(formula, grid)
    return cache(partial(potential_from_formula, formula.text)), []


def _array(rows: list[Any]) -> NDArray[np.float64]:
    """Convert nested lists of numbers."""
    items = [
        _array(row) if isinstance(row, list) else terms.number("each value of a list", row)
        for row in rows
    ]
    shapes = {np.shape(item) for item in items}
    if len(shapes) > 1:
        raise InvalidInput("the rows have different lengths")
    if any(len(shape) >= len(AXES) for shape in shapes):
        raise InvalidInput("the lists are nested more than three deep")
    return np.array(items, float)
