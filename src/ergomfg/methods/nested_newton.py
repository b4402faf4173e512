"""Newton's method with continuation, on ever finer grids, so that the finest needs few steps."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain, tee
from typing import NamedTuple

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.methods.nesting import moved_fields, moved_state, nested, nested_iteration
from ergomfg.methods.uncontrolled import diffused
from ergomfg.newton.system import Fields, System
from ergomfg.nonlinear.continuation import Corrector, Solved, continuation
from ergomfg.nonlinear.newton import Reason, newton
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.rounding import rounding_floor
from ergomfg.scheme.scales import Scales, unit_of
from ergomfg.variational.residuals import certificate_of

_LEAST_TAU = 1e-13  # short of 0
_EXACT = 1e-12  # a merit on a small grid that no other attempt could better
_PATIENT_STEPS = tuning.PATIENCE * tuning.MOST_STEPS

Path = Generator[None, None, tuple[Solved | None, Reason]]


class Guess(NamedTuple):
    problem: DiscreteGame
    fields: list[Fields]
    tau: float  # at which it was found


def nested_newton(
    problem: DiscreteGame, start: Iterate | None, tol: float
) -> Generator[Iterate, None, str]:
    """Returns why it stopped, since the driver goes no further once an iterate is certified."""
    end = max(_last_tau(*own, tol) for own in zip(problem.members, problem.scales, strict=True))
    given = _given(problem, start, end)
    system = _system(problem, problem, given)
    steps = _solve(system, _starts(system, given), end, tol)
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            yield system.iterate()  # its arrays have moved on since the last, if a step failed
            return str(stop.value)
        yield system.iterate()


def _solve(
    system: System, starts: Iterable[Solved], end: float, tol: float
) -> Generator[None, None, str]:
    scales, least, cause = system.scales[0], math.inf, ""
    floor = rounding_floor(system.problem.game, unit_of(scales.cost))
    goal = max(tol, floor) * min(unit_of(scales.cost) / scales.energy, 1)
    for attempt in _attempts(system, starts, end):
        found, reason = yield from _follow(system, *attempt, end)
        if found is None:
            cause = cause or f"{reason.value}, even with a large viscosity"
        elif found.tau <= end:
            least, reason = end, (yield from _polish(system, found, goal))
            if tol < floor and system.merit() <= goal:
                return Reason.ROUNDING.value
            if reason is Reason.ROUNDING and (
                system.merit() < _EXACT or not system.solver.is_small
            ):
                return reason.value
            is_stalled = not system.solver.left <= tuning.STALLED
            cause = "the linear solver makes no progress" if is_stalled else reason.value
            best = Solved(system.x, end)
        elif found.tau < least:
            least, best, eq = found.tau, found, system.equations[0]
            viscosity = eq.viscosity_at(least)
            eased = f"a viscosity of {viscosity:.2g}"
            eased = eased if viscosity > eq.problem.viscosity else f"τ = {least:.1g}"
            cause = f"the continuation got no further than {eased}, where {reason.value}"
    if least < math.inf:
        system.evaluate(*best)
    return cause


def _polish(system: System, found: Solved, goal: float) -> Generator[None, None, Reason]:
    """Go on to the goal, and then beyond it, in case the certificate asks for more."""
    outcome = yield from newton(system, *found, 0.3 * goal, _PATIENT_STEPS)
    # Between wells, long steps may wander for ever. So now every rise is resisted.
    last = yield from newton(system, outcome.x, found.tau, 1e-6 * goal, tuning.MOST_STEPS, True)
    return Reason.ROUNDING if last.reason is Reason.CONVERGED else last.reason


def _last_tau(problem: DiscreteGame, scales: Scales, tol: float) -> float:
    """0, but without viscosity log m needs a trace of it, too faint for the certificate."""
    if problem.viscosity > 0:
        return 0.0
    grid, share = problem.grid, 1e-6 if problem.is_emptied else 0.01  # a huge u magnifies it
    time = max(grid.steps * grid.dt if grid.steps else 0.0, scales.length / scales.speed)
    return share * tol / (sum(np.square(grid.rates)) * time * scales.viscosity)


def _given(problem: DiscreteGame, start: Iterate | None, tau: float) -> Guess | None:
    """The start, unless it is empty somewhere, or has none of the pattern that a guess asks for."""
    if start is None:
        return None
    fields = []
    for member, own in zip(problem.members, start.members or [start], strict=True):
        z = np.log(own.m.ravel()) if own.log_m is None else own.log_m
        guess = member.log_guess if member.game.general_terms else None
        if not np.isfinite(z).all() or (guess is not None and np.ptp(z) < 0.1 * np.ptp(guess)):
            return None
        pressure = certificate_of(own).pressure.ravel() if member.is_bounded else None
        fields.append(Fields(own.u.ravel(), z, pressure, own.ergodic_constant))
    return Guess(problem, fields, tau)


def _system(level: DiscreteGame, finest: DiscreteGame, given: Guess | None) -> System:
    """A start takes the place of a guess, so that a sweep follows its branch."""
    system = System(level, finest.scales)
    for p, equations in enumerate(system.equations):
        if not finest.game.general_terms:  # the equilibrium is unique
            equations.anchor = None
        elif given is not None and equations.anchor is not None:
            equations.anchor = moved_state(
                given.fields[p].log_m, finest.members[p], equations.problem
            )
    return system


def _starts(system: System, given: Guess | None) -> Iterator[Solved]:
    """A start that is far off does better on the coarsest grid."""
    own = _on_grid_of(system, given)
    if own and system.evaluate(*own[0]) < tuning.NEAR:
        yield own.pop()
    levels = nested(system.problem, tuning.NEWTON_COARSEST, smooth=True)
    if len(levels) > 1:
        solve = partial(_solve_coarse, system.problem, given)
        yield from _on_grid_of(system, nested_iteration(levels, given, solve, _moved))
    yield from own


def _solve_coarse(
    finest: DiscreteGame, given: Guess | None, level: DiscreteGame, guess: Guess | None
) -> Guess | None:
    system = _system(level, finest, given)
    end = tuning.TAU_PER_CELL / max(level.grid.mesh.shape)
    found = None
    for attempt in _attempts(system, _on_grid_of(system, guess), end):
        other, _ = _result(_follow(system, *attempt, end))
        if found is None or (other is not None and other.tau < found.tau):
            found = other
        if found is not None and found.tau <= end:
            break
    if found is None:
        return None
    if system.x is not found.x:
        system.evaluate(*found)
    return Guess(level, system.fields(), found.tau)


def _result(path: Path) -> tuple[Solved | None, Reason]:
    while True:
        try:
            next(path)
        except StopIteration as stop:
            return stop.value


def _moved(guess: Guess, target: DiscreteGame) -> Guess:
    pairs = zip(guess.fields, guess.problem.members, target.members, strict=True)
    return Guess(target, [moved_fields(*own) for own in pairs], guess.tau)


def _on_grid_of(system: System, guess: Guess | None) -> list[Solved]:
    if guess is None:
        return []
    fields = (guess if guess.problem is system.problem else _moved(guess, system.problem)).fields
    return [Solved(system.point(fields), guess.tau)]


def _attempts(
    system: System, starts: Iterable[Solved], end: float
) -> Iterator[tuple[Iterator[Solved], Corrector]]:
    """Starts and a corrector: quick, then careful, and on a small grid exact as well."""
    rough = partial(newton, system, goal=tuning.ROUGH, max_steps=tuning.MOST_STEPS)
    first, second = tee(_eager(system, starts, end))
    yield chain(first, _cold(system)), rough
    system.is_careful = True
    patient = partial(rough, max_steps=_PATIENT_STEPS)
    yield chain(second, _cold(system)), patient
    if system.solver.is_small:
        system.solver.is_direct = True
        for power in (2, 1.5, 2.5):  # which path gets through is partly chance
            yield _cold(system), partial(patient, goal=tuning.ROUGH**power)


def _follow(system: System, starts: Iterable[Solved], correct: Corrector, end: float) -> Path:
    """The rough solution at the least τ down to `end`, from the first start that converges."""
    reason = Reason.CONVERGED
    for x, tau in starts:
        reason, _, x = yield from correct(x, tau)
        if reason is Reason.CONVERGED:
            idle = max(min(eq.idle_tau for eq in system.equations), _LEAST_TAU)
            predict = partial(_predicted, system, idle)
            return (yield from continuation(correct, Solved(x, tau), end, idle, predict))
    return None, reason


def _eager(system: System, starts: Iterable[Solved], end: float) -> Iterator[Solved]:
    """Where a start has nearly the game's own viscosity, try first to go all the way."""
    for x, tau in starts:
        if tau > end and all(
            eq.viscosity_at(tau) <= 2 * eq.problem.viscosity for eq in system.equations
        ):
            yield Solved(x, end)
        yield Solved(x, max(tau, end))


def _cold(system: System) -> Iterator[Solved]:
    """u = 0 and a crowd that only diffuses, which a large τ makes nearly an equilibrium."""
    for tau in tuning.FIRST_TAU * np.array([1, 10]):
        fields = []
        for eq in system.equations:
            z: Array = diffused(eq.problem, eq.viscosity_at(tau))
            pressure = np.zeros(z.size) if eq.problem.is_bounded else None
            fields.append(Fields(np.zeros(z.size), z, pressure, 0.0))
        yield Solved(system.point(fields), tau)


def _predicted(system: System, idle: float, past: Solved, here: Solved, tau: float) -> object:
    """Along the secant, unless the last solution itself does better."""
    share = (here.tau - max(tau, idle)) / (past.tau - here.tau)
    if system.problem.is_emptied:  # u grows as a power of the least density
        share = math.log(here.tau / max(tau, _LEAST_TAU)) / math.log(past.tau / here.tau)
    ahead = system.moved(here.x, here.x.values - past.x.values, min(share, 1.5))
    return min(ahead, here.x, key=lambda x: system.evaluate(x, tau))
