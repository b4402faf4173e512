"""What must hold, or the run fails. Each check is a value from stored results, and its limit.

Nothing is checked that holds by construction, and nothing against the paper: that is a claim.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from reproduction.experiments.results import Results

# A name, a value, and the limit that the value must not exceed.
Check = tuple[str, float, float]
Checks = Callable[[Results], Iterable[Check]]


@dataclass(frozen=True)
class Group:
    name: str
    meaning: str
    checks: Checks


def check(meaning: str) -> Callable[[Checks], Group]:
    """Make a group of the checks that a function yields. It takes the function's name."""
    return lambda checks: Group(checks.__name__.replace("_", " "), meaning, checks)


def record(group: str, name: str, value: float, limit: float) -> dict[str, Any]:
    return {
        "name": f"{group}: {name}",
        "value": float(value) if math.isfinite(value) else None,
        "limit": float(limit),
        "passed": bool(value <= limit),  # NaN fails
        "group": group,
    }


def summary(groups: list[Group], results: Results) -> dict[str, Any]:
    """The content of verification.json."""
    records = [record(group.name, *found) for group in groups for found in group.checks(results)]
    return {
        "passed": all(record["passed"] for record in records),
        "checks": records,
        "groups": {group.name: group.meaning for group in groups},
    }


def failures(records: Iterable[dict[str, Any]]) -> list[str]:
    """A line for each failed check."""
    return [
        f"{record['name']} is "
        + ("not a number" if record["value"] is None else f"{record['value']:.3g}")
        + f" (limit {record['limit']:.3g})"
        for record in records
        if not record["passed"]
    ]
