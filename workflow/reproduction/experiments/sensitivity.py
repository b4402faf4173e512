"""How the iteration counts depend on the settings that the paper leaves out."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from reproduction.experiments import methods, second_order, step_search
from reproduction.experiments.cases import Case
from reproduction.experiments.first_order import LAWS, FirstOrder, norm
from reproduction.experiments.measure import Row, attempt, errors

NOISE = 0.1  # the standard deviation of each entry of the random start of section 5.2

Measure = Callable[[ergomfg.Iterate], float]


class RelativeChange:
    """‖xₙ - xₙ₋₁‖ / ‖xₙ₋₁‖ of an iterate's `dual` or `primal` point, from iteration 2 on."""

    def __init__(self, point: str) -> None:
        self._point = point
        self._last: np.ndarray | None = None

    def __call__(self, iterate: ergomfg.Iterate) -> float:
        previous, self._last = self._last, np.array(getattr(iterate, self._point))
        if previous is None or not previous.any():
            return 1.0
        return norm(self._last - previous) / norm(previous)


def counts_until(
    measures: dict[str, Measure], game: ergomfg.Game, source: str, tol: float, **options: Any
) -> dict[str, int | None]:
    """From one run, the first iteration at which each measure is below `tol`, if any."""
    counts: dict[str, int | None] = dict.fromkeys(measures)
    iterations = itertools.count(1)

    def largest_pending(iterate: ergomfg.Iterate) -> float:
        iteration = next(iterations)
        values = {name: measures[name](iterate) for name in counts if counts[name] is None}
        counts.update({name: iteration for name, value in values.items() if value < tol})
        return float(np.max(list(values.values())))

    attempt(game, methods.resolve(source), stop=largest_pending, tol=tol, threads=1, **options)
    return counts


def first_order_runs(config: dict[str, Any]) -> Iterator[Row]:
    """Table 1 from the first seed, with each law of the start and each reading of "error"."""
    experiment = FirstOrder(config)
    settings, solution = experiment.settings, experiment.dual
    for radius, name, law in itertools.product(settings["radii"], settings["methods"], LAWS):
        seed = settings["seeds"][0]
        step = (
            experiment.table_step(radius) if methods.needs_step(config["methods"][name]) else None
        )
        measures: dict[str, Measure] = {
            "distance": experiment.distance,
            "relative_distance": lambda iterate: experiment.distance(iterate) / norm(solution),
            "largest_entry": lambda iterate: np.abs(iterate.dual - solution).max(),
            "dual_change": RelativeChange("dual"),
        }
        counts = counts_until(
            measures,
            experiment.exact.game,
            config["methods"][name],
            settings["tolerance"],
            step=step,
            start=experiment.start(radius, seed, law),
            max_iter=settings["max_iterations"],
        )
        yield {"algorithm": name, "radius": radius, "seed": seed, "law": law, "step": step} | counts


def second_order_runs(
    config: dict[str, Any], steps: pd.DataFrame, references: dict[Case, ergomfg.Solution]
) -> Iterator[Row]:
    """Tables 2-4 from each start, with each stopping rule. `own_change` is that of the tables."""
    rule = second_order.stopping_rule(config)
    for run in steps.itertuples():
        case = Case(run.epsilon, run.nu)
        game = second_order.game(config, case)
        for start, point in _starts(game).items():
            counts = counts_until(
                _second_order_measures(references[case]),
                game,
                config["methods"][run.algorithm],
                rule["tol"],
                step=run.step,
                start=point,
                max_iter=rule["max_iter"],
            )
            labels = {"algorithm": run.algorithm, **case._asdict(), "step": run.step}
            yield labels | {"start": start} | counts


def stated_rule_search(
    config: dict[str, Any], references: dict[Case, ergomfg.Solution]
) -> pd.DataFrame:
    """The step search of CP and DR again, stopped on the change of (θ, v) as the paper states.

    The two have the same iterates, which the verification checks, so one search serves for both.
    """
    names = [name for name, source in config["methods"].items() if source in ("cp", "dr")]
    rows = [
        row | {"algorithm": name}
        for first, (case, reference) in itertools.product(names[:1], references.items())
        for row in step_search.search(
            config, first, case, reference, lambda: RelativeChange("dual")
        )
        for name in names
    ]
    return pd.DataFrame(
        rows, columns=["algorithm", *Case._fields, "step", "finished", "iterations"]
    )


def _second_order_measures(reference: ergomfg.Solution) -> dict[str, Measure]:
    return {
        "own_change": lambda iterate: np.inf if iterate.change is None else iterate.change,
        "dual_change": RelativeChange("dual"),
        "primal_change": RelativeChange("primal"),
        "true_error": lambda iterate: errors(iterate, reference)["m_error"],
    }


def _starts(game: ergomfg.Game) -> dict[str, np.ndarray | None]:
    """Zero; the dual point that solves the game with V replaced by its mean; and noise."""
    flat = np.zeros((5, *game.shape))
    flat[0] = game.coupling(np.ones(1))[0] + game.potential.mean()
    noise = np.random.default_rng(0).normal(0, NOISE, flat.shape)
    return {"zero": None, "flat": flat, "random": noise}
