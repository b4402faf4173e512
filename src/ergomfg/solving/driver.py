"""`solve`: runs any method, keeps the clock and the history, and certifies the result."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.parallel import available_cores
from ergomfg.convex.iterate import ColdStart, DualStart, Iterate
from ergomfg.convex.problem import Problem
from ergomfg.convex.residuals import largest
from ergomfg.errors import InvalidInput, NotConverged, checked_count, checked_number
from ergomfg.games.game import Game
from ergomfg.grids.transfer import resample
from ergomfg.methods import METHODS, Method
from ergomfg.solving.progress import Progress
from ergomfg.solving.solution import Solution
from ergomfg.solving.stopping import Monitor, Stop, default_tolerance

Callback = Callable[[int, Iterate], object]


def solve(
    game: Game,
    method: str | Method = "auto",
    *,
    step: float | None = None,
    tol: float | None = None,
    stop: Stop = "residuals",
    max_iter: int | None = None,
    threads: int | None = None,
    start: Solution | Array | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Solution:
    """Find the equilibrium of `game`, or raise NotConverged. docs/api.md lists the arguments."""
    if not isinstance(game, Game):
        raise InvalidInput(f"solve takes a Game, not {game!r:.60}")
    name, function = _find_method(method)
    tol = default_tolerance(game) if tol is None else checked_number("tol", tol, above=0)
    max_iter = 10_000 if max_iter is None else checked_count("max_iter", max_iter)
    threads = min(available_cores(), 16) if threads is None else checked_count("threads", threads)
    if step is not None:
        step = options["step"] = checked_number("step", step, above=0)
    if callback is not None and not callable(callback):
        raise InvalidInput(f"callback must be a function, not {callback!r:.60}")
    _complete_options(name, function, options, tol)
    monitor, bar = Monitor(stop, tol), Progress(progress, name, tol)

    problem = Problem(game, threads)
    first = _first_iterate(problem, start)
    with np.errstate(all="ignore"):
        iterates = function(problem, first, **options)
        try:
            last, ending, history = _run(iterates, first, monitor, max_iter, callback, bar)
        finally:
            bar.close()
        residuals, pressure = monitor.certificate(last)

    solution = Solution(
        game=game,
        m=last.m,
        u=last.u,
        w=last.w,
        pressure=pressure,
        ergodic_constant=last.ergodic_constant,
        method=name,
        step=step or last.step,
        tol=tol,
        stop=monitor.name,
        iterations=len(history),
        seconds=history[-1][0] if history else 0.0,
        status=monitor.status(last, ending),
        residuals=residuals,
        history={
            "iteration": np.arange(1, len(history) + 1),
            "seconds": np.array([seconds for seconds, _ in history]),
            "error": np.array([error for _, error in history]),
        },
    )
    if solution.status not in ("converged", "stopped"):
        raise NotConverged(_diagnosis(solution), solution)
    return solution


def _run(
    iterates: Iterator[Iterate],
    last: Iterate,
    monitor: Monitor,
    max_iter: int,
    callback: Callback | None,
    bar: Progress,
) -> tuple[Iterate, str, list[tuple[float, float]]]:
    """The clock runs only while the method does."""
    history: list[tuple[float, float]] = []
    seconds, resumed = 0.0, perf_counter()
    for iteration, last in enumerate(iterates, start=1):
        seconds += perf_counter() - resumed
        error, fired = monitor.error(last)
        history.append((seconds, error))
        if callback is not None:
            callback(iteration, last)
        bar.update(iteration, seconds, error)
        if fired:
            return last, "stopped", history
        if not (math.isfinite(error) or (np.isfinite(last.u).all() and np.isfinite(last.m).all())):
            return last, "diverged", history
        if iteration == max_iter:
            return last, "iteration-limit", history
        resumed = perf_counter()
    return last, "stalled", history


def _find_method(method: str | Method) -> tuple[str, Method]:
    if callable(method):
        return getattr(method, "__name__", "custom"), method
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise InvalidInput(f"unknown method {method!r:.60}: choose from {', '.join(METHODS)}")
    return method.lower(), METHODS[method.lower()]


def _complete_options(name: str, function: Method, options: dict[str, Any], tol: float) -> None:
    """Check the options against the method's signature, and pass `tol` if it asks for it."""
    signature = inspect.signature(function)
    if "tol" in signature.parameters:
        options["tol"] = tol
    try:
        signature.bind(None, None, **options)
    except TypeError as error:
        hint = "; method 'auto' needs no step" if "'step'" in str(error) else ""
        raise InvalidInput(f"method {name!r}: {error}{hint}") from None


def _first_iterate(problem: Problem, start: Solution | Array | None) -> Iterate:
    shape = problem.grid.shape
    if start is None:
        return ColdStart(problem)
    if isinstance(start, Solution):
        if start.u.ndim != len(shape):
            raise InvalidInput(f"the start has {start.u.ndim} axes, but the game has {len(shape)}")
        if not (np.isfinite(start.u).all() and math.isfinite(start.ergodic_constant)):
            raise InvalidInput("the start is not finite: it comes from a solve that diverged")
        level = start.ergodic_constant
        if start.u.shape != shape:
            return Iterate(problem, u=resample(start.u, problem.grid), ergodic_constant=level)
        u, m, w = (np.array(field, order="C") for field in (start.u, start.m, start.w))
        return Iterate(problem, u=u, ergodic_constant=level, m=m, w=w)
    dual, expected = np.asarray(start), (1 + 2 * len(shape), *shape)
    if dual.shape != expected or dual.dtype.kind not in "iuf" or not np.isfinite(dual).all():
        raise InvalidInput(f"start must be a Solution or a finite dual point of shape {expected}")
    return DualStart(problem, dual=np.array(dual, dtype=float, order="C"))


def _diagnosis(solution: Solution) -> str:
    stepped = solution.step is not None
    what, advice = {
        "diverged": ("diverged", "a smaller step" if stepped else "a rescaled game"),
        "stalled": ("stalled", "another step" if stepped else "a larger tol or a coarser grid"),
        "iteration-limit": (
            "reached the iteration limit",
            "a larger max_iter or " + ("another step" if stepped else "tol"),
        ),
    }[solution.status]
    return (
        f"{solution.method} {what} after {solution.iterations} iterations, with residual "
        f"{largest(solution.residuals):.2g} against tol {solution.tol:.2g}: try {advice}"
        + (", or method 'auto'" if solution.method != "auto" else "")
    )
