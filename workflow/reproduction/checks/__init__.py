"""The verification. Each check is a value, recomputed from stored results, and its upper limit."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reproduction.checks import equations
from reproduction.experiments import theorem
from reproduction.experiments.first_order import FirstOrder, norm
from reproduction.experiments.local_constants import true_constants
from reproduction.experiments.measure import errors

COUNT_DIFFERENCE = 2  # Tables 2-4
RELATIVE_COUNT_DIFFERENCE = 0.05  # Table 1, whose starts are random
ORDER_DIFFERENCE = 0.15
# An error exceeds the residual or relative change that stopped the run by a condition number.
CONDITION = 1000


@dataclass(frozen=True)
class Check:
    group: str
    name: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)  # NaN fails

    def record(self) -> dict[str, Any]:
        value = float(self.value) if math.isfinite(self.value) else None
        name = f"{self.group}: {self.name}"
        return {
            "name": name,
            "value": value,
            "limit": float(self.limit),
            "passed": self.passed,
            "group": self.group,
        }


def summary(checks: Iterable[Check]) -> dict[str, Any]:
    """The content of verification.json."""
    records = [check.record() for check in checks]
    return {"passed": all(record["passed"] for record in records), "checks": records}


def failures(records: Iterable[dict[str, Any]]) -> list[str]:
    """A line for each failed check."""
    return [
        f"{record['name']} is "
        + ("not a number" if record["value"] is None else f"{record['value']:.3g}")
        + f" (limit {record['limit']:.3g})"
        for record in records
        if not record["passed"]
    ]


def exact_solution(config: dict[str, Any], finals: Mapping[str, np.ndarray]) -> Iterator[Check]:
    """The last iterates of Table 1, at the worst seed.

    The dual point is within the tolerance. Then so are u and λ, and in DFB0 and DFB1, whose m is a
    gradient at the dual point, m is within L times as much.
    """
    experiment = FirstOrder(config)
    exact, tolerance = experiment.exact, experiment.settings["tolerance"]
    for radius in experiment.settings["radii"]:
        lipschitz = true_constants(exact.m, radius).lipschitz
        for name in experiment.settings["methods"]:
            factor = lipschitz if config["methods"][name] in ("dfb0", "dfb1") else CONDITION
            chosen = (finals["algorithm"] == name) & (finals["radius"] == radius)
            distances = [norm(dual - experiment.dual) for dual in finals["dual"][chosen]]
            lambdas = finals["ergodic_constant"][chosen]
            for quantity, differences, limit in [
                ("dual point", distances, tolerance),
                ("m", finals["m"][chosen] - exact.m, factor * tolerance),
                ("u", finals["u"][chosen] - exact.u, tolerance),
                ("lambda", lambdas - exact.ergodic_constant, tolerance),
            ]:
                label = f"error in {quantity}, {name}, radius {radius:g}"
                yield Check("exact solution", label, _largest(differences), limit)


def theorem_bound(
    config: dict[str, Any], optimal_curves: pd.DataFrame, table_curves: pd.DataFrame
) -> Iterator[Check]:
    """Wherever the theorem applies: with the corrected constants and a step in their range."""
    for row in theorem.bounds(config, optimal_curves, table_curves).itertuples():
        if row.constants == "corrected" and row.in_range:
            label = f"DFB0's error over the bound, {row.run}, radius {row.radius:g}"
            yield Check("theorem", label, row.worst_ratio, 1)


def system(label: str, residuals: dict[str, float], tolerance: float) -> Iterator[Check]:
    """The HJB and Fokker-Planck equations, the mass and the sign of m."""
    limits = equations.limits(tolerance)
    for name, value in residuals.items():
        yield Check("equations", f"{name}, {label}", value, limits[name])


def agreement(label: str, solution: Any, reference: Any) -> Check:
    """A method's solution against the reference, both to a tight tolerance."""
    value = _largest(list(errors(solution, reference).values()))
    return Check("agreement", f"m, u and lambda, {label}", value, CONDITION * reference.tol)


def stopping_error(label: str, solution: Any, reference: Any) -> Check:
    """A run of Tables 2-4 did not stop far from the equilibrium."""
    value = errors(solution, reference)["m_error"]
    limit = min(CONDITION * max(solution.tol, reference.tol), 0.1 * reference.m.max())
    return Check("stopping rule", f"error in m, {label}", value, limit)


def refinement(runs: pd.DataFrame) -> Iterator[Check]:
    """First order in h, between the two finest grids."""
    coarse, fine = (row for _, row in runs.sort_values("grid").tail(2).iterrows())
    for quantity in ("m", "u", "lambda"):
        gain = coarse[f"{quantity}_error"] / fine[f"{quantity}_error"]
        order = np.log(gain) / np.log(fine.grid / coarse.grid)
        label = f"distance of the order in {quantity} from 1"
        yield Check("refinement", label, abs(order - 1), ORDER_DIFFERENCE)


def inner_tolerance(runs: pd.DataFrame) -> Iterator[Check]:
    for run in runs.itertuples():
        change = abs(run.tightened_iterations - run.iterations)
        yield Check("inner tolerance", f"change in DFB0's count, {run.run}", change, 0)


def paper_counts(table1: pd.DataFrame, comparison: pd.DataFrame) -> Iterator[Check]:
    """The rows that were run with the paper's settings."""
    for row in table1[table1.paper_settings].itertuples():
        label = f"relative difference, {row.algorithm}, radius {row.radius:g}"
        difference = abs(row.iterations / row.paper_iterations - 1)
        yield Check("published counts", label, difference, RELATIVE_COUNT_DIFFERENCE)
    for row in comparison[comparison.paper_settings].itertuples():
        label = f"difference, {row.algorithm}, epsilon {row.epsilon:g}, nu {row.nu:g}"
        difference = abs(row.iterations - row.paper_iterations)
        yield Check("published counts", label, difference, COUNT_DIFFERENCE)


def _largest(differences: Any) -> float:
    """NaN if any is NaN, or if there are none."""
    return float(np.max(np.abs(differences))) if np.size(differences) else math.nan
