"""A game in a solution file: entries in the keys of a game file, and its fields as arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.files.entries import (
    Entries,
    checked_entries,
    coupling_from,
    entries_of,
    hamiltonian_from,
)
from ergomfg.files.stored_functions import (
    SAMPLES,
    StoredCoupling,
    StoredFunction,
    StoredHamiltonian,
    check_same,
    name_of,
    table_of,
)
from ergomfg.games.components import split
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.horizon import Horizon
from ergomfg.games.keys import FIELDS, KEY_OF, KEYS, MASKS, OWN_KEYS, Key, Kind
from ergomfg.games.names import Names
from ergomfg.games.on_mesh import Sampling, whole_game
from ergomfg.games.parameters import parameters_from, parameters_in
from ergomfg.games.parts import Part
from ergomfg.games.populations import Average, by_name
from ergomfg.games.probes import with_terms
from ergomfg.games.statement import about, checked
from ergomfg.grids.domain import AXES, Domain
from ergomfg.grids.mesh import Mesh, checked_shape, frozen
from ergomfg.readers.archive import Archive

_STAND_INS: dict[str, type[StoredFunction]] = {
    "coupling": StoredCoupling,
    "hamiltonian": StoredHamiltonian,
}

# The first format that holds each key. Any other key needs the newest.
_FIRST_FORMAT = {
    **dict.fromkeys(("potential", "coupling", "hamiltonian", "extent", "boundary", "inside"), 1),
    **dict.fromkeys(("time", "steps", "obstacles", "exits", "max_density"), 2),
    **dict.fromkeys(("initial_density", "terminal_cost", "final_density"), 2),
    **dict.fromkeys(("mass", "discount", "drift", "entries", "guess"), 3),
    **dict.fromkeys(("averages", "populations", "parameters"), 3),
}
_NUMBERS_OF_FORMAT_1 = ("viscosity", "max_density")  # as fields, they came later
NEWEST_FORMAT = 4


def format_of(game: Game) -> int:
    """The lowest format that holds a game. An earlier reader skips what it does not know."""
    formats = [1]
    if not game.mesh.is_unit_torus or game.coupling.variables:
        formats.append(2)
    if game.general_terms:
        formats.append(3)
    for crowd in game.sampling.crowds.values():
        if crowd.lost_parameters():
            formats.append(NEWEST_FORMAT)
        for name, part in crowd.parts.items():
            if _is_formula_of_parameters(name, part):
                formats.append(NEWEST_FORMAT)
            elif _is_set(KEY_OF[name], part.value):
                formats.append(_format_of_part(name, part.value))
    return max(formats)


def _format_of_part(name: str, value: Any) -> int:
    key = KEY_OF[name]
    if key.name in _NUMBERS_OF_FORMAT_1 and isinstance(value, float):
        return 1 if name == key.name else 3  # which added a number for each axis
    return _FIRST_FORMAT.get(key.name, NEWEST_FORMAT)


def _is_set(key: Key, value: Any) -> bool:
    if key.kind is Kind.NAMED:
        return bool(value)
    return isinstance(value, np.ndarray) or value not in (None, key.default)


def _is_formula_of_parameters(name: str, part: Part) -> bool:
    """Whether it holds plain numbers in this game, but would not for other parameters."""
    if KEY_OF[name].is_field and not isinstance(part.value, float):
        return False
    if part.given is part.value or not parameters_in(part.given):
        return False
    return entries_of(part.given) is not None


def prefix_of(population: str | None) -> str:
    return f"populations/{population}/" if population else ""


def functions_of(game: Game) -> dict[str, Any]:
    """Those that are not sampled, each by the keyword with which `load` takes it."""
    functions = {}
    for name, part in game.sampling.parts.items():
        if KEY_OF[name].is_term or isinstance(part.value, StateFunction):
            functions[name] = part.value
    for name, average in game.averages.items():
        if average.kernel is not None:
            functions[f"{name}_kernel"] = average.kernel
        functions[f"{name}_of"] = average.of
    return functions


def game_parts(game: Game, arguments: Callable[[str], Array]) -> tuple[Entries, dict[str, Any]]:
    """The entries and arrays. `arguments` gives those at which to tabulate a Python function."""
    horizon = game.horizon
    entries: Entries = {
        "grid": game.shape,
        "domain": {"extent": game.domain.extent, "boundary": game.domain.boundary},
        "horizon": horizon and {"time": horizon.time, "steps": horizon.steps},
    }
    arrays: dict[str, Any] = {}
    if game.populations:
        entries["populations"] = {}
        for name, member in zip(game.populations, game.members, strict=True):
            own_entries, own_arrays = game_parts(member, arguments)
            entries["populations"][name] = own_entries | {"own": game.sampling.own[name]}
            arrays |= {prefix_of(name) + label: values for label, values in own_arrays.items()}
        return entries, arrays

    sampling = game.sampling
    for name in FIELDS:
        if isinstance(sampling[name].value, np.ndarray):
            arrays[name] = sampling[name].value
    entries |= _plain_entries(sampling)
    entries["formulas"] = _formulas(sampling)
    if sampling.lost_parameters():
        entries["frozen_parameters"] = sampling.lost_parameters()
    entries["functions"] = {}
    for label, function in functions_of(game).items():
        spelt = entries_of(function)
        if spelt is None:
            spelt = _python_entries(function)
            arrays[f"{label}_table"] = table_of(function, arguments(label), game)
        if label in _STAND_INS:
            entries[label] = spelt
        else:
            entries["functions"][label] = spelt
    return entries, arrays


def _plain_keys() -> list[Key]:
    """Those that may be a number or a word, and are stored under their own names."""
    return [
        key
        for key in KEYS.values()
        if key.name not in ("time", "steps")
        and (key.keeps_number or key.kind in (Kind.NUMBER, Kind.COUNT, Kind.CHOICE))
    ]


def _plain_entries(sampling: Sampling) -> Entries:
    entries: Entries = {}
    for key in _plain_keys():
        entries[key.name] = _plain_value(key, sampling)
    entries["inside"] = sampling["inside"].value
    entries["parameters"] = sampling["parameters"].value
    entries["averages"] = list(sampling["averages"].value)
    entries["notes"] = sampling.notes
    return entries


def _plain_value(key: Key, sampling: Sampling) -> Any:
    """Its number or word, or those of its axes. None stands for an array or a function."""
    value = sampling[key.name].value
    if isinstance(value, float | int | str):
        return value
    by_axis = {}
    for axis, name in zip(AXES, key.components, strict=False):
        if isinstance(sampling[name].value, float):
            by_axis[axis] = sampling[name].value
    return by_axis or None


def _formulas(sampling: Sampling) -> Entries:
    """What was given for arrays and numbers. It serves for other grids and other parameters."""
    formulas = {}
    for name, part in sampling.parts.items():
        if isinstance(part.value, np.ndarray) or _is_formula_of_parameters(name, part):
            spelt = entries_of(part.given)
            if spelt is not None:
                formulas[name] = spelt
    return formulas


def _python_entries(term: Any) -> Entries:
    entries: Entries = {"type": "python", "name": name_of(term)}
    function = term if isinstance(term, StateFunction) else getattr(term, "function", None)
    if isinstance(function, StateFunction):
        entries["variables"] = function.variables
    return entries


def read_game(archive: Archive, entries: Entries, passed: dict[str, Any]) -> Game:
    """`passed` holds the Python functions that the user passes back."""
    populations = by_name("populations", entries.get("populations"))
    if populations:
        game = _game_of_populations(archive, populations, passed)
    else:
        game = _StoredCrowd(archive, entries, _names_in(entries, ())).game(passed)

    keywords = set()
    for member in game.members:
        for label in functions_of(member):
            keywords |= {label, f"{member.name}_{label}"}
    for label in passed:
        if label not in keywords:
            raise InvalidInput(f"the game has no function {label} to pass back")
    return game


def _game_of_populations(archive: Archive, populations: Entries, passed: dict[str, Any]) -> Game:
    first = by_name("a population", next(iter(populations.values())))
    names = _names_in(first, tuple(populations))
    members = {}
    own = {}
    for name, stored in populations.items():
        with about(name):
            entries = by_name("a population", stored)
            members[name] = _StoredCrowd(archive, entries, names.of(name)).game(passed).sampling
            own[name] = tuple(key for key in OWN_KEYS if key in _list(entries.get("own")))
    return Game.of(whole_game(members, own))


def _names_in(entries: Entries, populations: tuple[str, ...]) -> Names:
    stored = by_name("parameters", entries.get("parameters"))
    averages = tuple(_list(entries.get("averages", [])))
    return Names(parameters_from(stored)[1], averages, populations)


def _list(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InvalidInput("the description of the game is damaged")
    return value


class _StoredCrowd:
    """The arrays are what was solved. Their formulas serve for other grids and parameters."""

    def __init__(self, archive: Archive, entries: Entries, names: Names) -> None:
        self.archive = archive
        self.entries = entries
        self.names = names
        self._prefix = prefix_of(self.names.own)
        self._formulas = by_name("formulas", self.entries.get("formulas"))
        self._plain = self._read_plain_parts()
        self._grid = checked_shape(self.entries.get("grid") or self.archive.shape("potential"))
        self._arrays = self._read_arrays()
        box = Mesh(self._grid, Domain(self._plain["extent"], self._plain["boundary"]))
        self._mesh = box.masked(*(self._arrays.get(name) for name in MASKS))

    def game(self, passed: dict[str, Any]) -> Game:
        stored = {}
        returned = {}
        for label, spelt in self._spelt_functions().items():
            keyword = f"{self.names.own}_{label}" if self.names.own else label
            stored[label] = self._function(label, spelt, keyword)
            if keyword in passed:
                returned[label] = passed[keyword]
            elif _is_python(spelt) and label in passed:
                returned[label] = passed[label]

        game = self._game_with(stored | returned)
        if returned:
            solved = functions_of(self._game_with(stored))
            for label, function in returned.items():
                check_same(label, game, functions_of(game).get(label, function), solved[label])
        return game

    def _read_plain_parts(self) -> Entries:
        """The parts that are not functions or arrays. An earlier format lacks some."""
        entries = self.entries
        parts: Entries = dict.fromkeys(KEY_OF)
        for key in _plain_keys():
            parts |= split(key, entries.get(key.name, key.default))
        box = checked_entries(entries.get("domain", {}), [], ["extent", "boundary"])
        parts |= vars(Domain(**box, inside=entries.get("inside")))
        if entries.get("horizon") is not None:
            parts |= vars(Horizon(**checked_entries(entries["horizon"], ["time", "steps"], [])))
        parts["populations"] = {}
        return parts

    def _read_arrays(self) -> dict[str, Any]:
        steps = self._plain["steps"]
        with_time = (steps + 1, *self._grid) if steps else self._grid
        self.archive.expect("m", with_time)
        arrays = {}
        for name in FIELDS:
            label = self._prefix + name
            if name != "potential" and label not in self.archive.names:
                continue
            is_timed = KEY_OF[name].in_time and self.archive.shape(label, "bfiu") == with_time
            values = self.archive.read(label, with_time if is_timed else self._grid, "bfiu")
            arrays[name] = frozen(values.astype(bool if name in MASKS else float, copy=False))
        return arrays

    def _spelt_functions(self) -> Entries:
        functions = by_name("functions", self.entries.get("functions"))
        for name in _STAND_INS:
            functions[name] = self._formulas.get(name, self.entries.get(name))
        return functions

    def _function(self, label: str, spelt: Any, keyword: str) -> Any:
        if _is_python(spelt):
            table = self.archive.read(f"{self._prefix}{label}_table", (SAMPLES, 2))
            return _stand_in(label, spelt, table, keyword)
        if label == "coupling":
            return coupling_from(spelt, self.names, may_decrease=True)
        if label == "hamiltonian":
            return hamiltonian_from(spelt, self.names)
        return spelt

    def _given_parts(self, functions: Entries) -> Entries:
        given = self._plain | self._arrays
        for name, spelt in self._formulas.items():
            if name in KEY_OF and (name not in FIELDS or isinstance(spelt, str | float)):
                given[name] = spelt
        given |= {name: function for name, function in functions.items() if name in KEY_OF}
        parameters = self._formulas.get("parameters", self.names.parameters)
        given["parameters"] = parameters_from(by_name("parameters", parameters))[0]
        given["averages"] = {
            name: Average(functions.get(f"{name}_kernel"), functions.get(f"{name}_of"))
            for name in self.names.averages
        }
        return given

    def _game_with(self, functions: Entries) -> Game:
        statement = checked(self._given_parts(functions), self.names, len(self._grid))
        notes = tuple(map(str, _list(self.entries.get("notes", []))))
        lost = by_name("frozen_parameters", self.entries.get("frozen_parameters"))
        lost = {name: tuple(map(str, _list(lost[name]))) for name in FIELDS if name in lost}
        sampling = Sampling(self.names, statement.parts, self._mesh, notes, frozen_parameters=lost)
        fields = {}
        for name in FIELDS:
            given = statement[name].given
            if name in self._arrays:
                fields[name] = Part(given, self._arrays[name])
            elif KEY_OF[name].keeps_number:
                fields[name] = Part(given, sampling.sample(name, given))
        return Game.of(with_terms(sampling.with_parts(fields)))


def _is_python(spelt: Any) -> bool:
    return isinstance(spelt, dict) and spelt.get("type") == "python"


def _stand_in(label: str, spelt: Entries, table: Array, keyword: str) -> Any:
    name = str(spelt.get("name"))
    if label in _STAND_INS and "variables" not in spelt:
        return _STAND_INS[label](name, table, keyword)
    variables = tuple(map(str, _list(spelt.get("variables"))))
    return StateFunction(StoredFunction(name, table, keyword), variables, label)
