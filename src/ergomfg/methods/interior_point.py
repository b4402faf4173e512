"""An interior-point method, for the games that defeat L-BFGS."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ergomfg.convex.central_path import CentralPath
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem

_WARM_STEPS = 40
_MAX_STEPS = 400
_ROUNDING_GAP = 1e-22
_PATIENCE = 40  # steps without progress that are allowed at that gap


def interior_point(problem: Problem, tol: float, guess: Iterate | None) -> Iterator[Iterate]:
    """Start near `guess` if it is close to the solution, and afresh if not or if that drags."""
    path = CentralPath(problem)
    if guess is not None and guess.estimate is not None and guess.estimate < 1e-4:
        path.start_near(guess, max(guess.estimate / 10, 1e-7 * path.scale))
        yield from islice(_follow(path, tol), _WARM_STEPS)
    path.start_cold()
    yield from islice(_follow(path, tol), _MAX_STEPS)


def _follow(path: CentralPath, tol: float) -> Iterator[Iterate]:
    """Near the end, one prox step puts each node exactly on its branch: empty, free or full."""
    problem, record, idle = path.problem, math.inf, 0
    while idle < _PATIENCE:
        try:
            path.advance()
        except FloatingPointError:
            return
        x = (path.system.signs * path.x).reshape(-1, *problem.grid.shape)
        gap = path.mu / path.scale
        if not math.isfinite(gap):
            return
        estimate: float | None = gap
        if gap < max(10 * tol, _ROUNDING_GAP):
            # A long step removes the barrier's bias, but magnifies rounding in u.
            step = min(max(1e11 * math.sqrt(gap), 1.0), 1e3)
            snapped = problem.prox(x + step * problem.adjoint(path.u, path.level), step)
            estimate = float(np.sqrt(np.mean((snapped[0] - x[0]) ** 2)))
            if gap < _ROUNDING_GAP:
                record, idle = (estimate, 0) if estimate < record / 2 else (record, idle + 1)
            if estimate < 10 * tol or gap < _ROUNDING_GAP:
                x, estimate = snapped, None
        yield Iterate(
            problem, u=path.u, ergodic_constant=path.level, m=x[0], w=x[1:], estimate=estimate
        )
