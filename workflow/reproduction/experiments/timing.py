"""Timed runs, taken so that no method has an advantage."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from threadpoolctl import threadpool_limits

Key = TypeVar("Key")
Result = TypeVar("Result")


def take_turns(
    runs: Mapping[Key, Callable[[], Result]], repeats: int, threads: int = 1
) -> Iterator[tuple[int, Key, Result]]:
    """The number of each repeat, and the key and result of each run in it.

    An untimed pass warms up. In each repeat the runs then take turns, so that a slow spell of the
    machine falls on them all. Libraries that a method calls get no more than `threads` either.
    """
    with threadpool_limits(threads):
        for run in runs.values():
            run()
        for repeat in range(repeats):
            for key, run in runs.items():
                yield repeat, key, run()
