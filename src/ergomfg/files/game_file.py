"""A YAML file that describes one game, or a sweep over several. See docs/files.md."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.files import terms
from ergomfg.files.sections import domain_from, field_from, horizon_from
from ergomfg.files.sweeps import grid_from, sweeps_of, swept_number, with_values
from ergomfg.files.sweeps import value_text as value_text
from ergomfg.files.terms import Entries
from ergomfg.files.yaml_file import read_yaml
from ergomfg.formulas.formula import Formula
from ergomfg.games.fields import ENDS, MASKS, check_variables
from ergomfg.games.game import Game
from ergomfg.grids.mesh import Mesh
from ergomfg.messages import located, shown
from ergomfg.readers.reading import Shape
from ergomfg.readers.source import FieldFile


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
        sweeps = sweeps_of(entries)
        swept = [dict(zip(sweeps, row, strict=True)) for row in itertools.product(*sweeps.values())]
        shared = _shared_arguments(with_values(entries, swept[0]), path.parent)
        cases = [
            Case(values, _arguments(with_values(entries, values), shared), path) for values in swept
        ]
        inputs = list(dict.fromkeys(file.path for file in _files(shared).values()))
        return GameFile(_title(entries.get("title")), inputs, list(sweeps), cases)


def _title(value: object) -> str | None:
    if isinstance(value, bool | list | dict | set | bytes):
        raise InvalidInput(f"title must be text, not {shown(value)}; put it in quotes")
    return None if value is None else " ".join(str(value).split())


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
        "grid": grid_from(entries["grid"]) if "grid" in entries else None,
        "viscosity": checked_number("viscosity", viscosity, at_least=0),
        "coupling": terms.coupling_from(entries["coupling"]),
        "hamiltonian": terms.hamiltonian_from(entries.get("hamiltonian", {})),
    }
    cap, grid = shared["max_density"], arguments["grid"]
    if cap is None or (isinstance(cap, Formula) and not any(map(cap.uses, cap.variables))):
        arguments["max_density"] = swept_number("max_density", entries.get("max_density"))
    if horizon := shared["horizon"]:
        numbers = {name: swept_number(name, entries["horizon"][name]) for name in ("time", "steps")}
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
        timed = bool(horizon) and name not in (*MASKS, *ENDS)
        check_variables(name, used, grid, timed=timed)
    return arguments


def _fields(arguments: Entries) -> Iterator[tuple[str, Any]]:
    named = {name: arguments[name] for name in ("potential", "max_density")}
    named |= {name: getattr(arguments["domain"], name) for name in MASKS}
    named |= {name: getattr(arguments["horizon"], name, None) for name in ENDS}
    return ((name, given) for name, given in named.items() if not isinstance(given, float | None))


def _files(arguments: Entries) -> dict[str, FieldFile]:
    return {name: given for name, given in _fields(arguments) if isinstance(given, FieldFile)}
