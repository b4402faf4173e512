"""The game files that the workflow solves, and what Snakemake must know of them beforehand."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ergomfg.errors import InvalidInput
from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import locate


@dataclass(frozen=True)
class Outline:
    data: list[Path]  # the files that the game reads
    shapes: list[tuple[int, ...]]  # of each case


def discover(folder: str | None, on_cluster: bool = False) -> dict[str, Path]:
    """Each game's file, by name."""
    found: dict[str, Path] = {}
    for file in sorted(locate(folder).iterdir()) if folder else ():
        if file.suffix.lower() not in (".yaml", ".yml") or file.name.startswith((".", "~$")):
            continue
        if file.stem in found:
            raise Failure(f"{found[file.stem]} and {file.name} would share results; rename one")
        if {"{", "}"} & set(file.name):
            raise Failure(f"{file}: Snakemake cannot take braces in a file name; rename it")
        # Snakemake passes wildcards to a cluster through a shell, without escaping them.
        if on_cluster and not re.fullmatch(r"[\w .+-]+", file.stem):
            raise Failure(
                f"{file}: on a cluster, use only letters, digits, spaces and ._+- in a name"
            )
        found[file.stem] = file
    for name, file in found.items():
        if name.endswith((".npz", ".csv")) and (other := found.get(name[:-4])):
            raise Failure(f"{other} and {file.name} would share results; rename one")
    return found


@cache
def outline(file: Path) -> Outline:
    """A bad file has one small case, whose job says what is wrong while other jobs carry on."""
    from ergomfg.files.game_file import read_game_file

    try:
        game_file = read_game_file(file)
        return Outline(game_file.inputs, [tuple(case.shape) for case in game_file.cases])
    except InvalidInput:
        return Outline([], [(1,)])
