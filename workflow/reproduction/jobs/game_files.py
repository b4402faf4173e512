"""The game files that the workflow solves, and what Snakemake must know of them beforehand.

Whatever is wrong with one file fails that game's job, while other jobs carry on.
"""

import math
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ergomfg.errors import InvalidInput
from reproduction.jobs.dependencies import digest
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job
from reproduction.jobs.paths import locate

# In a path, Snakemake takes {x} for a wildcard and <x> for a variable.
_SPECIAL = re.compile(r"[{}\x00-\x1f\ud800-\udfff]|<(?=[a-z][a-z0-9_]*>)")
# It passes wildcards to a cluster through a shell, without escaping them.
_SPECIAL_ON_CLUSTER = re.compile(r"[^\w .+-]")


@dataclass(frozen=True)
class Outline:
    digest: str  # of the game file and the files that it reads
    nodes: list[int]  # of each case, times its time slices
    has_horizon: bool = False
    starts: tuple[int | None, ...] = (None,)  # the case that each starts from, along a branch
    is_refined: bool = False  # whether it asks for an accuracy
    slices: int = 1  # in time, of the case with the most


def discover(folder: str | None, on_cluster: bool = False) -> dict[str, list[Path]]:
    """The name of each game's results, and the files that lay claim to it: one, if all is well."""
    special = _SPECIAL_ON_CLUSTER if on_cluster else _SPECIAL
    found: dict[str, list[Path]] = {}
    for file in sorted(locate(folder).iterdir(), key=lambda f: (f.stem, f)) if folder else ():
        if file.suffix.lower() in (".yaml", ".yml") and not file.name.startswith((".", "~$")):
            name = special.sub("_", file.stem)
            if name.endswith((".npz", ".csv")) and name[:-4] in found:
                name = name[:-4]  # the folder of its cases would be an output of that game
            found.setdefault(name, []).append(file)
    return found


def file_of(job: Job) -> Path:
    file, *others = (locate(job.config["games"]) / name for name in job.params.files)
    if others:
        raise Failure(f"{file} and {others[0].name} would share results; rename one")
    return file


@cache
def outline(file: Path) -> Outline:
    """A bad file has one small case, whose job says what is wrong."""
    from ergomfg.files.game_file import read_game_file
    from ergomfg.files.sweeps import starts_of

    try:
        game_file = read_game_file(file)
        nodes = [math.prod(case.field_shape) for case in game_file.cases]
        first = game_file.cases[0]
        return Outline(
            digest([file, *game_file.inputs]),
            nodes,
            has_horizon=first.field_shape != first.shape,
            starts=tuple(starts_of(game_file.cases)),
            is_refined=first.accuracy is not None,
            slices=max(case.slices for case in game_file.cases),
        )
    except InvalidInput:
        return Outline("unreadable", [1])
