"""Threads for tasks that release the interpreter lock."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_PART = 2**17  # entries of a vector: work on fewer is over before a thread has its turn in Python


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"ergomfg-{process}")


def parallel_map(
    task: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`[task(item) for item in items]`, each thread taking the next item as it falls free.

    A task may call it again.
    """
    if threads == 1 or len(items) == 1:
        return [task(item) for item in items]
    # Items in hand at the same time lie far apart, so that threads do not contend for a page.
    share = math.ceil(len(items) / threads)
    queue = iter(sorted(enumerate(items), key=lambda entry: entry[0] % share))
    results: dict[int, Result] = {}

    def work() -> None:
        for index, item in queue:
            results[index] = task(item)

    pool = _pool(threads - 1, os.getpid())
    # The context carries NumPy's floating-point error state.
    others = [pool.submit(copy_context().run, work) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
    finally:
        others = [other for other in others if not other.cancel()]
        wait(others)
    for other in others:
        other.result()
    return [results[index] for index in range(len(items))]


def count_of_parts(size: int, largest: int) -> int:
    """Into how many equal parts to cut `size`: one, or a number that two threads can share."""
    if size <= largest:
        return 1
    return 2 * math.ceil(size / largest / 2)


def map_parts(task: Callable[[slice], Result], size: int, threads: int) -> list[Result]:
    """`task` on each part of a vector. The parts, and so all sums, do not depend on `threads`."""
    count = count_of_parts(size, _PART)
    cuts = [size * index // count for index in range(count + 1)]
    return parallel_map(task, [slice(*ends) for ends in pairwise(cuts)], threads)
