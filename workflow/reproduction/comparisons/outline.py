"""What Snakemake must know of a comparison before it runs: its jobs, and what they depend on.

Whatever is wrong with one file fails that comparison's first job, while other jobs carry on.
"""

import hashlib
import math
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ergomfg.errors import InvalidInput
from reproduction.comparisons.file import Case, Comparison, read
from reproduction.jobs.dependencies import digest
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job
from reproduction.jobs.paths import locate

# The searches on this many nodes take some ten times as long as a job takes to start.
_BATCH_NODES = 20_000


@dataclass(frozen=True)
class Outline:
    title: str
    digest: str  # of all that the runs depend on
    nodes: list[int]  # of each case, times its time slices
    methods: int = 1
    max_iterations: int = 1
    slices: int = 1  # in time, of the case with the most

    def batches(self, on_cluster: bool) -> list[str]:
        """The cases of each job, such as "1-4" or "5". On a cluster each case is a job."""
        batches: list[list[int]] = []
        room = 0
        for number, nodes in enumerate(self.nodes, 1):
            if on_cluster or nodes > room:
                batches.append([])
                room = _BATCH_NODES
            batches[-1].append(number)
            room -= nodes
        return ["-".join(map(str, sorted({batch[0], batch[-1]}))) for batch in batches]

    def nodes_in(self, batch: str) -> list[int]:
        return self.nodes[_places(batch)]


@cache
def outline(path: Path) -> Outline:
    """A bad file has one small case, whose job says what is wrong. Its jobs give any warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            comparison = read(path)
            nodes = [math.prod(case.stated.field_shape) for case in comparison.cases]
    except InvalidInput:
        return Outline("", "unreadable", [1])
    stated = hashlib.sha256(ascii(comparison.settings).encode()).hexdigest()
    return Outline(
        comparison.title,
        f"{stated} {digest(comparison.inputs)}",
        nodes,
        len(comparison.methods),
        comparison.max_iterations,
        max(case.stated.slices for case in comparison.cases),
    )


def comparison_of(job: Job) -> Comparison:
    file, *others = (locate(job.config["comparisons"]) / name for name in job.params.files)
    if others:
        raise Failure(f"{file} and {others[0].name} would share results; rename one")
    return read(file)


def cases_in(comparison: Comparison, batch: str) -> list[Case]:
    return comparison.cases[_places(batch)]


def _places(batch: str) -> slice:
    numbers = [int(number) for number in batch.split("-")]
    return slice(numbers[0] - 1, numbers[-1])
