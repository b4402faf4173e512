"""How often an accuracy is refused, and how often the true error exceeds one that is granted.

The truth is a formula, or comes from plain solves on finer grids. Collocation is often more exact
than those can be. It is then compared with a much finer request, which must agree with them.
Beside a terminal layer they can agree on a wrong final m, so that request alone judges it.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from benchmarks.continuous_games import continuous_game
from benchmarks.continuous_truths import Truth, by_characteristics, by_finer_grids, values_of
from benchmarks.rounds import Rows, Settings
from benchmarks.seeds import each_seed
from ergomfg import Game, NotConverged, Solution
from ergomfg.compute.deadline import OutOfTime, time_limit
from ergomfg.continuous.extrapolation.blind_spots import may_have_layer
from ergomfg.continuous.sizes import nodes_of

FIRST_SEED = 3000  # lower ones served to design the bounds, so they would flatter them
MEMORY_LIMIT = 4e7  # bytes, which leaves room for the finer solves
_SECONDS = 30  # for a grant, and again for each check. The first may have to compile
# By the number of axes, with time: how much finer than an extrapolation its check is, and the nodes
# of a check of collocation. On the finest lines rounding may prevail, so a second factor is tried.
_FINER = {1: (8, 3), 2: (2.5,), 3: (1.5,)}
_NODES = {1: 4000, 2: 30_000, 3: 60_000}
_TOL_SHARE = 1e-3  # of the accuracy, for those plain solves
_LOOSEST_TOL = 1e-6
_SURE = 0.25  # of the accuracy: the doubt of a truth that needs no other
_FINER_REQUEST = 30
_FINER_MEMORY_LIMIT = 3e8
_AGREEMENT = 3  # times the doubt of the plain solves


def grants(settings: Settings) -> Rows:
    return each_seed(attempt, settings["grants"], FIRST_SEED)


def attempt(kind: str, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # on fields that look like a user's slip
        game, accuracy = continuous_game(kind, seed)
        row = {"kind": kind, "seed": seed, "accuracy": accuracy, "status": "refused"}
        row |= {"way": "", "judge": "", "error": math.nan, "doubt": math.nan}
        try:
            solution = _solve(game, accuracy, MEMORY_LIMIT)
        except NotConverged:
            return row
        row["way"] = "collocation" if _is_collocated(solution) else "extrapolation"
        judge, truth = _truth(kind, solution, accuracy)
    if truth is None:
        return row | {"status": "unchecked"}
    error = _distance(solution, truth)
    if truth.doubt > accuracy and error < accuracy + _AGREEMENT * truth.doubt:  # it cannot tell
        return row | {"status": "unchecked"}
    return row | {"status": "granted", "judge": judge, "error": error, "doubt": truth.doubt}


def _solve(game: Game, accuracy: float, memory_limit: float) -> Solution:
    limits: dict[str, Any] = {"memory_limit": memory_limit, "time_limit": _SECONDS}
    return ergomfg.solve(game, accuracy=accuracy, threads=1, progress=False, **limits)


def _is_collocated(solution: Solution) -> bool:
    return any("spectral collocation" in note for note in solution.notes)


def _distance(solution: Solution, truth: Truth) -> float:
    return float(np.nanmax(abs(values_of(solution, solution.game) - truth.values)))


def _truth(kind: str, solution: Solution, accuracy: float) -> tuple[str, Truth | None]:
    """Where it comes from, and the truth if any is found."""
    game = solution.game
    if kind == "noiseless":
        return "formula", by_characteristics(game)
    is_collocated = _is_collocated(solution)
    skips_last_m = is_collocated and any(map(may_have_layer, game.members))
    plain = _by_plain_solves(solution, accuracy, skips_last_m)
    if plain is None or not is_collocated:
        return "grids", plain
    if plain.doubt < _SURE * accuracy and not skips_last_m:
        return "grids", plain
    try:
        finer = _solve(game, accuracy / _FINER_REQUEST, _FINER_MEMORY_LIMIT)
    except NotConverged as refusal:
        finer = refusal.solution
    bound = max(finer.discretisation_error().values())
    if bound < accuracy and _distance(finer, plain) < _AGREEMENT * plain.doubt + bound:
        return "finer request", Truth(values_of(finer, game), bound)
    if skips_last_m and _distance(solution, plain) < accuracy:  # the rest holds, but m is not known
        return "", None
    return "grids", plain


def _by_plain_solves(solution: Solution, accuracy: float, skips_last_m: bool) -> Truth | None:
    game = solution.game
    finest = solution.discretisation_error().finest
    axes = len(finest)
    steps_per_node = 1
    multiples = [(_NODES[axes] / nodes_of(game)) ** (1 / axes)]
    if not _is_collocated(solution):
        used = np.divide(finest[-len(game.shape) :], game.shape).max()
        multiples = [factor * used for factor in _FINER[axes]]
        if game.horizon:
            steps_per_node = max(round(finest[0] / game.horizon.steps / used), 1)

    tol = min(_TOL_SHARE * accuracy, _LOOSEST_TOL)
    truths = []
    for multiple in multiples:
        with suppress(NotConverged, OutOfTime), time_limit(_SECONDS):
            truths.append(by_finer_grids(game, multiple, steps_per_node, tol, skips_last_m))
        if truths and truths[-1].doubt < _SURE * accuracy:
            break
    return min(truths, key=lambda truth: truth.doubt, default=None)


def counts(runs: pd.DataFrame) -> pd.DataFrame:
    """The last two columns are the true error over the accuracy granted."""
    runs = runs.reindex(columns=runs.columns.union(["way", "judge"]))  # 0.1.0 stored neither
    rows = []
    for kind, games in [*runs.groupby("kind", sort=False), ("all", runs)]:
        ratios = (games["error"] / games["accuracy"]).dropna()
        rows.append(
            {
                "kind": kind,
                "games": len(games),
                "collocated": (games["way"] == "collocation").sum(),
                "refused": (games["status"] == "refused").sum(),
                "unchecked": (games["status"] == "unchecked").sum(),
                "judged_by_a_finer_request": (games["judge"] == "finer request").sum(),
                "exceeded": (ratios > 1).sum(),
                "median": ratios.median(),
                "largest": ratios.max(),
            }
        )
    return pd.DataFrame(rows)


def targets(runs: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    ratios = (runs["error"] / runs["accuracy"]).dropna()
    exceeded = 100 * (ratios > 1).mean()
    yield "Per cent of granted accuracies that are exceeded", "at most", 1, exceeded
    yield "Largest true error over a granted accuracy", "at most", 2, ratios.max()
