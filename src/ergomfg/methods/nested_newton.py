"""Newton's method with continuation, on ever finer grids, so that the finest needs few steps."""

import math
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain, tee
from typing import NamedTuple, TypeVar

import numpy as np

from ergomfg import tuning
from ergomfg.methods.allowance import LEAST_STEPS, Allowance
from ergomfg.methods.nesting import moved_fields, moved_state, nested, nested_iteration
from ergomfg.methods.uncontrolled import diffused
from ergomfg.newton.attempt import Attempt, attempts
from ergomfg.newton.layout import Fields, Point
from ergomfg.newton.system import System
from ergomfg.nonlinear.continuation import Solved, continuation
from ergomfg.nonlinear.newton import Reason
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.scales import unit_of
from ergomfg.variational.residuals import certificate_of

_LEAST_TAU = 1e-13  # short of 0: below it, τ changes nothing beyond rounding
_EXACT = 1e-12  # a merit on a small grid that no other attempt could better
_AIM = 0.3  # of the goal: the merit and the certificate weigh the nodes a little differently
_UTMOST = 1e-6  # of the goal, in case the certificate asks for far more than the merit
_TRACE = 0.01  # of the tolerance: what a trace of viscosity may add to the residuals
_TRACE_IF_EMPTIED = 1e-6  # the same where a huge u magnifies it
_PATTERN = 0.1  # of a guess's range in log m: a start with less has lost the pattern
_NEARLY_OWN = 2  # times the game's viscosity, from which Newton's method usually goes all the way
_COLD_TAUS = 1, 10  # times FIRST_TAU: the second is for games whose scales are misjudged
_LONGEST_SECANT = 1.5  # times the last step in τ, beyond which a straight line overshoots
_COARSE_SHARE = 0.3  # of the allowance for failures, on a grid that only gives a start

Result = TypeVar("Result")
Steps = Generator[None, None, Result]  # it yields after each Newton step


class Guess(NamedTuple):
    problem: DiscreteGame
    fields: list[Fields]
    tau: float  # at which it was found


def nested_newton(
    problem: DiscreteGame, start: Iterate | None, tol: float, failing_steps: float = LEAST_STEPS
) -> Generator[Iterate, None, str]:
    """Returns why it stopped, since the driver goes no further once an iterate is certified."""
    end = max(_last_tau(member, tol) for member in problem.members)
    given = _given(problem, start, end)
    system = _system(problem, problem, given)
    steps = _solve(Allowance(system, failing_steps), _starts(system, given), end, tol)
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            system.solver.free_memory()
            yield system.iterate()  # its arrays have moved on since the last, if a step failed
            return str(stop.value)
        iterate = system.iterate()
        if (iterate.estimate or 0) <= tol * problem.mean_density:
            system.solver.free_memory()  # for the certificate, which is now due
        yield iterate


def _solve(allowance: Allowance, starts: Iterable[Solved], end: float, tol: float) -> Steps[str]:
    """Make each attempt in turn. Leave the system at the best point, and return why it ends."""
    system = allowance.system
    best: Solved | None = None
    cause = ""
    for attempt, own_starts in _attempts(allowance, starts, end):
        found, reason = yield from _follow(allowance, attempt, own_starts, end)
        if found is None:
            cause = cause or f"{reason.value}, even with a large viscosity"
        elif found.tau <= end:
            reason = yield from _polish(allowance, attempt, found, tol)
            if _is_down_to_rounding(system, reason, tol):
                return Reason.ROUNDING.value
            best = Solved(system.x, end)
            cause = _why_unfinished(system, reason)
        elif best is None or found.tau < best.tau:
            best = found
            cause = f"the continuation got no further than {_eased(system, found.tau)}, "
            cause += f"where {reason.value}"
    if best is not None:
        system.evaluate(*best)
    return cause


