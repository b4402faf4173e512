"""What a verdict is, and the gradings that the rules of several claims share."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERENT = "reproduced with a difference"
    NOT_REPRODUCED = "not reproduced"
    INCONCLUSIVE = "inconclusive"
    NOT_TESTED = "not tested"


def graded(in_full: Any, in_part: Any = False) -> Verdict:
    if in_full:
        return Verdict.REPRODUCED
    return Verdict.DIFFERENT if in_part else Verdict.NOT_REPRODUCED


def by_majority(holds: Sequence[Any]) -> Verdict:
    """Reproduced if it holds everywhere, and with a difference if more often than not."""
    return graded(all(holds), 2 * sum(holds) > len(holds))
