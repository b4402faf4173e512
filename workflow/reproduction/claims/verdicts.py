"""What a verdict is, and the comparisons that the rules of several claims share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from reproduction.present.wording import rounded

MIN_TIMINGS = 5  # fewer have no meaningful quartiles


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERENT = "reproduced with a difference"
    NOT_REPRODUCED = "not reproduced"
    NOT_TESTED = "not tested"


class Untestable(Exception):
    """The run lacks what a rule needs. The message is a sentence that says what."""


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    summary: str
    evidence: list[dict[str, Any]]


@dataclass(frozen=True)
class Claim:
    """`experiments` names the sections of the config that must be the paper's."""

    key: str
    title: str
    source: str
    experiments: Sequence[str]
    rule: str
    judge: Callable[[Any], Finding]


@dataclass(frozen=True)
class Timing:
    """The quartiles of repeated timings, in seconds."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, seconds: Iterable[float]) -> "Timing":
        values = list(seconds)
        if len(values) < MIN_TIMINGS:
            raise Untestable(
                f"It needs {MIN_TIMINGS} timings of each run to allow for noise, "
                f"and there are {len(values)}."
            )
        return cls(*np.quantile(values, [0.25, 0.5, 0.75]).tolist())

    def exceeds(self, other: "Timing", factor: float = 1) -> bool:
        """Whether it is over `factor` times the other, by more than the noise."""
        return self.low > factor * other.high

    def __str__(self) -> str:
        """In milliseconds."""
        low, median, high = (rounded(1000 * seconds) for seconds in astuple(self))
        return f"{median} ({low}–{high})"


def graded(in_full: Any, in_part: Any = False) -> Verdict:
    if in_full:
        return Verdict.REPRODUCED
    return Verdict.DIFFERENT if in_part else Verdict.NOT_REPRODUCED


def by_majority(holds: Sequence[Any]) -> Verdict:
    """Reproduced if it holds everywhere, and with a difference if more often than not."""
    return graded(all(holds), 2 * sum(holds) > len(holds))