def _goal(system: System, tol: float) -> float:
    """The merit that stands for a tolerance, or for the rounding floor if that is higher."""
    scales = system.scales[0]
    reachable = max(tol, system.problem.rounding_floor)
    return reachable * min(unit_of(scales.cost) / scales.energy, 1)


def _polish(allowance: Allowance, attempt: Attempt, found: Solved, tol: float) -> Steps[Reason]:
    """Go on to the goal, and then beyond it. The driver stops it once the certificate agrees."""
    goal = _goal(allowance.system, tol)
    patient_steps = tuning.PATIENCE * tuning.MOST_STEPS
    first = yield from allowance.newton(attempt, found.x, found.tau, _AIM * goal, patient_steps)
    # Between wells, long steps may wander for ever. So now every rise is resisted.
    last = yield from allowance.newton(
        attempt, first.x, found.tau, _UTMOST * goal, tuning.MOST_STEPS, monotone=True
    )
    return Reason.ROUNDING if last.reason is Reason.CONVERGED else last.reason


def _is_down_to_rounding(system: System, reason: Reason, tol: float) -> bool:
    """Whether no further attempt could do better than the last."""
    if tol < system.problem.rounding_floor and system.merit() <= _goal(system, tol):
        return True
    could_be_more_exact = system.solver.is_small and not system.merit() < _EXACT
    return reason is Reason.ROUNDING and not could_be_more_exact


def _why_unfinished(system: System, reason: Reason) -> str:
    if system.solver.left <= tuning.STALLED:
        return reason.value
    return "the linear solver makes no progress"


def _eased(system: System, tau: float) -> str:
    """The easier game at τ, in words."""
    equations = system.equations[0]
    viscosity = equations.viscosity_at(tau)
    if viscosity > equations.problem.viscosity:
        return f"a viscosity of {viscosity:.2g}"
    return f"τ = {tau:.1g}"


def _last_tau(problem: DiscreteGame, tol: float) -> float:
    """0, but without viscosity log m needs a trace of it, too faint for the certificate."""
    if problem.viscosity > 0:
        return 0.0
    grid, scales = problem.grid, problem.own_scales
    share = _TRACE_IF_EMPTIED if problem.is_emptied else _TRACE
    time = scales.length / scales.speed
    if grid.steps:
        time = max(time, grid.steps * grid.dt)
    return share * tol / (sum(np.square(grid.rates)) * time * scales.viscosity)


def _given(problem: DiscreteGame, start: Iterate | None, tau: float) -> Guess | None:
    """The start, unless it is empty somewhere, or has none of the pattern that a guess asks for."""
    if start is None:
        return None
    fields = []
    for member, own in zip(problem.members, start.members or [start], strict=True):
        z = np.log(own.m.ravel()) if own.log_m is None else own.log_m
        if not np.isfinite(z).all():
            return None
        guess = member.log_guess if member.game.general_terms else None
        if guess is not None and np.ptp(z) < _PATTERN * np.ptp(guess):
            return None
        pressure = certificate_of(own).pressure.ravel() if member.is_bounded else None
        fields.append(Fields(own.u.ravel(), z, pressure, own.ergodic_constant))
    return Guess(problem, fields, tau)


def _system(level: DiscreteGame, finest: DiscreteGame, given: Guess | None) -> System:
    """A start takes the place of a guess, so that a sweep follows its branch."""
    anchors = []
    for p, member in enumerate(level.members):
        # A convex problem has one equilibrium, so its guess plays no part.
        anchor = member.log_guess if finest.game.general_terms else None
        if anchor is not None and given is not None:
            anchor = moved_state(given.fields[p].log_m, finest.members[p], member)
        anchors.append(anchor)
    return System(level, finest.scales, anchors)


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
    best = None
    allowance = Allowance(system, _COARSE_SHARE * LEAST_STEPS)
    for attempt, starts in _attempts(allowance, _on_grid_of(system, guess), end):
        found, _ = _result(_follow(allowance, attempt, starts, end))
        if found is not None and (best is None or found.tau < best.tau):
            best = found
        if best is not None and best.tau <= end:
            break
    if best is None:
        return None
    if system.x is not best.x:
        system.evaluate(*best)
    return Guess(level, system.fields(), best.tau)


