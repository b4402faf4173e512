"""Runs that all stop at the same true error, and so can be compared."""

import itertools
import math
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ergomfg
from reproduction.experiments import runs
from reproduction.experiments.best_step import Search
from reproduction.experiments.measure import attempt
from reproduction.experiments.runs import DIVERGED, LIMIT, REACHED, UNSUITED, Run
from reproduction.jobs.errors import Failure

_TIGHTENING = 1e-3  # of the reference's tolerance, beyond the library's default
_POLISHING_ITERATIONS = 200  # from a solution, that takes a few dozen unless rounding prevents it
_REFERENCE_SHARE = 0.1  # of the error that is asked for, which the reference's own may take up
_BLOW_UP = 1e6  # a run has diverged when its error has grown by this factor
_RUN_ON = 4  # a step is confirmed over at least this many times its count


class NoReference(Failure):
    """The game could not be solved well enough to measure errors against."""


@dataclass(frozen=True)
class Target:
    """A run arrives when `measure` of its iterate is at most `error`."""

    game: ergomfg.Game
    measure: Callable[[ergomfg.Iterate], float]
    error: float
    max_iterations: int
    start: Any = None
    threads: int = 1

    @classmethod
    def of_game(
        cls, game: ergomfg.Game, error: float, max_iterations: int, threads: int = 1
    ) -> "Target":
        """The measure is the largest difference in m from a tightly solved reference."""
        measure = _Difference(_reference(game, error, threads))
        return cls(game, measure, error, max_iterations, threads=threads)

    def run(
        self, method: Any, step: float | None = None, limit: int | None = None, **options: Any
    ) -> Run:
        """Whatever goes wrong in the method becomes the run's status and cause."""
        errors: list[float] = []

        def is_over(iterate: ergomfg.Iterate) -> bool:
            errors.append(self.measure(iterate))
            return errors[-1] <= self.error or _has_blown_up(errors)

        limit = limit or self.max_iterations
        options |= {"step": step, "max_iter": limit, "start": self.start, "threads": self.threads}
        try:
            solution = _solve_until(is_over, self.game, method, self.error, options)
        except Exception as error:
            return _raised(error, step, len(errors))
        status, cause = self._ending(errors, limit)
        return runs.ended(solution, step, status, cause=cause, errors=np.array(errors))

    def confirmed(self, method: Any, step: float | None = None, **options: Any) -> Run:
        """`run`, but a fixed step that arrives must converge too."""
        run = self.run(method, step, **options)
        if step is None or not run.reached:
            return run
        further = self._run_on(method, run, **options)
        return replace(run, status=further.status, cause=further.cause)

    def search(self, method: Any, near: float | None = None, **options: Any) -> Search:
        """For the fixed step that arrives soonest, of those that converge."""
        search = Search(partial(self.run, method, **options), self.max_iterations)
        search.find(near)
        search.confirm(partial(self._run_on, method, **options), search.refine)
        return search

    def _run_on(self, method: Any, run: Run, **options: Any) -> Run:
        limit = max(self.max_iterations, _RUN_ON * run.iterations)
        options |= {"start": self.start, "threads": self.threads}
        try:
            return runs.continued(self.game, method, run.step, limit, **options)
        except Exception as error:
            return Run(run.step, DIVERGED, f"when it runs on, {_described(error)}")

    def _ending(self, errors: list[float], limit: int) -> tuple[str, str]:
        if not errors:
            return UNSUITED, "it yields no iterate"
        if errors[-1] <= self.error:
            return REACHED, ""
        if _has_blown_up(errors):
            return DIVERGED, "its error grows without bound"
        if len(errors) < limit:
            return LIMIT, "it ends by itself, short of the error"
        return LIMIT, f"it is short of the error after {limit} iterations"


def repeated(
    game: ergomfg.Game, method: Any, iterations: int, error: float, **options: Any
) -> ergomfg.Solution:
    """The iterations of a run once more, for their time. Nothing is measured between them."""
    count = itertools.count(1)
    options["max_iter"] = iterations
    return _solve_until(lambda _: next(count) == iterations, game, method, error, options)


def _solve_until(
    is_over: Callable[[ergomfg.Iterate], bool],
    game: ergomfg.Game,
    method: Any,
    error: float,
    options: dict[str, Any],
) -> ergomfg.Solution:
    """A method that asks for `tol` gets one far below the error, so that it does not end first."""
    tol = _TIGHTENING * min(error, 1e-6)
    return attempt(
        game, method, stop=lambda iterate: float(not is_over(iterate)), tol=tol, **options
    )


def _reference(game: ergomfg.Game, error: float, threads: int) -> ergomfg.Solution:
    """A solution whose own error is well below `error`.

    Tightening the tolerance moves m by about the error that it had. What remains is taken to have
    fallen as the residuals have.
    """
    try:
        first = ergomfg.solve(game, threads=threads, progress=False)
    except ergomfg.NotConverged as failure:
        raise NoReference(f"the default method does not solve this game: {failure}") from None
    tol = _TIGHTENING * first.tol
    tight = attempt(
        game, "auto", start=first, tol=tol, max_iter=_POLISHING_ITERATIONS, threads=threads
    )
    before, after = (max(solution.residuals.values()) for solution in (first, tight))
    if after < before:
        reference = tight
        uncertainty = np.nanmax(np.abs(tight.m - first.m)) * after / (before - after)
    else:
        reference = first
        uncertainty = before * np.nanmax(first.m)
    uncertainty = max(uncertainty, np.spacing(np.nanmax(first.m)))
    if uncertainty > _REFERENCE_SHARE * error:
        raise NoReference(
            f"the reference is good to about {uncertainty:.0e} only; ask for ten times that"
        )
    return reference


class _Difference:
    """The largest in m, over the populations, the times and the nodes outside obstacles."""

    def __init__(self, reference: ergomfg.Solution) -> None:
        self._truth = np.array([member.m for member in reference.members])
        self._in_obstacles = np.flatnonzero(np.isnan(self._truth))

    def __call__(self, iterate: ergomfg.Iterate) -> float:
        fields = iterate.fields
        members = fields.populations.values() or [fields]
        differences = abs(self._truth - [member.m for member in members]).ravel()
        differences[self._in_obstacles] = 0
        return float(differences.max())


def _has_blown_up(errors: list[float]) -> bool:
    return not math.isfinite(errors[-1]) or errors[-1] > _BLOW_UP * max(errors[0], 1)


def _raised(error: Exception, step: float | None, iterations: int) -> Run:
    """A method that raises before its first iterate refuses the game, unless by overflow."""
    is_numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
    if iterations == 0 and not is_numerical:
        return Run(step, UNSUITED, _described(error))
    return Run(step, DIVERGED, _described(error), iterations)


def _described(error: Exception) -> str:
    """The library's refusals speak for themselves. Any other error gets its kind and place."""
    if isinstance(error, ergomfg.InvalidInput):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = (str(Path(ergomfg.__file__).parent), str(Path(__file__).parent))
    frame = next((frame for frame in frames if not frame.filename.startswith(ours)), frames[-1])
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return f"it raises {type(error).__name__} ({place}): {error!s:.200}"
