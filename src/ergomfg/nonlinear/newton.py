"""An inexact, damped Newton method with a line search that lets the merit rise for a while."""

from __future__ import annotations

import math
from collections.abc import Generator
from enum import Enum
from typing import Any, NamedTuple, Protocol

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.deadline import check_deadline

_ROUNDING = 1e-10  # a merit below which no progress means that none is possible
_PROGRESS = 0.9  # of the best merit, which a step must reach to count as progress
_STALE_AT_ROUNDING = 8  # steps without progress, after which so small a merit is final
_STALE_IN_CYCLE = 2  # steps without progress, after which the steps may be cycling across a kink
_WORST_RISE = 10  # times the best merit, so that tolerated rises do not add up

# The damping is a factor times the merit.
_DAMPED_MERIT = 0.1  # the largest that counts, since more damping would stop the slow modes
_DAMPING_FALL = 0.3  # of the factor after a good step, so that the last steps are Newton's own
_DAMPING_RISE = 8  # after a poor one: it undoes about two good steps
_MOST_DAMPING = 30  # times the first factor. A failed line search may raise it as much, twice

# The linear solver.
_BELOW_GOAL = 0.1  # what a step may leave of the goal, where it could reach it
_TIGHTEST_SOLVE = 1e-4  # about what one cycle of GMRES gains in single precision

# The line search.
_BACKTRACKS = 5  # after which the direction is at fault, and more damping helps more
_SHORTENING = 3  # the length is divided by this


class System(Protocol):
    """Equations with a parameter τ. All but `moved` refer to the point last evaluated."""

    def evaluate(self, x: Any, tau: float) -> float:
        """Returns a rough size of the residual."""

    def linearise(self, damping: float) -> None: ...

    def merit(self) -> float:
        """The size of the residual, in the weights of the last linearisation."""

    def step(self, accuracy: float) -> Array:
        """The Newton step, which may leave this share of the linearised residual."""

    def moved(self, x: Any, step: Array, length: float) -> Any: ...


class Reason(Enum):
    CONVERGED = "it converged"
    NOT_FINITE = "the equations are not finite at the iterate"
    LINE_SEARCH = "no step along Newton's direction lowers the residual"
    STEP_LIMIT = "Newton's steps do not settle"
    ROUNDING = "rounding errors keep the residual from falling further"


class Outcome(NamedTuple):
    reason: Reason
    steps: int
    x: Any


def newton(
    system: System, x: Any, tau: float, goal: float, max_steps: int, monotone: bool = False
) -> Generator[None, None, Outcome]:
    """Step until the merit is at most `goal`. It yields with the system evaluated at each point."""
    merit = system.evaluate(x, tau)
    best = math.inf
    stale = 0  # steps since the last progress
    damping = tuning.DAMPING
    tolerated = 0.0 if monotone else tuning.TOLERATED_MERIT
    for steps in range(max_steps):
        check_deadline()
        if not math.isfinite(merit):
            return Outcome(Reason.NOT_FINITE, steps, x)
        if stale > _STALE_AT_ROUNDING and best < _ROUNDING:
            return Outcome(Reason.ROUNDING, steps, x)

        system.linearise(damping * min(merit, _DAMPED_MERIT))
        before = system.merit()
        step = system.step(_forcing(before, goal))
        full_length = _first_length(stale)
        ceiling = max(before, min(tuning.TOLERATED_RISE * before, _WORST_RISE * best), tolerated)
        trial, merit, length = _line_search(system, x, tau, step, full_length, ceiling)

        if trial is None:
            merit = system.evaluate(x, tau)
            if before < _ROUNDING:
                return Outcome(Reason.ROUNDING, steps, x)
            if damping > _MOST_DAMPING**2 * tuning.DAMPING:
                return Outcome(Reason.LINE_SEARCH, steps, x)
            damping = _MOST_DAMPING * max(damping, tuning.DAMPING)
            continue

        if length == full_length and merit < before:
            damping *= _DAMPING_FALL
        elif length < full_length or merit > tolerated:
            damping = min(_DAMPING_RISE * damping, _MOST_DAMPING * tuning.DAMPING)
        stale = 0 if merit < _PROGRESS * best else stale + 1
        best = min(best, merit)
        x = trial
        yield
        if merit <= goal:
            return Outcome(Reason.CONVERGED, steps + 1, x)
    return Outcome(Reason.ROUNDING if best < _ROUNDING else Reason.STEP_LIMIT, max_steps, x)


def _forcing(merit: float, goal: float) -> float:
    """What the linear solver may leave: no less than Newton's method can use, or the goal needs."""
    enough_for_goal = _BELOW_GOAL * goal / max(merit, goal)
    return min(max(merit, enough_for_goal, _TIGHTEST_SOLVE), tuning.FORCING)


def _first_length(stale: int) -> float:
    """Halving every other step breaks a cycle."""
    if stale > _STALE_IN_CYCLE and stale % 2:
        return 0.5
    return 1.0


def _line_search(
    system: System, x: Any, tau: float, step: Array, length: float, ceiling: float
) -> tuple[Any, float, float]:
    """Backtrack to the first point whose merit is at most `ceiling`: it, its merit and length."""
    for _ in range(_BACKTRACKS):
        trial = system.moved(x, step, length)
        system.evaluate(trial, tau)
        merit = system.merit()
        if merit <= ceiling:
            return trial, merit, length
        length /= _SHORTENING
    return None, merit, length
