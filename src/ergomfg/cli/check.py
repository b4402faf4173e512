"""`ergomfg check`: say how a game file is read, and draw its room, without solving."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.cli.guards import check_outputs, held_warnings
from ergomfg.files.entries import entries_of
from ergomfg.files.game_file import Case, read_game_file
from ergomfg.games.drawings import near, places
from ergomfg.games.game import Game
from ergomfg.games.keys import KEYS, Key, Kind
from ergomfg.grids.mesh import Mesh
from ergomfg.messages import located, one_line, tell


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "check",
        help="show how a game file is read, without solving it",
        description="Read a game file, say how each field was read, and draw the room.",
        epilog="Exit status: 0 the game can be stated, 2 bad input.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("game", type=Path, help="the game file")
    parser.add_argument("--plot", metavar="OUT.png", help="draw the room, the crowd and the fields")


def run(arguments: argparse.Namespace) -> int:
    lines: list[str] = []
    notes: list[str] = []
    with held_warnings():
        file = read_game_file(arguments.game)
        check_outputs(arguments.plot, [], [arguments.game, *file.inputs])
        for case in reversed(file.cases):  # the first is drawn
            game = case.game()
            lines = [*_lines_of(case, game), *lines]
            notes = [*game.notes, *notes]
    for note in dict.fromkeys(notes):
        tell(f"note: {note}")
    if arguments.plot is not None:
        from ergomfg.plots import plot_game

        with located(f"cannot write {arguments.plot}"):
            plot_game(game, arguments.plot, ": ".join(filter(None, (file.title, case.label))))
    print("\n".join(map(one_line, dict.fromkeys(lines))))
    return 0


def _lines_of(case: Case, game: Game) -> Iterator[str]:
    outline = ", ".join(f"{name} {part}" for name, part in game.outline().items())
    yield f"{case.label}: {outline}" if case.label else outline
    for member in game.members:
        prefix = f"{member.name}." if member.name else ""
        for name, text in _texts(member).items():
            yield f"{prefix}{name}: {text}"
    yield from _averages(game)
    for name, account in case.accounts(game).items():
        yield f"{name} from {account}"


def _texts(game: Game) -> dict[str, str]:
    """What each key became for one population: a number, a range of values, places or a formula."""
    texts = {}
    fields = {}
    for name, key in KEYS.items():
        value = game.sampling.values[name]
        if _is_plain(key, value):
            texts[name] = _text(value)
        elif key.is_term:
            texts[name] = _text(entries_of(value))
        elif name == "exits" and value is not None:
            fields[name] = near(places(game.mesh, value))
        elif key.kind in (Kind.FIELD, Kind.DENSITY):
            for part in key.parts:
                if game.sampling[part].value is not None:
                    fields[part] = _field_text(game.mesh, game.sampling[part].value)
    if game.horizon is None and game.mesh.exits is not None:
        texts["mass"] = "follows from the entries"
    return texts | fields


def _is_plain(key: Key, value: Any) -> bool:
    """Whether it is a word or numbers that are worth a line. The outline has the horizon's."""
    if key.kind is Kind.CHOICE:
        return value != key.default
    if key.keeps_number and isinstance(value, dict):
        return all(isinstance(component, float) for component in value.values())
    is_number = isinstance(value, float | int) and key.section != "horizon"
    return is_number and (value != 0 or key.default != 0)


def _field_text(mesh: Mesh, field: Any) -> str:
    if not isinstance(field, np.ndarray):
        return _text(entries_of(field))
    is_timed = field.ndim > len(mesh.shape)
    values = mesh.pack(field[1:] if is_timed else field)
    text = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max())))
    return f"{text}, changing in time" if is_timed else text


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if not isinstance(value, dict):
        return str(value)
    texts = [f"{key} = {_text(entry)}" for key, entry in value.items() if key != "type"]
    if value.get("type", "formula") != "formula":
        texts.insert(0, value["type"])
    return ", ".join(texts)


def _averages(game: Game) -> Iterator[str]:
    for name, average in game.averages.items():
        of = entries_of(average.of)
        kernel = entries_of(average.kernel)
        how = f" around each node, with the kernel {kernel}" if kernel else ", one number"
        yield f"{name}: the integral of {of}{how}"
