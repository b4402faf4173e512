"""A YAML file that describes one game, or a sweep over several. See docs/keys.md."""

import itertools
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.files.cases import Case as Case
from ergomfg.files.cases import value_text as value_text
from ergomfg.files.entries import Entries, checked_entries
from ergomfg.files.sections import Sections
from ergomfg.files.sweeps import sweeps_of, with_value
from ergomfg.files.yaml_file import read_document
from ergomfg.games.game import Game
from ergomfg.games.keys import KEYS, REQUIRED, Kind, keys_under
from ergomfg.games.parameters import number
from ergomfg.games.populations import by_name
from ergomfg.games.warning import warn
from ergomfg.messages import located, shown
from ergomfg.readers.reading import Shape

_SECTIONS = ("domain", "horizon")
_FILE_KEYS = ("grid", *_SECTIONS, "title", "accuracy")  # beside the game's own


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
    (case,) = file.cases
    game = case.game()
    if case.accuracy is not None:
        warn(
            f"{path}: accuracy is no part of the game that load_game returns; "
            f"ask for it with solve(game, accuracy={case.accuracy:g})"
        )
    return game


def read_game_file(path: str | os.PathLike[str]) -> GameFile:
    """Read and check a game file. Lists of values give one case for each combination."""
    path = Path(path)
    document = read_document(path)
    with located(path):
        file = game_file_from(document.content, path)
    for way in document.blanks:
        if _takes_a_default(way):
            warn(f"{path}: {'.'.join(way)} is empty, so it takes its default")
    return file


def game_file_from(content: object, path: Path) -> GameFile:
    """The games that parsed YAML states. Files that it names are found beside `path`."""
    entries = _checked_top_level(content)
    accuracy = _accuracy(entries.get("accuracy"))
    sweeps = sweeps_of(entries)

    cases = []
    inputs: list[Path] = []
    read: dict[int, Any] = {}
    for row in itertools.product(*(range(len(sweep.values)) for sweep in sweeps)):
        own = entries
        swept = {}
        for sweep, index in zip(sweeps, row, strict=True):
            own = with_value(own, sweep.way, sweep.values[index])
            swept[sweep.name] = sweep.labels[index]
        outline = Sections(own, path.parent, read).outline()
        inputs += [file.path for file in outline.files.values()]
        cases.append(Case(swept, outline, path, accuracy))

    names = [sweep.name for sweep in sweeps]
    return GameFile(_title(entries.get("title")), list(dict.fromkeys(inputs)), names, cases)


def _checked_top_level(content: object) -> Entries:
    if content is None:
        raise InvalidInput("the file is empty")
    keys = keys_under(None)
    required = [name for name in keys if KEYS[name].default is REQUIRED]
    if isinstance(content, dict) and content.get("populations"):  # they may give all of those
        required = []
    optional = [name for name in (*keys, *_FILE_KEYS) if name not in required]
    entries = checked_entries(content, required, optional)
    for name in keys:
        if KEYS[name].kind is Kind.NAMED:
            entries[name] = by_name(name, entries.get(name))
    return entries


def _takes_a_default(way: tuple[str, ...]) -> bool:
    """Most empty keys say "none", as their author means. A mass or a Hamiltonian cannot."""
    if way[0] in ("populations", "averages"):  # their empty keys are told of where they are read
        return False
    if way == ("hamiltonian", "exponent"):
        return True
    key = KEYS.get(way[-1])
    return key is not None and key.default is not REQUIRED and bool(key.default)


def _accuracy(value: object) -> float | None:
    if value is None:
        return None
    return checked_number("accuracy", number("accuracy", value), above=0)


def _title(value: object) -> str | None:
    if isinstance(value, bool | list | dict | set | bytes):
        raise InvalidInput(f"title must be text, not {shown(value)}; put it in quotes")
    return None if value is None else " ".join(str(value).split())
