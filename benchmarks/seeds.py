"""Studies of random games, in which every core takes a share of the seeds."""

from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

from benchmarks.rounds import Rows
from ergomfg.compute.parallel import available_cores


def each_seed(
    task: Callable[[str, int], dict[str, Any]],
    counts: Mapping[str, int],
    first_seed: int,
    prepare: Callable[[], None] | None = None,
) -> Rows:
    """`task(kind, seed)` for so many seeds of each kind. Each process calls `prepare` first."""
    with ProcessPoolExecutor(available_cores(), get_context("spawn"), prepare) as pool:
        for kind, count in counts.items():
            yield from pool.map(partial(task, kind), range(first_seed, first_seed + count))
