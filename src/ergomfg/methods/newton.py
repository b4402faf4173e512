"""Newton's method in (u, log m, λ), led to the solution by a blur that fades."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ergomfg.convex.equations import Equations, Point
from ergomfg.convex.jacobian import Jacobian
from ergomfg.convex.newton_system import NewtonSystem
from ergomfg.convex.problem import Problem
from ergomfg.convex.scales import Scales
from ergomfg.methods.rest import diffused

_ROUGH = 0.003  # the merit at which a blurred game counts as solved
_NEAR = 0.02  # a merit that a step may always rise to, since the next step mends it
_ROUNDING = 1e-10  # a merit below which no progress means that none is possible
_FORCING = 0.03  # of the residual, that a linear solve may leave
_DAMPING, _MOST_DAMPING = 10.0, 300.0  # times the error
_RELAX, _TIGHTEN = 0.3, 8.0  # the damping, after a good step and after a poor one
_COLD_BLURS = [0.3, 0.03, 3.0, 0.003, 30.0]
_LEAST_BLUR = 1e-13  # short of 0
_FIRST, _NEXT, _LAST = 20, 12, 100  # the most steps from a guess, between blurs, and to finish


class Guess(NamedTuple):
    x: Point
    blur: float  # at which it was found


class Newton:
    """Its generators yield after each step, with `equations` evaluated at the new point.

    `found` is the rough solution with the least blur so far.
    """

    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.problem, self.equations = problem, Equations(problem, scales)
        self._jacobian = Jacobian(self.equations)
        self._system = NewtonSystem(self._jacobian)
        self.found: Guess | None = None
        self._limit = self._first_limit = math.inf  # of the imbalance that one step mends

    def reach(self, end: float, guesses: Iterable[Guess]) -> Iterator[None]:
        """Solve roughly at the blur `end`, or as near to it as any guess leads."""
        for starts in self._starts(guesses, end), self._cold():
            if (yield from self._descend(starts, end)):
                return
        self._system.is_direct, self._first_limit = self._system.is_small, 0.5
        yield from self._descend(self._cold(), end)

    def polish(self, goal: float) -> Iterator[None]:
        """Go on from `found` to a merit of `goal`, and some way beyond."""
        if self.found is not None:
            yield from self._converge(*self.found, 0.3 * goal, _LAST)
            # Between wells, long steps may wander for ever. So now every rise is resisted.
            yield from self._converge(self.equations.x, self.found.blur, 1e-6 * goal, _FIRST, 0.0)

    def _take_care(self) -> None:
        """Ask each step to mend less of any imbalance.

        An inflow that hangs on a faint drift from a much fuller neighbour is far from linear in u.
        A full step overshoots it, and may cycle.
        """
        self._limit = 0.5 if self._limit == math.inf else 0.25

    def _cold(self) -> Iterator[Guess]:
        """u = 0 and a crowd that only diffuses, which a strong blur makes nearly an equilibrium."""
        problem, zeros = self.problem, np.zeros(self.problem.grid.size)
        for blur in _COLD_BLURS:
            z = diffused(problem, self.equations.viscosity_at(blur))
            pressure = zeros if problem.is_bounded else None
            yield Guess(self.equations.point(zeros, z, pressure, 0.0), blur)

    def _starts(self, guesses: Iterable[Guess], end: float) -> Iterator[Guess]:
        for x, blur in guesses:
            if blur > end and self.equations.viscosity_at(blur) <= 2 * self.problem.game.viscosity:
                yield Guess(x, end)
            yield Guess(x, max(blur, end))

    def _descend(self, starts: Iterable[Guess], end: float) -> Generator[None, None, bool]:
        """Solve from the first start that allows it, and lower its blur to `end` if it can."""
        for x, blur in starts:
            self._limit = self._first_limit
            if (yield from self._converge(x, blur, _ROUGH, _FIRST)):
                break
        else:
            return False
        here = past = Guess(self.equations.x, blur)
        factor, idle = 2.0, max(self.equations.idle_blur, _LEAST_BLUR)
        while here.blur > end and factor > 1.02:
            if (trial := here.blur / factor) <= 1.2 * max(end, idle):
                trial = end
            x = self._ahead(past, here, trial)
            if steps := (yield from self._converge(x, trial, _ROUGH, _NEXT)):
                boldness = 1.6 if steps <= 2 else 1.2 if steps <= 4 else 1 if steps <= 6 else 0.7
                past, here = here, Guess(self.equations.x, trial)
                factor = min(factor**boldness, 1e3)
            else:
                factor = math.sqrt(min(factor, here.blur / max(trial, idle)))
        if self.found is None or here.blur < self.found.blur:
            self.found = here
        return here.blur <= end

    def _ahead(self, past: Guess, here: Guess, blur: float) -> Point:
        """The line through two solutions, at a lesser blur."""
        if past is here:
            return here.x
        share = (here.blur - max(blur, self.equations.idle_blur)) / (past.blur - here.blur)
        if self.problem.is_emptied:  # u grows as a power of the least density
            share = math.log(here.blur / max(blur, _LEAST_BLUR)) / math.log(past.blur / here.blur)
        new, old = here.x, past.x
        change = np.hstack([new.u - old.u, new.y - old.y, new.level - old.level])
        return self.equations.moved(here.x, change, min(share, 1.5))

    def _converge(
        self, x: Point, blur: float, goal: float, max_steps: int, near: float = _NEAR
    ) -> Generator[None, None, int]:
        """Step until the merit is at most `goal`. Returns the number of steps, or 0 if it fails."""
        equations, jacobian = self.equations, self._jacobian
        equations.evaluate(x, blur)
        error, best, damping, stale = equations.error, math.inf, _DAMPING, 0
        for steps in count(1):
            budget = max_steps if self._limit == math.inf else 2 * max_steps
            if steps > budget or not math.isfinite(error) or (stale > 8 and best < _ROUNDING):
                break
            jacobian.linearise(damping * min(error, 0.1))
            before = jacobian.merit()
            # Ask for no more than Newton's method can use, and no more than the goal needs.
            accuracy = min(max(before, 0.1 * goal / max(before, goal), 1e-4), _FORCING)
            if stale == 3:
                self._take_care()
            step = self._system.step(accuracy, self._limit)
            full = 0.5 if stale > 2 and stale % 2 else 1.0  # this breaks a cycle across a kink
            for length in full * 3.0 ** -np.arange(5):
                equations.evaluate(equations.moved(x, step, length), blur)
                error = jacobian.merit()
                if error <= max(before, min(3 * before, 10 * best), near):
                    break
            else:
                equations.evaluate(x, blur)
                break
            if length == full and error < before:
                damping *= _RELAX
            elif length < full or error > near:
                damping = min(_TIGHTEN * damping, _MOST_DAMPING)
            stale = 0 if error < 0.9 * best else stale + 1
            x, best = equations.x, min(best, error)
            yield
            if error <= goal:
                return steps
        self._take_care()
        return 0
