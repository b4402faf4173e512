"""A YAML file that describes one game, or a sweep over several. See docs/files.md."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.files import terms
from ergomfg.files.sections import domain_from, field_from, horizon_from
from ergomfg.files.terms import Entries
from ergomfg.files.yaml_file import read_yaml
from ergomfg.formulas.formula import Formula
from ergomfg.games.fields import MASKS, check_variables
from ergomfg.games.game import Game
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mesh, checked_shape
from ergomfg.messages import grid_text, located, shown
from ergomfg.readers.source import FieldFile

MAX_CASES = 100

Shape = tuple[int, ...]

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
_END_FIELDS = ("initial_density", "terminal_cost", "final_density")


@dataclass(frozen=True)
class Case:
    """One game of a file. `parameters` holds its swept values: numbers, and a tuple for grid."""

    parameters: dict[str, Any]
    _arguments: Entries = field(repr=False)  # of the game
    _path: Path = field(repr=False)

    @property
    def label(self) -> str:
        """The swept values, as in 'grid = 60x60, viscosity = 0.1'."""
        return ", ".join(f"{name} = {value_text(value)}" for name, value in self.parameters.items())

    @property
    def shape(self) -> Shape:
        return self._arguments["grid"] or self.game().shape

    @property
    def field_shape(self) -> Shape:
        """That of the solution's m and u, with any time axis."""
        horizon = self._arguments["horizon"]
        return (horizon.steps + 1, *self.shape) if horizon else self.shape

    def game(self) -> Game:
        with located(self._path):
            return Game(**self._arguments)

    def accounts(self, game: Game) -> dict[str, str]:
        """How each file was read for this case's game, by the field's name."""
        return {name: file.accounts[game.shape] for name, file in _files(self._arguments).items()}


@dataclass(frozen=True)
class GameFile:
    """A checked game file. No field is read or evaluated until a game is asked for."""

    title: str | None
    inputs: list[Path]
    swept: list[str]
    cases: list[Case]

    @property
    def shape(self) -> Shape:
        """The largest grid. Without a `grid` key, this reads the fields."""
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
            optional=["grid", "hamiltonian", "max_density", "title", "domain", "horizon"],
        )
        sweeps = _sweeps(entries)
        swept = [dict(zip(sweeps, row, strict=True)) for row in itertools.product(*sweeps.values())]
        shared = _shared_arguments(_with(entries, swept[0]), path.parent)
        cases = [Case(values, _arguments(_with(entries, values), shared), path) for values in swept]
        inputs = list(dict.fromkeys(file.path for file in _files(shared).values()))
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
        values = holder.get(name) if isinstance(holder, dict) else None
        is_array = name == "max_density" and isinstance(values, list) and list in map(type, values)
        if isinstance(values, list) and not is_array:
            sweeps[name] = [_number(name, value) for value in values]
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
    if name == "max_density" and str(value).lower() == "none":
        return None
    number = terms.number(name, value)
    return int(number) if name == "steps" and number.is_integer() else number


def _sizes(grid: object) -> list[Any]:
    """Split 60x60 or (60, 60) as YAML splits [60, 60]."""
    if isinstance(grid, str):
        return re.split(r"\s*[xX×,]\s*|\s*(?<!\*)\*(?!\*)\s*|\s+", grid.strip("(), "))
    return list(grid) if isinstance(grid, list | tuple) else [grid]


def _shape(grid: object) -> Shape:
    sizes = [terms.number("each size in grid", size) for size in _sizes(grid)]
    if not all(size.is_integer() for size in sizes):
        raise InvalidInput(f"grid must hold whole numbers, not {shown(grid)}")
    if len(sizes) > len(AXES):
        raise InvalidInput(f"grid has {len(sizes)} axes, not 1 to 3; a sweep is [[32], [64], ...]")
    return checked_shape(tuple(map(int, sizes)))


def _with(entries: Entries, parameters: dict[str, Any]) -> Entries:
    """The entries of one case."""
    entries = dict(entries)
    for name, value in parameters.items():
        section = _SWEEPABLE.get(name)
        entries |= {section: entries[section] | {name: value}} if section else {name: value}
    return entries


def _shared_arguments(entries: Entries, folder: Path) -> Entries:
    """Those with fields. All cases share them, so that a file is read once."""
    cap = entries.get("max_density")
    cap = None if str(cap).lower() == "none" else field_from("max_density", cap, folder)
    return {
        "potential": field_from("potential", entries["potential"], folder),
        "max_density": cap,
        "domain": domain_from(entries.get("domain", {}), folder),
        "horizon": horizon_from(entries["horizon"], folder) if "horizon" in entries else None,
    }


def _arguments(entries: Entries, shared: Entries) -> Entries:
    """Those of one case, with every check that needs no field's values."""
    viscosity = terms.number("viscosity", entries["viscosity"])
    arguments: Entries = shared | {
        "grid": _shape(entries["grid"]) if "grid" in entries else None,
        "viscosity": checked_number("viscosity", viscosity, at_least=0),
        "coupling": terms.coupling_from(entries["coupling"]),
        "hamiltonian": terms.hamiltonian_from(entries.get("hamiltonian", {})),
    }
    cap, grid = shared["max_density"], arguments["grid"]
    if cap is None or (isinstance(cap, Formula) and not any(map(cap.uses, cap.variables))):
        arguments["max_density"] = _number("max_density", entries.get("max_density"))
    if horizon := shared["horizon"]:
        numbers = {name: _number(name, entries["horizon"][name]) for name in ("time", "steps")}
        arguments["horizon"] = horizon = replace(horizon, **numbers)
    fields = dict(_fields(arguments))
    formulas = {name: given for name, given in fields.items() if isinstance(given, Formula)}
    if grid is None:
        if len(formulas) == len(fields):
            raise InvalidInput("a formula needs a grid; add a line such as 'grid: [60, 60]'")
        return arguments
    Mesh(grid, replace(shared["domain"], obstacles=None, exits=None))
    if horizon:
        horizon.check_size(grid)
    for name, formula in formulas.items():
        used = list(filter(formula.uses, formula.variables))
        timed = bool(horizon) and name not in (*MASKS, *_END_FIELDS)
        check_variables(name, used, grid, timed=timed)
    return arguments


def _fields(arguments: Entries) -> Iterator[tuple[str, Any]]:
    named = {name: arguments[name] for name in ("potential", "max_density")}
    named |= {name: getattr(arguments["domain"], name) for name in MASKS}
    named |= {name: getattr(arguments["horizon"], name, None) for name in _END_FIELDS}
    return ((name, given) for name, given in named.items() if not isinstance(given, float | None))


def _files(arguments: Entries) -> dict[str, FieldFile]:
    return {name: given for name, given in _fields(arguments) if isinstance(given, FieldFile)}
