"""Read and check a comparison file. See docs/comparisons.md."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.files import game_file
from ergomfg.files.yaml_file import read_yaml
from ergomfg.games.parameters import number
from ergomfg.messages import located, shown, suggestion
from reproduction.experiments import methods
from reproduction.jobs.paths import locate

SEARCH, OWN = "search", "own"  # what `step` may be, beside a number
DEFAULTS = {"error": 1e-6, "max_iterations": 2000}
MAX_CASES = 500
MAX_METHODS = 30
MAX_ITERATIONS = 10**7


@dataclass(frozen=True)
class Method:
    name: str
    written: str  # its source, as the file has it
    source: str  # as `methods.resolve` takes it
    step: float | str | None = None  # None if the file does not say
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    number: int  # from 1, through all the games
    game_number: int
    game_name: str
    stated: game_file.Case


@dataclass(frozen=True)
class Comparison:
    title: str
    cases: list[Case]
    methods: list[Method]
    error: float
    max_iterations: int
    inputs: list[Path]  # the other files that its runs depend on
    settings: str  # all that it says but its title


def read(path: Path) -> Comparison:
    """No method's code is run, and no field is read."""
    content = read_yaml(path)
    with located(path):
        if content is None:
            raise InvalidInput("the file is empty")
        entries = DEFAULTS | _entries(content, ["games", "methods"], ["title", *DEFAULTS])
        title = _title(entries.pop("title", path.stem))
        cases, inputs = _cases(entries["games"], path)
        compared = _methods(entries["methods"], path.parent)
        return Comparison(
            title,
            cases,
            compared,
            checked_number("error", number("error", entries["error"]), above=0),
            _max_iterations(entries["max_iterations"]),
            [*inputs, *methods.files(method.source for method in compared)],
            repr(entries),
        )


def _entries(value: object, required: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """A key without a value is refused, since no default may stand in for what was meant."""
    known = [*required, *optional]
    if not isinstance(value, dict):
        raise InvalidInput(f"expected 'key: value' for {', '.join(known)}, not {shown(value)}")
    for key, entry in value.items():
        if key not in known:
            raise InvalidInput(f"unknown key {shown(key)}; {_advice(key, entry, known)}")
        if entry is None:
            raise InvalidInput(f"{key} has no value")
    for key in required:
        if key not in value:
            raise InvalidInput(f"{key} is missing")
    return value


def _advice(key: object, entry: object, known: list[str]) -> str:
    if entry is None and ":" in str(key):
        return "put a space after the colon"
    if entry is None and isinstance(key, int | float):
        return "a comma ends a value here, so write decimals with a point"
    if key in ("tol", "tolerance", "accuracy") and "error" in known:
        return "did you mean 'error'?"
    return suggestion(key, known)


def _title(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InvalidInput(f"title must be text, not {shown(value)}; put it in quotes")
    return " ".join(str(value).split())


def _max_iterations(value: object) -> int:
    count = number("max_iterations", value)
    if not (count.is_integer() and 1 <= count <= MAX_ITERATIONS):
        raise InvalidInput(
            f"max_iterations must be a whole number from 1 to {MAX_ITERATIONS}, not {shown(value)}"
        )
    if isinstance(value, float) and value < 1000:  # YAML reads 2.000 as two
        raise InvalidInput(f"max_iterations is read as {value:g}; write it with digits alone")
    return int(count)


def _cases(games: object, path: Path) -> tuple[list[Case], list[Path]]:
    """The cases of all the games, and the files that they are read from."""
    listed = games if isinstance(games, list) else [games]
    if not listed:
        raise InvalidInput("games is an empty list")
    cases: list[Case] = []
    inputs: list[Path] = []
    for game_number, entry in enumerate(listed, 1):
        name = f"Game {game_number}"
        with located(f"game {game_number}"):
            if isinstance(entry, dict):
                game = game_file.game_file_from(entry, path)
            elif isinstance(entry, str) and entry.lower().endswith((".yaml", ".yml")):
                file = path.parent / Path(entry.replace("\\", "/")).expanduser()
                game = game_file.read_game_file(file)
                name = file.stem
                inputs.append(file)
            else:
                raise InvalidInput(f"expected a game's keys or a .yaml file, not {shown(entry)}")
        inputs += game.inputs
        for stated in game.cases:
            cases.append(Case(len(cases) + 1, game_number, game.title or name, stated))
        if len(cases) > MAX_CASES:
            raise InvalidInput(f"the games have more cases than the limit of {MAX_CASES}")
    return cases, inputs


def _methods(entries: object, folder: Path) -> list[Method]:
    if not isinstance(entries, dict) or not entries:
        raise InvalidInput(f"methods must have lines such as 'DFB1: dfb1', not {shown(entries)}")
    if len(entries) > MAX_METHODS:
        raise InvalidInput(f"there are more methods than the limit of {MAX_METHODS}")
    found = []
    for name, entry in entries.items():
        if not isinstance(name, str):
            raise InvalidInput(f"methods: a name is read as {shown(name)}; put it in quotes")
        if problem := methods.problem_with_name(name):
            raise InvalidInput(f"methods: {problem}")
        with located(f"methods.{name}"):
            found.append(_method(name, entry, folder))
    return found


def _method(name: str, entry: object, folder: Path) -> Method:
    if not isinstance(entry, dict):
        entry = {"method": entry}
    entries = _entries(entry, ["method"], ["step", "options"])
    written = entries["method"]
    if not isinstance(written, str) or not written.isprintable():
        raise InvalidInput(f"expected a method's name or FILE.py:FUNCTION, not {shown(written)}")
    if ":" not in written:
        written = written.lower()
    source = _found(written, folder)
    if problem := methods.problem_with(source, with_auto=True):
        raise InvalidInput(problem)
    return Method(name, written, source, _step(entries.get("step")), _options(entries))


def _found(source: str, folder: Path) -> str:
    """A file is looked for as the config's methods are, and then beside the comparison file."""
    file, _, function = source.rpartition(":")
    if file and not locate(file).exists() and (folder / file).exists():
        return f"{(folder / file).absolute()}:{function}"
    return source


def _step(value: object) -> float | str | None:
    if value is None:
        return None
    if isinstance(value, str) and value.lower() in (SEARCH, OWN):
        return value.lower()
    if not isinstance(value, str | int | float) or str(value).isalpha():
        raise InvalidInput(f"step must be one number, {SEARCH} or {OWN}, not {shown(value)}")
    return checked_number("step", number("step", value), above=0)


def _options(entries: dict[str, Any]) -> dict[str, Any]:
    options = entries.get("options", {})
    if not (isinstance(options, dict) and all(isinstance(key, str) for key in options)):
        raise InvalidInput(f"options must be 'name: value' pairs, not {shown(options)}")
    if "step" in options:
        raise InvalidInput("step belongs beside method, not under options")
    if "tol" in options:
        raise InvalidInput("tol cannot be set, since every method stops at the same error")
    for key, value in options.items():
        if value is None:
            raise InvalidInput(f"the option {shown(key)} has no value")
    return options
