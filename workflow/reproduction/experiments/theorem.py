"""The theorem's linear rate, on the game of section 5.1."""

from typing import Any

import numpy as np
import pandas as pd

from ergomfg import LocalConstants
from reproduction.experiments.first_order import FirstOrder, curve
from reproduction.experiments.local_constants import printed_constants, true_constants

_CONSTANTS = {"corrected": true_constants, "printed": printed_constants}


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


def bounds(
    config: dict[str, Any], optimal_curves: pd.DataFrame, table_curves: pd.DataFrame
) -> pd.DataFrame:
    """DFB0's errors against the bound: a row for each radius, kind of run and set of constants.

    `worst_ratio` is the largest error over its bound, from iteration 1 on and over all seeds. It
    and `rate` are empty where the step is outside the range that the constants allow.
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
            later = curves[(curves.radius == radius) & (curves.iteration > 0)]
            if run == "optimal step" or len(later):
                labels = {"radius": radius, "run": run, "constants": kind}
                rows.append(labels | _against_bound(constants[kind], step, radius, later))
    return pd.DataFrame(rows)


def _against_bound(
    constants: LocalConstants, step: float, radius: float, curves: pd.DataFrame
) -> dict[str, Any]:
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
    }
