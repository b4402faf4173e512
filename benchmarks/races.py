"""Methods and rivals on the same games, on one thread, taking turns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from benchmarks import curves, rivals
from benchmarks.curves import Curve
from benchmarks.games import benchmark_game
from benchmarks.rounds import Rows, Settings, in_turns
from ergomfg import Game
from ergomfg.compute.compiled import Array

AUTO, WHOLE_CALL = "auto", "auto, whole call"
CLARABEL, NEWTON, NUMPY = "Clarabel", "sparse Newton", "NumPy DFB1"
CONTENDERS = ["CP", "DR", "DFB0", "DFB1", NUMPY, NEWTON, CLARABEL, AUTO, WHOLE_CALL]


@dataclass(frozen=True)
class Race:
    grid: str  # the setting that holds its size
    nu: float
    epsilon: float
    contenders: list[str]


RACES = {
    "smooth": Race("smooth_grid", 0.1, 0.1, CONTENDERS),
    "near vacuum": Race("vacuum_grid", 0.01, 0, ["CP", "DFB1", CLARABEL, AUTO, WHOLE_CALL]),
    "vacuum": Race("vacuum_grid", 0.001, 0, ["CP", "DFB1", CLARABEL, AUTO, WHOLE_CALL]),
    "low viscosity": Race("low_viscosity_grid", 0.01, 0.1, ["DFB1", NEWTON, AUTO, WHOLE_CALL]),
    "large": Race("large_grid", 0.1, 0.1, ["CP", "DFB1", NUMPY, AUTO, WHOLE_CALL]),
}


def _entry(
    name: str, race: Race, game: Game, exact: Array, accuracy: float
) -> tuple[Callable[[], Curve], float]:
    """A contender, ready to run, and its step if it has one."""
    if name in (AUTO, WHOLE_CALL):
        return partial(
            curves.of_auto if name == AUTO else curves.of_whole_call, game, exact
        ), math.nan
    if name == CLARABEL:
        return curves.Clarabel(game, exact, accuracy), math.nan
    if name == NEWTON:
        return lambda: curves.of_rival(rivals.sparse_newton(game), exact, accuracy), math.nan
    method = "dfb1" if name == NUMPY else name.lower()
    step = curves.best_step(method, game.shape[0], race.nu, race.epsilon, accuracy)
    if name == NUMPY:
        return lambda: curves.of_rival(rivals.numpy_dfb1(game, step), exact, accuracy), step
    return partial(curves.of_method, game, exact, accuracy, method=method, step=step), step


def races(settings: Settings) -> Rows:
    """One row for each point of each curve. Preparing the entries also loads every kernel."""
    for title, race in RACES.items():
        size = settings[race.grid]
        game = benchmark_game(size, race.nu, race.epsilon)
        exact = curves.reference(game)
        entries = {
            name: _entry(name, race, game, exact, settings["accuracy"]) for name in race.contenders
        }
        runs = {name: run for name, (run, _) in entries.items()}
        for repeat, name, curve in in_turns(runs, settings):
            labels = {"race": title, "grid": size, "algorithm": name, "step": entries[name][1]}
            for seconds, error in curve:
                yield {**labels, "repeat": repeat, "seconds": seconds, "error": error}
