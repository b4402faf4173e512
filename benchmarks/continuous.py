"""Time against the true error: that in m from the continuous game, at the nodes of a small grid."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import resample

import ergomfg
from benchmarks import conic
from benchmarks.games import GAMES
from benchmarks.rounds import Rows, Settings, in_turns
from benchmarks.smooth_games import NODES, SMOOTH_GAMES, peak_bytes
from benchmarks.spectral import ground_state
from ergomfg import Game
from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import axis_of

ACCURACY = "accuracy"
SCHEME = "scheme"
CLARABEL = "Clarabel"
SPECTRAL = "spectral"
_UNIT = "unit"

_HAVE_GROUND_STATES = ("smooth", "cube")
_TARGETS = [  # the true error, and the most time as a multiple of the paper's game
    ("smooth", 1e-6, 0.25),
    ("smooth", 1e-8, 0.25),
    ("box", 1e-6, 0.5),
    ("general", 1e-6, 0.5),
    ("cube", 1e-6, 1.5),
    ("spreading", 1e-6, 10),
]
_MOST_MEGABYTES = 300  # of the whole process, with a horizon
_SPECTRAL_GRIDS = (8, 12, 16, 24, 32)
_FINER = 100  # the factor in accuracy of a reference that has to come from the solver itself

Run = Callable[[], tuple[Array, float]]  # gives m and the seconds


def continuous(settings: Settings) -> Rows:
    """The section 5.2 game is `smooth`. It is also given to the rivals."""
    asked = settings["continuous"]
    unit = GAMES["paper"](settings["calls"]["paper"])
    for name, accuracies in asked.items():
        if name not in SMOOTH_GAMES or not accuracies:
            continue
        game = SMOOTH_GAMES[name]()
        runs: dict[tuple[str, float], Run] = {(_UNIT, 0): partial(_whole_call, unit)}
        runs |= {(ACCURACY, a): partial(_whole_call, game, accuracy=a) for a in accuracies}
        if name == "smooth":
            runs |= {(SPECTRAL, n): partial(_spectral, game, n) for n in _SPECTRAL_GRIDS}
            for contender, run in ((SCHEME, _scheme), (CLARABEL, _clarabel)):
                runs |= {(contender, n): partial(run, game, n) for n in asked[contender.lower()]}
        exact = _reference(name, game, min(accuracies))
        peak = math.nan
        if game.horizon:
            peak = peak_bytes(name, min(accuracies))
        _whole_call(unit)  # to load the compiled loops
        _whole_call(game, accuracy=1)
        for repeat, (contender, setting), (m, seconds) in in_turns(runs, settings):
            if contender == _UNIT:
                unit_seconds = seconds
                continue
            labels = {"game": name, "contender": contender, "setting": setting, "repeat": repeat}
            measures = {"seconds": seconds, "multiple": seconds / unit_seconds}
            yield labels | measures | {"error": abs(m - exact).max(), "process_bytes": peak}


def _reference(name: str, game: Game, accuracy: float) -> Array:
    """m from the spectral script on twice the nodes, or else from a finer request, or else NaN."""
    if name in _HAVE_GROUND_STATES:
        m = ground_state(replace(game, grid=[2 * size for size in game.shape]), 1e-11)[0]
        return m[(slice(None, None, 2),) * m.ndim]
    m, seconds = _whole_call(game, accuracy=accuracy / _FINER)
    return np.full_like(m, math.nan) if math.isnan(seconds) else m


def _whole_call(game: Game, **options: Any) -> tuple[Array, float]:
    axis_of.cache_clear()  # a repeat must not gain from the matrices of an earlier call
    started = perf_counter()
    try:
        return ergomfg.solve(game, threads=1, progress=False, **options).m, perf_counter() - started
    except ergomfg.NotConverged as failure:
        return failure.solution.m, math.nan


def _scheme(game: Game, size: int) -> tuple[Array, float]:
    m, seconds = _whole_call(replace(game, grid=(size, size)))
    return m[:: size // NODES, :: size // NODES], seconds


def _clarabel(game: Game, size: int) -> tuple[Array, float]:
    """Its own time, without CVXPY's, to a tolerance that the error of the grid just hides."""
    m, seconds = conic.clarabel(replace(game, grid=(size, size)), 1e-4)
    return m.reshape(size, size)[:: size // NODES, :: size // NODES], seconds


def _spectral(game: Game, size: int) -> tuple[Array, float]:
    small = replace(game, grid=(size, size))
    started = perf_counter()
    phi = np.sqrt(ground_state(small, 1e-11)[0])
    m = resample(resample(phi, NODES, axis=0), NODES, axis=1) ** 2
    return m, perf_counter() - started


def medians(runs: pd.DataFrame) -> pd.DataFrame:
    """`setting` is the accuracy asked, or the nodes on each axis."""
    groups = runs.groupby(["game", "contender", "setting"], sort=False, as_index=False)
    table = groups.agg(lambda values: values.median(skipna=False)).drop(columns="repeat")
    return table.assign(setting=[f"{setting:g}" for setting in table["setting"]])


def headline(runs: pd.DataFrame, goal: float = 1e-6) -> pd.DataFrame:
    """We ask for the goal itself. Each rival gets the quickest grid that turns out to meet it.

    So the rivals' times leave out finding that grid, and any check of the error.
    """
    table = medians(runs[runs["game"] == "smooth"])
    table = table[(table["contender"] != ACCURACY) | (table["setting"] == f"{goal:g}")]
    ranked = table.assign(miss=table["error"].clip(lower=goal)).sort_values(["miss", "seconds"])
    best = ranked.drop_duplicates("contender")[["contender", "setting", "seconds", "error"]]
    spectral_seconds = best["seconds"][best["contender"] == SPECTRAL].min()
    return best.assign(multiple_of_spectral=best["seconds"] / spectral_seconds)


def targets(runs: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """A request counts only if its true error is within the accuracy."""
    table = medians(runs[runs["contender"] == ACCURACY]).astype({"setting": float})
    for name, goal, limit in _TARGETS:
        for row in table[(table["game"] == name) & (table["setting"] == goal)].to_dict("records"):
            weight = 1.0 if row["error"] <= goal else math.nan
            title = f"A granted {goal:g} over the paper's game: {name}"
            yield title, "at most", limit, weight * row["multiple"]
            if not math.isnan(row["process_bytes"]):
                title = f"Peak MB of the process for a granted {goal:g}: {name}"
                yield title, "at most", _MOST_MEGABYTES, weight * row["process_bytes"] / 1e6
