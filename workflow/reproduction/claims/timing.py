"""Times compared in pairs, and verdicts that allow for their noise.

Two runs of one round are close in time, so a slow spell of the machine cancels in their ratio.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reproduction.claims.verdicts import Verdict
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import rounded

CONFIDENCE = 0.95
MIN_PAIRS = 5  # their whole range holds the median with a confidence of 94 %

Answer = bool | None  # None if the interval allows both


@dataclass(frozen=True)
class Ratio:
    """The median of paired ratios, with a confidence interval that assumes no law of the noise."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, runs: pd.DataFrame, over: pd.DataFrame) -> "Ratio":
        """Runs are paired by their repeat, and by their seed if they have one."""
        pairs = runs.merge(over, on=[key for key in ("seed", "repeat") if key in runs])
        if len(pairs) < MIN_PAIRS:
            raise Untestable(
                f"It needs {MIN_PAIRS} timings of each run to allow for noise, "
                f"and there are {len(pairs)}."
            )
        ratios = np.sort(pairs.seconds_x / pairs.seconds_y)
        trimmed = _trimmed(len(ratios))
        return cls(float(ratios[trimmed]), float(np.median(ratios)), float(ratios[-1 - trimmed]))

    def above(self, threshold: float) -> Answer:
        return None if self.low <= threshold < self.high else self.low > threshold

    def at_most(self, threshold: float) -> Answer:
        answer = self.above(threshold)
        return None if answer is None else not answer

    def __str__(self) -> str:
        return f"{rounded(self.median)} ({rounded(self.low)}–{rounded(self.high)})"


def unless_noise_decides(rule: Callable[..., Verdict], *answers: list[Answer]) -> Verdict:
    """The rule's verdict, if it is the same whether every open answer is a yes or a no."""
    worst, best = (
        rule(*([guess if answer is None else answer for answer in some] for some in answers))
        for guess in (False, True)
    )
    return best if best == worst else Verdict.INCONCLUSIVE


def every(answers: Iterable[Answer]) -> Answer:
    given = set(answers)
    return False if False in given else None if None in given else True


def counted(answers: list[Answer], things: str) -> str:
    """Such as "4 of 6 cases, with 1 more within the noise"."""
    text = f"{answers.count(True)} of {len(answers)} {things}"
    return f"{text}, with {answers.count(None)} more within the noise" if None in answers else text


def in_words(answer: Answer) -> str:
    return {True: "yes", False: "no", None: "unclear"}[answer]


def _trimmed(count: int) -> int:
    """How many values can go from each end. The number below the median is binomial."""
    ways = 0
    for rank in range(count):
        ways += math.comb(count, rank)
        if 2 * ways / 2**count > 1 - CONFIDENCE:
            break
    return max(rank - 1, 0)
