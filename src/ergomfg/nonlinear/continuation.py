"""Following a solution as a parameter τ falls, with a secant predictor and steps that adapt."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

from ergomfg import tuning
from ergomfg.nonlinear.newton import Outcome, Reason

# Each step divides τ by a factor.
_FIRST_FACTOR = 2.0  # before anything is known of the path
_LEAST_FACTOR = 1.1  # after a success, so that slow corrections do not bring the path to a crawl
_LARGEST_FACTOR = 1e3  # so that the secant through two solutions still says something
_HOPELESS_FACTOR = 1.02  # if even this fails, the path has turned back or ended
_NEARLY_THERE = 1.2  # times the last τ: what would be left is not worth a step of its own
_FEWEST_STEPS = 2  # that a correction counts as: a single one may be luck


class Solved(NamedTuple):
    x: Any
    tau: float


Predictor = Callable[[Solved, Solved, float], Any]  # from the last two solutions, and the next τ
Corrector = Callable[[Any, float], Generator[None, None, Outcome]]  # Newton's method from x, at τ


def continuation(
    correct: Corrector, here: Solved, end: float, idle: float, predict: Predictor
) -> Generator[None, None, tuple[Solved, Reason]]:
    """Lower τ to `end`, or as far as it goes. Below `idle` the system does not change.

    Returns the last solution, which is rough, and why Newton's method last failed, if it did.
    """
    past = None
    factor = _FIRST_FACTOR
    reason = Reason.CONVERGED
    while here.tau > end and factor > _HOPELESS_FACTOR:
        tau = here.tau / factor
        if tau <= _NEARLY_THERE * max(end, idle):
            tau = end
        x = here.x if past is None else predict(past, here, tau)
        outcome = yield from correct(x, tau)
        if outcome.reason is Reason.CONVERGED:
            past, here = here, Solved(outcome.x, tau)
            factor = _adapted(factor, outcome.steps)
        else:
            reason = outcome.reason
            tried = min(factor, here.tau / max(tau, idle))
            factor = math.sqrt(tried)
    return here, reason


def _adapted(factor: float, steps: int) -> float:
    """The next factor, after a correction that took so many Newton steps."""
    power = math.sqrt(tuning.AIMED_STEPS / max(steps, _FEWEST_STEPS))
    return min(max(factor**power, _LEAST_FACTOR), _LARGEST_FACTOR)
