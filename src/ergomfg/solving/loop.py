"""Runs a method on a game's own grid, keeps the clock and the counts, and certifies the result."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.deadline import check_deadline
from ergomfg.compute.parallel import available_cores
from ergomfg.compute.work import Work
from ergomfg.errors import InvalidInput, NotConverged, checked_count, checked_number
from ergomfg.games.game import Game
from ergomfg.methods import METHODS, Method
from ergomfg.methods.memory import check_memory
from ergomfg.scheme.certificate import Certificate
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.scales import unit_of
from ergomfg.solving.caveats import caveats, uniqueness
from ergomfg.solving.diagnosis import diagnosis
from ergomfg.solving.packing import fields_of, total_of
from ergomfg.solving.progress import Progress
from ergomfg.solving.solution import Solution
from ergomfg.solving.starts import first_iterate
from ergomfg.solving.stopping import Monitor, Stop, default_tolerance
from ergomfg.variational.problem import Problem

Callback = Callable[[int, Iterate], object]

_MAX_ITER = 10_000
_MOST_THREADS = 16  # by default, so that a solve does not take over a large shared machine


@dataclass
class _Run:
    """A method's run so far."""

    last: Iterate
    work: Work
    ending: str = "iteration-limit"
    cause: str | None = None  # the method's own account, if it gave up
    seconds: float = 0.0
    times: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    evaluations: list[int] = field(default_factory=list)

    @property
    def history(self) -> dict[str, Array]:
        return {
            "iteration": np.arange(1, len(self.times) + 1),
            "seconds": np.array(self.times),
            "error": np.array(self.errors),
            "evaluations": np.array(self.evaluations, dtype=int),
        }


def solve_scheme(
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
    """`solve` without an accuracy: the equilibrium of the discrete equations."""
    if game.name is not None:
        raise InvalidInput(f"this is the population {game.name} alone: solve the whole game")
    name, function = _find_method(method)
    if tol is not None:
        tol = checked_number("tol", tol, above=0)
    if max_iter is None:
        max_iter = _MAX_ITER
    max_iter = checked_count("max_iter", max_iter)
    if threads is None:
        threads = min(available_cores(), _MOST_THREADS)
    threads = checked_count("threads", threads)
    if step is not None:
        step = checked_number("step", step, above=0)
        options["step"] = step
    if callback is not None and not callable(callback):
        raise InvalidInput(f"callback must be a function, not {callback!r:.60}")

    is_auto = function is METHODS["auto"]
    if is_auto:
        options["max_iter"] = max_iter
    check_memory(game, is_auto)
    with np.errstate(all="ignore"):
        problem = _problem(game, threads, is_auto)
        if tol is None:
            tol = default_tolerance(game, unit_of(problem.scales[0].cost))
        _complete_options(name, function, options, tol)
        monitor = Monitor(stop, tol, nodewise=is_auto)
        run = _Run(first_iterate(problem, start), Work(problem.grid.size))
        with run.work:
            iterates = function(problem, run.last, **options)
        with closing(Progress(progress, name, tol)) as bar:
            _iterate(run, iterates, monitor, max_iter, callback, bar)
        del iterates  # the method's buffers, before the solution needs its own
        solution = _solution(
            run.last,
            monitor.certificate(run.last),
            method=name,
            step=step or run.last.step,
            tol=tol,
            stop=monitor.name,
            iterations=len(run.times),
            seconds=run.seconds,
            evaluations=run.work.evaluations,
            status=monitor.status(run.last, run.ending),
            history=run.history,
        )
    if solution.status not in ("converged", "stopped"):
        raise NotConverged(diagnosis(solution, run.last, run.cause), solution)
    return solution


def _problem(game: Game, threads: int, is_auto: bool) -> DiscreteGame:
    """Every method but `auto` needs a convex `Problem`, which refuses a general game."""
    if is_auto and game.general_terms:
        return DiscreteGame(game, threads)
    return Problem(game, threads)


def _iterate(
    run: _Run,
    iterates: Iterable[Iterate],
    monitor: Monitor,
    max_iter: int,
    callback: Callback | None,
    bar: Progress,
) -> None:
    """Continue the run to its end. The clock and the counts go on only while the method does."""
    iterator = iter(iterates)
    for iteration in range(1, max_iter + 1):
        check_deadline()
        try:
            with run.work:
                resumed = perf_counter()
                iterate = next(iterator)
                run.seconds += perf_counter() - resumed
        except StopIteration as end:
            run.ending = "stalled"
            if isinstance(end.value, str):
                run.cause = end.value
            return
        if not isinstance(iterate, Iterate):
            raise InvalidInput(f"a method must yield Iterate objects, not {type(iterate).__name__}")
        run.last = iterate
        run.last.evaluations = run.work.evaluations
        error, has_fired = monitor.error(run.last)
        run.times.append(run.seconds)
        run.errors.append(error)
        run.evaluations.append(run.work.pointwise)
        if callback is not None:
            callback(iteration, run.last)
        bar.update(iteration, run.seconds, error)
        if has_fired:
            run.ending = "stopped"
            return
        if not math.isfinite(error) and not _is_finite(run.last):
            run.ending = "diverged"
            return


def _is_finite(iterate: Iterate) -> bool:
    members = iterate.members or [iterate]
    return all(np.isfinite(own.u).all() and np.isfinite(own.m).all() for own in members)


def _solution(iterate: Iterate, certificate: Certificate, **run: Any) -> Solution:
    """`run` has the fields that the populations share with the whole."""
    game = iterate.problem.game
    members = [
        _solution(own, its_certificate, **run)
        for own, its_certificate in zip(iterate.members, certificate.members, strict=True)
    ]
    if members:
        fields = total_of(members)
        u_certified = all(own.u_certified for own in members)
        notes = tuple(f"{own.game.name}: {note}" for own in members for note in own.notes)
    else:
        iterate.model.check()
        fields = fields_of(iterate, certificate)
        u_certified, notes = caveats(iterate, certificate, run["tol"])
    if game.name is None:
        notes = (*game.notes, *notes)
        if run["status"] == "converged":
            notes = (*notes, *uniqueness(iterate))
    return Solution(
        game=game,
        **fields,
        **run,
        residuals=certificate.residuals,
        nodewise_residuals=certificate.nodewise,
        u_certified=u_certified,
        notes=notes,
        populations=dict(zip(game.populations, members, strict=True)),
    )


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
    if "step" in options and "first_step" in signature.parameters:
        raise InvalidInput(
            f"method {name!r} chooses its own steps: give no step, or its first trial as first_step"
        )
    try:
        signature.bind(None, None, **options)
    except TypeError as error:
        message = f"method {name!r}: {error}"
        if "'step'" in message:
            message += "; method 'auto' needs no step"
        raise InvalidInput(message) from None
