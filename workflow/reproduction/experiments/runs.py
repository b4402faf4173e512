"""How one run of a method ended, and whether its step converges."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import ergomfg
from reproduction.experiments.measure import attempt

REACHED = "reached"
LIMIT = "limit"
DIVERGED = "diverged"
UNSUITED = "unsuited"

# From one quarter of a run to the next, a residual that falls as slowly as n^(-1/4) shrinks by
# this factor. That of a cycle does not shrink at all.
_STILL_FALLING = 0.91


@dataclass(frozen=True)
class Run:
    step: float | None  # None if the method chooses its own
    status: str
    cause: str = ""  # of any other status than REACHED
    iterations: int = 0
    evaluations: int = 0  # of gradients, proxes and values
    projections: int = 0
    is_counted: bool = True  # False if the counts miss some of its work
    # After each iteration: the error, and the evaluations so far.
    errors: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    work: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)

    @property
    def reached(self) -> bool:
        return self.status == REACHED

    @property
    def error(self) -> float:
        return float(self.errors[-1]) if len(self.errors) else math.nan


def ended(solution: ergomfg.Solution, step: float | None, status: str, **details: Any) -> Run:
    """The run that gave this solution. Newton's steps, which `auto` takes, are not counted."""
    work = solution.history["evaluations"]
    return Run(
        step,
        status,
        iterations=solution.iterations,
        evaluations=int(work.max(initial=0)),
        projections=solution.evaluations["projection"],
        is_counted=solution.method != "auto",
        work=work,
        **details,
    )


def continued(
    game: ergomfg.Game, method: Any, step: float | None, limit: int, **options: Any
) -> Run:
    """Run on until the residuals all but vanish. A slow run passes if they are still falling.

    A step that is just too long can pass close by the solution and then leave it, so the step with
    the fewest iterations need not converge.
    """
    solution = attempt(game, method, step=step, max_iter=limit, **options)
    converges = solution.status == "converged"
    if solution.status == "iteration-limit":
        *_, earlier, later = np.array_split(solution.history["error"], 4)
        converges = later.max() < _STILL_FALLING * earlier.max()
    if converges:
        return ended(solution, step, REACHED)
    return ended(
        solution, step, DIVERGED, cause="it passes near the solution, but does not converge"
    )
