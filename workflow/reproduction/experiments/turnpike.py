"""A game of section 5.2 over a horizon T. Away from both ends it forgets them, as T grows.

The stationary (m, u + λ(T - t)) solves every step of the scheme exactly, so the limit has no error
of the grid. Only the ends differ, and they add a bounded amount to u(0).
"""

from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from reproduction.experiments import second_order
from reproduction.experiments.cases import Case
from reproduction.experiments.measure import Row, largest


def game(config: dict[str, Any], time: float | None = None) -> ergomfg.Game:
    """Without a `time`, the stationary game."""
    settings, horizon = config["turnpike"], None
    if time is not None:
        steps = round(time / settings["time_step"])
        horizon = ergomfg.Horizon(time, steps, settings["initial_density"])
    return second_order.game(config, Case(settings["epsilon"], settings["viscosity"]), horizon)


def distances(solution: ergomfg.Solution, stationary: ergomfg.Solution) -> pd.DataFrame:
    """At each time, the largest at a node. u is compared up to its mean."""
    assert solution.game.horizon
    return pd.DataFrame(
        {
            "time": solution.game.horizon.time,
            "t": solution.game.horizon.times,
            "m_error": [largest(m - stationary.m) for m in solution.m],
            "u_error": [largest(u - u.mean() - stationary.u) for u in solution.u],
        }
    )


def summary(solution: ergomfg.Solution, stationary: ergomfg.Solution) -> Row:
    """The distances at T/2, and the cost per unit of time."""
    curve = distances(solution, stationary)
    middle = curve.iloc[len(curve) // 2]
    cost = solution.u[0] / middle.time
    return {
        "time": middle.time,
        "steps": len(curve) - 1,
        "m_error": middle.m_error,
        "u_error": middle.u_error,
        "mean_cost": np.mean(cost),
        "ergodic_constant": stationary.ergodic_constant,
        "lambda_error": largest(cost - stationary.ergodic_constant),
    }
