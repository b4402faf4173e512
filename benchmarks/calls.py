"""Whole calls of `auto` against a unit, against size, and on a second thread."""

import math
from functools import partial
from time import perf_counter
from typing import Any

import ergomfg
from benchmarks import memory
from benchmarks.games import GAMES, Size, labels
from benchmarks.rounds import Rows, Settings, for_threads, in_turns
from ergomfg import Game

_WARM_UP_NODES = 20_000


class _OutOfTime(Exception):
    pass


def whole_call(game: Game, time_limit: float, threads: int = 1) -> dict[str, Any]:
    """A solve that does not converge has a status and no time."""

    def watch(*_: object) -> None:
        if perf_counter() - started > time_limit:
            raise _OutOfTime

    started = perf_counter()
    try:
        solution = ergomfg.solve(game, threads=threads, callback=watch, progress=False)
    except ergomfg.NotConverged as failure:
        return {"status": failure.solution.status, "seconds": math.nan}
    except _OutOfTime:
        return {"status": "time-limit", "seconds": math.nan}
    return {"status": solution.status, "seconds": perf_counter() - started}


def _warm_up(name: str, size: Size, time_limit: float) -> None:
    """Load the compiled loops on a smaller grid, which still has coarser ones below it."""
    scale = min(1, (_WARM_UP_NODES / math.prod(size)) ** (1 / len(size)))
    whole_call(GAMES[name]([math.ceil(scale * n) for n in size]), time_limit)


def calls(settings: Settings, part: str = "calls", unit_name: str = "paper") -> Rows:
    """Each call comes with the mean of the unit's just before it and just after it."""
    sizes, limit = settings[part], settings["time_limit"]
    unit = GAMES[unit_name](sizes[unit_name])

    def paired(game: Game) -> dict[str, Any]:
        before, call, after = (whole_call(each, limit) for each in (unit, game, unit))
        return call | {"unit_seconds": (before["seconds"] + after["seconds"]) / 2}

    for name, size in sizes.items():
        _warm_up(name, size, limit)
    runs = {name: partial(paired, GAMES[name](size)) for name, size in sizes.items()}
    for repeat, name, call in in_turns(runs, settings):
        size = sizes[name]
        yield {**labels(name, size), "nodes": math.prod(size), "repeat": repeat, **call}


def second_thread(settings: Settings) -> Rows:
    limit = settings["time_limit"]
    for name, size in settings["second_thread"].items():
        _warm_up(name, size, limit)
        game = GAMES[name](size)
        runs = {threads: partial(whole_call, game, limit, threads) for threads in (1, 2)}
        for repeat, threads, call in in_turns(runs, for_threads(settings)):
            yield {**labels(name, size), "threads": threads, "repeat": repeat, **call}


def growth(settings: Settings) -> Rows:
    for name, sizes in settings["growth"].items():
        for size in sizes:
            yield from memory.in_new_process(time_and_memory, name, size, settings)


def time_and_memory(name: str, size: Size, settings: Settings) -> list[dict[str, Any]]:
    """`peak_bytes` is the rise over building, solving and certifying the game."""
    _warm_up(name, size, settings["time_limit"])
    before, rows = memory.current(), []
    run = partial(whole_call, GAMES[name](size), settings["time_limit"])
    peaks: dict[str, float] = {}  # of the first call alone
    for repeat, _, call in in_turns({name: run}, settings):
        peaks = peaks or {"peak_bytes": memory.peak() - before, "process_bytes": memory.peak()}
        rows.append(
            {**labels(name, size), "nodes": math.prod(size), "repeat": repeat, **call, **peaks}
        )
    return rows
