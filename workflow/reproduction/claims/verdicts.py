"""What a verdict is, and the gradings that the rules of several claims share."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERENT = "reproduced with a difference"
    SMALLER = "same direction, smaller"
    INCONSISTENT = "text and table disagree"
    NOT_REPRODUCED = "not reproduced"
    INCONCLUSIVE = "inconclusive"
    OBSERVATION = "observation"
    NOT_TESTED = "not tested"


MEANINGS = {
    Verdict.REPRODUCED: "We find what the paper says.",
    Verdict.DIFFERENT: "Our numbers are close to the published ones, but not equal to them.",
    Verdict.SMALLER: "The effect is there, but it is smaller than the published one.",
    Verdict.INCONSISTENT: "The paper's own table contradicts its sentence, and so do our runs.",
    Verdict.NOT_REPRODUCED: "The statement does not hold in our runs.",
    Verdict.INCONCLUSIVE: "The evidence allows more than one verdict.",
    Verdict.OBSERVATION: "The paper claims nothing here. We report what we see.",
    Verdict.NOT_TESTED: "This run lacks the paper's settings, or something that the rule needs.",
}


def graded(in_full: Any, in_part: Any = False) -> Verdict:
    if in_full:
        return Verdict.REPRODUCED
    return Verdict.DIFFERENT if in_part else Verdict.NOT_REPRODUCED


def observed(holds: Any) -> Verdict:
    """For a statement of our own, which the paper does not make."""
    return Verdict.OBSERVATION if holds else Verdict.NOT_REPRODUCED


def by_majority(holds: Sequence[Any]) -> Verdict:
    """Reproduced if it holds everywhere, and with a difference if more often than not."""
    return graded(all(holds), 2 * sum(holds) > len(holds))
