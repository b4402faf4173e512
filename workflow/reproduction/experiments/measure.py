"""What the experiments share: running a method, and measuring how far it ended from the truth."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import ergomfg
from reproduction.jobs.errors import Failure

Row = dict[str, Any]

# An error exceeds the residual or relative change that stopped the run by a condition number.
CONDITION = 1000


def rule_fired(solution: ergomfg.Solution) -> bool:
    """Whether the stopping rule ended the run, which small residuals alone do not show."""
    succeeded = solution.status in ("stopped", "converged")
    return succeeded and bool(solution.history["error"][-1] < solution.tol)


def counted(label: str, game: ergomfg.Game, method: Any, **options: Any) -> ergomfg.Solution:
    """A solve whose iteration count is reported, so that its own rule must end it."""
    with named(label):
        solution = ergomfg.solve(game, method, progress=False, **options)
    if not rule_fired(solution):
        raise Failure(
            f"{label}: not stopped in {solution.iterations} iterations; raise max_iterations"
        )
    return solution


def attempt(game: ergomfg.Game, method: Any, **options: Any) -> ergomfg.Solution:
    """Solve, and return the last iterate even if it did not converge. Its status says which."""
    try:
        return ergomfg.solve(game, method, progress=False, **options)
    except ergomfg.NotConverged as error:
        return error.solution


@contextmanager
def named(run: str) -> Iterator[None]:
    """Say which run it was, if a solve inside fails."""
    try:
        yield
    except (ergomfg.NotConverged, ergomfg.InvalidInput) as error:
        raise Failure(f"{run}: {error}") from error


def errors(found: Any, truth: Any) -> dict[str, float]:
    """The largest error at a node in m and u, and the error in λ."""
    return {
        "m_error": float(np.abs(found.m - truth.m).max()),
        "u_error": float(np.abs(found.u - truth.u).max()),
        "lambda_error": float(abs(found.ergodic_constant - truth.ergodic_constant)),
    }


def largest(differences: Any) -> float:
    """In size. NaN if any is NaN, or if there are none."""
    return float(np.max(np.abs(differences))) if np.size(differences) else np.nan


def outcome(solution: ergomfg.Solution) -> Row:
    """A solution in a few numbers. Those of m are over the free nodes, at all times."""
    m = solution.game.mesh.pack(solution.m)
    ending = {"final_mass": solution.mass[-1]} if solution.game.horizon else {}
    return {
        "status": solution.status,
        "iterations": solution.iterations,
        "ergodic_constant": solution.ergodic_constant,
        "m_min": m.min(),
        "m_max": m.max(),
        "m_origin": solution.m.flat[0],
        **ending,
        **residual_columns(solution),
    }


def residual_columns(solution: ergomfg.Solution) -> Row:
    return {f"{name}_residual": value for name, value in solution.residuals.items()}
