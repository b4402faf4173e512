"""DFB1's splitting on the paper's games, under each rule for the step and to the same error."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from reproduction.experiments import published, second_order
from reproduction.experiments.advantage import FIRST_GUESS, run_columns
from reproduction.experiments.cases import Case
from reproduction.experiments.equal_error import NoReference, Target
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import true_constants
from reproduction.experiments.measure import Row

# The step from which the line search starts each iteration. The verdict is on 1, the default.
FIRST_TRIALS = (1, 0.1, 10)


def runs(config: dict[str, Any], curvatures: pd.DataFrame) -> Iterator[Row]:
    """Table 1 from the first seed, and Tables 2-4, whose L is a column of `curvatures`."""
    experiment = FirstOrder(config)
    settings = experiment.settings
    limit = config["beyond"]["max_iterations"]
    for radius in settings["radii"]:
        start = experiment.start(radius, settings["seeds"][0])
        game = experiment.exact.game
        target = Target(game, experiment.distance, settings["tolerance"], limit, start)
        lipschitz = true_constants(experiment.exact.m, radius).lipschitz
        for row in _under_each_rule(target, lipschitz):
            yield {"case": f"radius {radius:g}"} | row
    for case in curvatures.itertuples():
        game = second_order.game(config, Case(case.epsilon, case.nu))
        try:
            target = Target.of_game(game, config["beyond"]["error"], limit)
        except NoReference as failure:
            print(f"left out the case with {Case(case.epsilon, case.nu)}: {failure}")
            continue
        for row in _under_each_rule(target, case.dfb1_ball_lipschitz):
            yield {"case": f"ε = {case.epsilon:g}, ν = {case.nu:g}"} | row


def _under_each_rule(target: Target, lipschitz: float) -> Iterator[Row]:
    step = published.FIRST_ORDER["step_factor"] / lipschitz
    yield {"rule": "theorem"} | run_columns(target.run("dfb1", step))
    search = target.search("dfb1", near=FIRST_GUESS)
    yield {"rule": "searched", "search_evaluations": search.evaluations} | run_columns(search.best)
    for first_trial in FIRST_TRIALS:
        run = target.run("line-search", first_step=first_trial)
        yield {"rule": "line-search", "first_trial": first_trial} | run_columns(run)
    for rule in ("adaptive", "fista"):
        yield {"rule": rule} | run_columns(target.run(rule))
