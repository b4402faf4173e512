"""How often a measurement is repeated."""

from collections.abc import Callable, Iterator, Mapping
from time import perf_counter
from typing import Any, TypeVar

Result = TypeVar("Result")
Rows = Iterator[dict[str, Any]]
Settings = dict[str, Any]

_THREAD_PATIENCE = 8  # times `repeat_seconds`: a ratio near 1.5 needs several rounds to show


def for_threads(settings: Settings) -> Settings:
    return settings | {"repeat_seconds": _THREAD_PATIENCE * settings["repeat_seconds"]}


def in_turns(
    runs: Mapping[Any, Callable[[], Result]], settings: Settings
) -> Iterator[tuple[int, Any, Result]]:
    """The round, key and result of each run. One that has used up its seconds sits out the rest."""
    spent = dict.fromkeys(runs, 0.0)
    for repeat in range(settings["repeats"]):
        for key, run in runs.items():
            if repeat == 0 or spent[key] < settings["repeat_seconds"]:
                started = perf_counter()
                result = run()
                spent[key] += perf_counter() - started
                yield repeat, key, result
