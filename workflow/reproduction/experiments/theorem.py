"""The theorem's steps and linear rate, on the game of section 5.1."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ergomfg import LocalConstants, Problem
from reproduction.experiments import published
from reproduction.experiments.first_order import FirstOrder, curve, norm
from reproduction.experiments.local_constants import (
    a_priori_constants,
    printed_constants,
    subspace_constants,
    true_constants,
)
from reproduction.experiments.measure import Row, attempt, rule_fired

_CONSTANTS = {"corrected": true_constants, "printed": printed_constants}
A_PRIORI_ITERATIONS = 100
# The paper's larger radius, doubled twice. From the last, the theorem's step takes under 1,000
# iterations to reach the paper's tolerance; from twice that, it would take millions.
CONCENTRATED_RADII = (0.5, 1, 2)
_CONCENTRATED_ITERATIONS = 10_000


def optimal_step_runs(config: dict[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """DFB0 where the theorem applies for certain: at the optimal step of the true constants."""
    experiment = FirstOrder(config)
    rows, curves = [], []
    for radius, seed in experiment.starts():
        step = true_constants(experiment.exact.m, radius).optimal_step
        run = experiment.run("dfb0", radius, seed, step)
        rows.append({"radius": radius, "seed": seed} | experiment.summary(run))
        curves.append(curve(run, radius=radius, seed=seed))
    return pd.DataFrame(rows), pd.concat(curves)


def a_priori_runs(config: dict[str, Any]) -> Iterator[Row]:
    """Both methods from the first seed, at the optimal step of constants known from the start."""
    experiment = FirstOrder(config)
    game, settings = experiment.exact.game, experiment.settings
    rule = {"stop": experiment.distance, "tol": settings["tolerance"]}
    rule["max_iter"] = A_PRIORI_ITERATIONS
    for radius in settings["radii"]:
        start = experiment.start(radius, settings["seeds"][0])
        safe = a_priori_constants(game.potential, start, radius)
        true = true_constants(experiment.exact.m, radius)
        step = min(safe.optimal_step, 0.995 * safe.max_step)  # the two merge as μ/L vanishes
        for method in ("dfb0", "dfb1"):
            solution = attempt(game, method, step=step, start=start, threads=1, **rule)
            errors = np.append(radius, solution.history["error"])
            yield (
                {"radius": radius, "method": method.upper(), "step": step, "rate": safe.rate(step)}
                | {"lipschitz": safe.lipschitz, "true_lipschitz": true.lipschitz}
                | {"convexity": safe.convexity, "true_convexity": true.convexity}
                | {"true_step": true.optimal_step}
                | {"worst_contraction": np.max(errors[1:] / errors[:-1])}
            )


def concentrated_runs(config: dict[str, Any]) -> Iterator[Row]:
    """DFB1 from starts whose whole error is on five nodes, with L at the solution and on the ball.

    A random start spreads its error over every node, so it meets only the curvature at the
    solution. Here u is raised at the densest node, which moves v there and at its neighbours.
    """
    experiment = FirstOrder(config)
    game, density = experiment.exact.game, experiment.exact.m
    spike = np.zeros_like(density)
    spike.flat[density.argmax()] = 1
    direction = Problem(game).adjoint(spike)
    for radius in CONCENTRATED_RADII:
        for taken, reach in [("at the solution", 0), ("on the ball", radius)]:
            lipschitz = true_constants(density, reach).lipschitz
            solution = attempt(
                game,
                "dfb1",
                step=published.FIRST_ORDER["step_factor"] / lipschitz,
                start=experiment.dual + radius / norm(direction) * direction,
                stop=experiment.distance,
                tol=published.FIRST_ORDER["tolerance"],
                max_iter=_CONCENTRATED_ITERATIONS,
                threads=1,
            )
            yield (
                {"radius": radius, "taken": taken, "lipschitz": lipschitz, "step": solution.step}
                | {"finished": rule_fired(solution), "status": solution.status}
                | {"iterations": solution.iterations}
                | {"farthest": np.nan_to_num(solution.history["error"], True, np.inf, np.inf).max()}
            )


def contractions(curves: pd.DataFrame) -> pd.Series:
    """Each error over the one before it, from iteration 1 on, for one method and radius."""
    return (curves.error / curves.groupby("seed").error.shift())[curves.iteration > 0]


def bounds(
    config: dict[str, Any], optimal_curves: pd.DataFrame, table_curves: pd.DataFrame
) -> pd.DataFrame:
    """DFB0's errors against the bound: a row for each radius, kind of run and set of constants.

    `worst_ratio` is the largest error over its bound, from iteration 1 on and over all seeds. It
    and `rate` are empty where the step is outside the range that the constants allow.
    `observed_rate` is the mean over a run, transient included. `tail_rate` is its last step's.
    """
    experiment = FirstOrder(config)
    dfb0 = [name for name, source in config["methods"].items() if source == "dfb0"]
    table_curves = table_curves[table_curves.algorithm.isin(dfb0)]
    rows = []
    for radius in experiment.settings["radii"]:
        constants = {kind: of(experiment.exact.m, radius) for kind, of in _CONSTANTS.items()}
        for run, kind, step, curves in [
            ("optimal step", "corrected", constants["corrected"].optimal_step, optimal_curves),
            ("table step", "corrected", experiment.table_step(radius), table_curves),
            ("table step", "printed", experiment.table_step(radius), table_curves),
        ]:
            ours = curves[curves.radius == radius]
            if run == "optimal step" or len(ours):
                labels = {"radius": radius, "run": run, "constants": kind}
                rows.append(labels | _against_bound(constants[kind], step, radius, ours))
    return pd.DataFrame(rows)


def dfb1_bounds(config: dict[str, Any]) -> pd.DataFrame:
    """Our bound for DFB1 at the step of Table 1, by radius: `first_error` times `rate`ⁿ⁻¹.

    It holds where the step is `in_range`. `local_rate` is the rate from a very near start.
    """
    experiment = FirstOrder(config)
    density = experiment.exact.m
    rows = []
    for radius in experiment.settings["radii"]:
        step = experiment.table_step(radius)
        growth = max(1, step * true_constants(density, radius).lipschitz - 1)  # in the first step
        constants = subspace_constants(density, growth * radius)
        rows.append(
            {
                "radius": radius,
                "step": step,
                "first_error": growth * radius,
                "lipschitz": constants.lipschitz,
                "convexity": constants.convexity,
                "in_range": step < constants.max_step,
                "rate": constants.rate(step),
                "local_rate": subspace_constants(density, 0).rate(step),
            }
        )
    return pd.DataFrame(rows)


def _against_bound(
    constants: LocalConstants, step: float, radius: float, curves: pd.DataFrame
) -> dict[str, Any]:
    shrinking = contractions(curves)
    curves = curves[curves.iteration > 0]
    in_range = step < constants.max_step
    ratio = rate = np.nan
    if in_range:
        rate = constants.rate(step)
        bound = constants.bound(step, radius, curves.iteration.to_numpy())
        ratio = np.max(curves.error.to_numpy() / bound)
    last = curves[curves.iteration == curves.groupby("seed").iteration.transform("max")]
    return {
        "lipschitz": constants.lipschitz,
        "convexity": constants.convexity,
        "max_step": constants.max_step,
        "optimal_step": constants.optimal_step,
        "step": step,
        "in_range": in_range,
        "rate": rate,
        "observed_rate": ((last.error / radius) ** (1 / last.iteration)).median(),
        "worst_ratio": ratio,
        "tail_rate": shrinking[last.index].median(),
        "worst_contraction": shrinking.max(skipna=False),
    }