def _result(steps: Steps[Result]) -> Result:
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value


def _moved(guess: Guess, target: DiscreteGame) -> Guess:
    each = zip(guess.fields, guess.problem.members, target.members, strict=True)
    return Guess(target, [moved_fields(*own) for own in each], guess.tau)


def _on_grid_of(system: System, guess: Guess | None) -> list[Solved]:
    if guess is None:
        return []
    if guess.problem is not system.problem:
        guess = _moved(guess, system.problem)
    return [Solved(system.point(guess.fields), guess.tau)]


def _attempts(
    allowance: Allowance, starts: Iterable[Solved], end: float
) -> Iterator[tuple[Attempt, Iterator[Solved]]]:
    """Each attempt with its starts, which are computed only when they are first needed."""
    system = allowance.system
    warm = _eager(system, starts, end)
    for attempt in attempts(system.solver.is_small):
        if allowance.is_spent:
            return
        if attempt.is_direct:
            yield attempt, _cold(system)
        else:
            warm, own = tee(warm)
            yield attempt, chain(own, _cold(system))


def _follow(
    allowance: Allowance, attempt: Attempt, starts: Iterable[Solved], end: float
) -> Steps[tuple[Solved | None, Reason]]:
    """The rough solution at the least τ down to `end`, from the first start that converges."""
    system = allowance.system
    correct = partial(allowance.newton, attempt, goal=attempt.goal, max_steps=attempt.max_steps)
    reason = Reason.CONVERGED
    for x, tau in starts:
        reason, _, x = yield from correct(x, tau)
        if reason is Reason.CONVERGED:
            idle = _idle_tau(system, end)
            predict = partial(_predicted, system, idle)
            return (yield from continuation(correct, Solved(x, tau), end, idle, predict))
    return None, reason


def _idle_tau(system: System, end: float) -> float:
    """The τ below which nothing changes. Where the target is 0, log m follows log τ to the end."""
    final = system.problem.final
    if final is not None and final.min() == 0:
        return min(end, _LEAST_TAU)
    return max(min(eq.idle_tau for eq in system.equations), _LEAST_TAU)


def _eager(system: System, starts: Iterable[Solved], end: float) -> Iterator[Solved]:
    """Where a start has nearly the game's own viscosity, try first to go all the way."""
    for x, tau in starts:
        is_near = all(
            eq.viscosity_at(tau) <= _NEARLY_OWN * eq.problem.viscosity for eq in system.equations
        )
        if tau > end and is_near:
            yield Solved(x, end)
        yield Solved(x, max(tau, end))


def _cold(system: System) -> Iterator[Solved]:
    """u = 0 and a crowd that only diffuses, which a large τ makes nearly an equilibrium."""
    for factor in _COLD_TAUS:
        tau = factor * tuning.FIRST_TAU
        fields = []
        for eq in system.equations:
            z = diffused(eq.problem, eq.viscosity_at(tau))
            pressure = np.zeros(z.size) if eq.problem.is_bounded else None
            fields.append(Fields(np.zeros(z.size), z, pressure, 0.0))
        yield Solved(system.point(fields), tau)


def _predicted(system: System, idle: float, past: Solved, here: Solved, tau: float) -> Point:
    """Along the secant, unless the last solution itself does better."""
    if system.problem.is_emptied:  # u grows as a power of the least density
        length = math.log(here.tau / max(tau, idle)) / math.log(past.tau / here.tau)
    else:
        length = (here.tau - max(tau, idle)) / (past.tau - here.tau)
    ahead = system.moved(here.x, here.x.values - past.x.values, min(length, _LONGEST_SECANT))
    return min(ahead, here.x, key=lambda x: system.evaluate(x, tau))
