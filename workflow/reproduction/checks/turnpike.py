"""Long horizons against the stationary equilibrium."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from reproduction.checks import Check, check
from reproduction.experiments.results import Results


@check("Each solution satisfies the discrete system")
def equations(results: Results) -> Iterator[Check]:
    for run in _runs(results):
        yield f"largest residual, T = {run.time:g}", run.residual, run.residual_limit


@check("The middle of the horizon approaches the stationary equilibrium")
def middle(results: Results) -> Iterator[Check]:
    tolerance, longest = results.config["turnpike"]["tolerance"], _runs(results)[-1]
    for name in ("m", "u"):
        yield from _falling(results, f"{name}_error", f"distance in {name}")
        yield f"distance in {name} at the longest T", getattr(longest, f"{name}_error"), tolerance


@check("u(0)/T approaches λ")
def cost(results: Results) -> Iterator[Check]:
    """It does so like 1/T only. The cost of the ends cancels between two horizons."""
    yield from _falling(results, "lambda_error", "distance of u(0)/T from lambda")
    *_, shorter, longer = _runs(results)
    added = longer.time * longer.mean_cost - shorter.time * shorter.mean_cost
    distance = abs(added / (longer.time - shorter.time) - longer.ergodic_constant)
    tolerance = results.config["turnpike"]["tolerance"]
    yield "distance from lambda of the growth of u(0) with T", distance, tolerance


def _runs(results: Results) -> list[Any]:
    return list(results.table("results/turnpike/runs.csv").sort_values("time").itertuples())


def _falling(results: Results, column: str, name: str) -> Iterator[Check]:
    """Below the tolerance, the solver's own error may show."""
    for shorter, longer in pairwise(_runs(results)):
        limit = max(results.config["turnpike"]["tolerance"], getattr(shorter, column))
        yield f"{name}, T = {longer.time:g}", getattr(longer, column), limit
