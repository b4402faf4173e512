"""DFB1 against CP on other games than the paper's, each at its best step and to the same error."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import ergomfg
from reproduction.experiments import equal_error, second_order
from reproduction.experiments.cases import cases
from reproduction.experiments.equal_error import NoReference, Target
from reproduction.experiments.measure import Row
from reproduction.experiments.runs import REACHED, UNSUITED, Run
from reproduction.experiments.timing import take_turns
from reproduction.experiments.variants import Variant, by_variant, variants

METHODS = ("cp", "dfb1")  # DR has the iterates of CP
# Of each search for a step, which goes on from there in either direction. From 1, DFB1 often
# cycles until it is cut off, which would inflate the cost of its search.
FIRST_GUESS = 0.5


def game(config: dict[str, Any], variant: Variant) -> ergomfg.Game:
    potential = f"{variant.strength!r} * ({config['second_order']['potential']})"
    changed = {
        "grid": variant.grid,
        "second_order": {"potential": potential, "alpha": variant.alpha},
    }
    return second_order.game(changed, cases(config)[0]._replace(nu=variant.nu))


def searches(config: dict[str, Any]) -> Iterator[Row]:
    """The best run of each method on each game."""
    for variant in variants(config):
        for method, run in _best_runs(config, variant).items():
            yield variant._asdict() | {"method": method} | run_columns(run)


def run_columns(run: Run) -> Row:
    names = ("step", "status", "cause", "iterations", "evaluations", "projections", "error")
    return {name: getattr(run, name) for name in names}


def timed_runs(config: dict[str, Any], best: pd.DataFrame) -> pd.DataFrame:
    """Those of the best runs that reach the error, over and over."""
    threads = config["timing"]["threads"]
    games = {variant: game(config, variant) for variant in variants(config)}
    calls = {}
    for (variant, method), rows in by_variant(best[best.status == REACHED]).items():
        calls[variant, method] = partial(
            equal_error.repeated,
            games[variant],
            method,
            int(rows.iterations.item()),
            config["beyond"]["error"],
            step=rows.step.item(),
            threads=threads,
        )
    turns = take_turns(calls, config["beyond"]["repeats"], threads)
    timed = [(*variant, method, repeat, run.seconds) for repeat, (variant, method), run in turns]
    return pd.DataFrame(timed, columns=[*Variant._fields, "method", "repeat", "seconds"])


def _best_runs(config: dict[str, Any], variant: Variant) -> dict[str, Run]:
    settings = config["beyond"]
    try:
        target = Target.of_game(
            game(config, variant), settings["error"], settings["max_iterations"]
        )
    except NoReference as failure:
        return dict.fromkeys(METHODS, Run(None, UNSUITED, str(failure)))
    return {method: target.search(method, near=FIRST_GUESS).best for method in METHODS}
