"""Newton's method in (u, log m, λ), led to the solution by a blur that fades."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.convex.equations import Equations, P, typical_energy
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.jacobian import Jacobian
from ergomfg.convex.problem import Problem
from ergomfg.convex.residuals import Certificate
from ergomfg.methods.nesting import moved_state, moved_value, nested

P.update(
    verbose=False,
    shift=0.1,
    eta=0.03,
    grow=3.0,
    stagegoal=0.03,
    level=0.05,
    coarsest=300,
    spow=1.0,
    patience=12,
    patience2=20,
)
STATS = []
Guess = tuple[Array, float]  # a point, and the blur at which it was found


def newton(problem: Problem, start: Iterate | None, tol: float) -> Iterator[Iterate]:
    """From `start` if that leads anywhere, and otherwise up through nested grids."""
    energy = typical_energy(problem)
    method = Newton(problem, energy)
    end = (
        0.0
        if problem.game.viscosity > 0
        else 1e-3 * tol / (method.equations.length * method.equations.speed)
    )
    guesses: list[Callable[[], Guess | None]] = [
        lambda: None if start is None else method.guess_from(start, end),
        lambda: _from_coarse_grids(method, nested(problem, P["coarsest"], smooth=True)[:-1]),
    ]
    for _ in chain(method.reach(end, guesses), method.polish(tol / energy)):
        yield method.equations.iterate()


def _from_coarse_grids(finest: Newton, levels: list[Problem]) -> Guess | None:
    coarse = None
    for level in levels:
        method = Newton(level, finest.equations.energy)
        end = P["level"] / max(level.grid.mesh.shape)
        for _ in method.reach(end, [partial(method.guess_above, coarse)]):
            pass
        coarse = method if method.blur < math.inf else None
    return finest.guess_above(coarse)


class Newton:
    """Its generators improve `x`, and yield after each step with `equations` evaluated there."""

    def __init__(self, problem: Problem, energy: float) -> None:
        self.problem, self.equations = problem, Equations(problem, energy)
        self._jacobian = Jacobian(self.equations)

    def guess_from(self, start: Iterate, blur: float) -> Guess | None:
        z = np.log(start.m.ravel()) if start.log_m is None else start.log_m
        if not np.isfinite(z).all():
            return None
        pressure = Certificate(start).pressure.ravel() if self.problem.is_bounded else None
        return self.equations.point(start.u, z, pressure, start.ergodic_constant), blur

    def guess_above(self, coarse: Newton | None) -> Guess | None:
        if coarse is None:
            return None
        grids, solved = (coarse.problem, self.problem), coarse.equations
        solved.evaluate(coarse.x, coarse.blur)
        u, z, pressure = moved_value(solved.u, *grids), moved_state(solved.log_m, *grids), None
        if solved.pressure is not None:
            pressure = moved_state(solved.pressure, *grids)
            if self.problem.final is not None:  # the last slice holds the terminal cost over dt
                running = solved.pressure.reshape(coarse.problem.grid.steps, -1).copy()
                ending, running[-1] = running.copy(), 0.0
                pressure, size = moved_state(running, *grids), self.problem.final.size
                pressure[-size:] = (
                    moved_state(ending, *grids)[-size:]
                    * coarse.problem.grid.dt
                    / self.problem.grid.dt
                )
        return self.equations.point(u, z, pressure, coarse.x[-1]), coarse.blur

    def reach(self, end: float, guesses: list[Callable[[], Guess | None]]) -> Iterator[None]:
        """Solve roughly at the blur `end`, or as near as it can. Sets `blur` to what it reached."""
        goal, self.blur = P["stagegoal"], math.inf
        for guess in filter(None, (make() for make in guesses)):
            x, blur = guess
            for attempt in dict.fromkeys(
                [
                    end
                    if self.problem.game.viscosity > 0
                    and self.equations.viscosity_at(blur) <= 2 * self.problem.game.viscosity
                    else max(blur, end),
                    max(blur, end),
                ]
            ):
                if (yield from self.converge(x, attempt, goal, P["patience2"])):
                    self.blur = yield from self.follow(self.x, attempt, end, 0)
                    break
            if self.blur <= end:
                break
        else:
            for blur in (0.3, 3.0, 30.0):
                if (yield from self.converge(self.rest(), blur, goal, 30)):
                    self.blur = yield from self.follow(self.x, blur, end, 0)
                    break

    def polish(self, goal: float) -> Iterator[None]:
        if self.blur < math.inf:
            yield from self.converge(self.x, self.blur, goal * 0.3, 40)
            yield from self.converge(self.x, self.blur, goal * 1e-3, 8)

    def rest(self) -> Array:
        """u = 0 and a uniform crowd, which a strong blur makes nearly an equilibrium."""
        problem, size = self.problem, self.problem.grid.size
        x = np.zeros(2 * size + 1)
        x[size:-1] = math.log(problem.mean_density)
        if problem.final is not None:
            x[-1 - problem.final.size : -1] = 0.0
        return x

    def converge(
        self, x: Array, blur: float, goal: float, max_steps: int
    ) -> Generator[None, None, bool]:
        """Step until the error is at most `goal`, and return whether it is."""
        equations, jacobian = self.equations, self._jacobian
        equations.evaluate(x, blur)
        self.x, best, self.steps = x, math.inf, 0
        error = math.hypot(equations.hjb_error / equations.energy, equations.balance_error)
        for self.steps in range(1, max_steps + 1):
            if not math.isfinite(error):
                return False
            jacobian.linearise(max(P["shift"] * min(error, 0.1) ** P["spow"], 1e-10))
            before = jacobian.merit()
            step = jacobian.solve(
                max(min(P["eta"], before), 0.1 * goal / before, 1e-4) if before > 3 * goal else 0.03
            )
            length = 1.0
            while True:
                trial = self._moved(step, length)
                equations.evaluate(trial, blur)
                error = jacobian.merit()
                if error <= min(P["grow"] * before, 10 * best) or error < before:
                    break
                length /= 3
                if length < 0.01:
                    equations.evaluate(self.x, blur)
                    return False
            STATS.append((self.problem.grid.size, jacobian.steps))
            if P["verbose"]:
                n = self.problem.grid.size
                print(
                    f"{self.problem.grid.shape} blur {blur:.1e} nu {equations.viscosity:.1e} {before:.1e}->{error:.1e} hjb {equations.hjb_error:.1e} fp {equations.balance_error:.1e} len {length:.2f} gm {jacobian.steps} {jacobian.left:.0e} du {np.ptp(step[:n]):.1e} dz {abs(step[n:-1]).max():.1e} zmin {equations.log_m.min():.0f}"
                )
            self.x, best = trial, min(best, error)
            yield
            if error <= goal:
                return True
        return False

    def _moved(self, step: Array, length: float) -> Array:
        """Where m would rise far above both itself and its mean, it moves as in Newton's method in m."""
        size, equations = self.problem.grid.size, self.equations
        x = self.x + length * step
        y, old = x[size:-1], self.x[size:-1]
        knee = np.maximum(old, math.log(self.problem.mean_density)) + 0.5
        over = y > knee
        if over.any():
            if self.problem.cap is not None:
                over &= knee < np.log(self.problem.cap)
            if self.problem.final is not None:
                over[-self.problem.final.size :] = False
            y[over] = knee[over] + np.log1p(y[over] - knee[over])
        if not self.problem.grid.steps:
            x[:size] -= x[:size].mean()
        return x

    def follow(
        self, x: Array, blur: float, end: float, goal: float
    ) -> Generator[None, None, float]:
        """From the solution x at `blur`, lower it to `end`. Returns the blur that was reached."""
        equations, factor = self.equations, 2.0
        self.x = x
        free = (
            0.0
            if equations.is_bounded
            else self.problem.game.viscosity / (equations.length * equations.speed)
        )
        while blur > end:
            trial = blur / factor
            if trial <= max(end * 1.2, free * 1.2, 1e-13 if self.problem.game.viscosity > 0 else 0):
                trial = end
            x = self.x
            if (
                yield from self.converge(
                    x, trial, min(P["stagegoal"], max(100 * trial, 1e-4)), P["patience"]
                )
            ):
                blur, factor = (
                    trial,
                    min(
                        factor
                        ** (
                            1.6
                            if self.steps <= 2
                            else 1.2
                            if self.steps <= 4
                            else 1
                            if self.steps <= 6
                            else 0.7
                        ),
                        1e3,
                    ),
                )
            else:
                self.x, factor = x, math.sqrt(min(factor, blur / max(trial, free, 1e-13)))
                if factor < 1.02:
                    break
        return blur
