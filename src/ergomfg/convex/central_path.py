"""Primal-dual steps along the central path of the primal problem.

On the path, slack · price = μ, where the slacks are m, the flows and the room below the cap.
The steps are those of Mehrotra (1992), with a damped Newton step on the barrier
function wherever the curvature of φ makes them short.
"""

import math
from dataclasses import dataclass

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.convex.barrier import Expansion, NewtonSystem
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem, by_node
from ergomfg.games.couplings import TINY

_BACKTRACK = 0.6
_PROXIMAL = 1e-9  # keeps the Newton matrix bounded where φ is all but flat
_LEAST_MU = 1e-26


@dataclass
class _Step:
    slack: Array
    price: Array
    u: Array
    level: float
    primal_length: float
    dual_length: float


def _to_boundary(values: Array, change: Array) -> float:
    return 1 / max(-float((change / values).min()), 1e-30)


class CentralPath:
    """The state: slacks, their prices, and the multipliers (u, λ)."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.system = problem, NewtonSystem(problem)
        self.fields = 1 + len(problem.grid.rates)
        self.scale = max(float(np.ptp(problem.potential)), 1e-3)

    def start_cold(self) -> None:
        """Equal flows in all directions carry nothing, so this start lies in D."""
        game, nodes = self.problem.game, self.problem.grid.size
        speed = game.hamiltonian.speed(np.array([min(self.scale, 1) / 2]))[0]
        flows = np.full((self.fields - 1, nodes), speed / math.sqrt(self.fields - 1))
        level = float(game.potential.mean() + game.coupling(np.ones(1))[0])
        self._start(np.ones(nodes), flows, np.zeros(nodes), level, 0.1 * self.scale)

    def start_near(self, guess: Iterate, mu: float) -> None:
        """Move each slack of a dual iterate off its bound, to about μ over its price."""
        game, m, u = self.problem.game, guess.m.ravel(), guess.u.flatten()
        dual = self.system.adjoint(u, guess.ergodic_constant)
        excess, _ = self.problem.excess(self.system.signs * dual, self.problem.potential)
        price = game.coupling(np.maximum(m, TINY)) - excess
        inside = m + mu / (np.maximum(price, 0) + m + math.sqrt(mu))
        if game.max_density is not None:
            room = mu / (np.maximum(-price, 0) + math.sqrt(mu))
            inside = np.minimum(inside, np.maximum(game.max_density - room, 1))
        flows = abs(by_node(self.problem.flux(inside, u))) + mu / (
            abs(dual[1:]) + np.sqrt(mu / inside)
        )
        self._start(inside, flows, u, guess.ergodic_constant, mu)

    def _start(self, m: Array, flows: Array, u: Array, level: float, mu: float) -> None:
        cap = self.problem.game.max_density
        self.slack = np.vstack([m, flows] if cap is None else [m, flows, cap - m])
        self.price, self.u, self.level = mu / self.slack, u, level
        self.dual = self.system.adjoint(u, level)
        self.at = Expansion(self.problem, self.x)

    @property
    def x(self) -> Array:
        return self.slack[: self.fields]

    @property
    def mu(self) -> float:
        return float((self.slack * self.price).mean())

    def advance(self) -> None:
        mu, weights = self.mu, self.price / self.slack
        self.system.factor(self.at, self._gather(weights, cap_sign=1) + _PROXIMAL)
        affine = self._newton(0.0)
        reached = (self.slack + affine.primal_length * affine.slack) * (
            self.price + affine.dual_length * affine.price
        )
        target = max(mu * max((reached.mean() / mu) ** 2, 0.01), _LEAST_MU * self.scale)
        trust = np.sqrt(affine.primal_length * affine.dual_length)
        step = self._newton(target - trust * affine.slack * affine.price)
        if not self._stay_near_path(step, mu):
            step = self._newton(mu)
            self._descend_barrier(step, mu)
        self.slack += step.primal_length * step.slack
        self.price += step.dual_length * step.price
        self.price = np.maximum(self.price, 1e-10 * self.mu / self.slack)
        length = min(step.primal_length, step.dual_length)
        self.u, self.level = self.u + length * step.u, self.level + length * step.level
        self.dual = self.system.adjoint(self.u, self.level)

    def _gather(self, values: Array, cap_sign: int = -1) -> Array:
        """From one value for each slack to one for each variable: the room is cap - m."""
        result = values[: self.fields].copy()
        result[0] += cap_sign * values[self.fields :].sum(axis=0)
        return result

    def _newton(self, target: Array | float) -> _Step:
        """Newton's step towards slack · price = target, with lengths that keep both positive."""
        wanted = target / self.slack
        dx, du, dlevel = self.system.solve(
            self.x, self.dual - self.at.gradient + self._gather(wanted)
        )
        dslack = dx if len(self.slack) == self.fields else np.vstack([dx, -dx[:1]])
        dprice = wanted - self.price * (1 + dslack / self.slack)
        # m divides the flows, so it approaches zero more warily than they do.
        primal = min(
            1, 0.99 * _to_boundary(self.slack, dslack), 0.9 * _to_boundary(self.x[0], dx[0])
        )
        return _Step(
            dslack, dprice, du, dlevel, primal, min(1, 0.99 * _to_boundary(self.price, dprice))
        )

    def _stay_near_path(self, step: _Step, mu: float) -> bool:
        """Shorten the step until ∇φ matches the prices about as well as μ demands, if it can."""
        rate = max(self.problem.grid.rates)
        rounding = abs(self.at.gradient) + abs(self.dual) + abs(self.u).max() * rate
        rounding[0] += abs(self.problem.potential).max() / 20
        rounding[0] += (
            abs(self.u).max() * rate * (self.problem.game.viscosity * rate + self.at.speed)
        )

        def defect(x: Array, residual: Array) -> float:
            return float((x * np.maximum(abs(residual) - 1e-14 * rounding, 0)).mean())

        prices = self.dual + self._gather(self.price)
        change = self.system.adjoint(step.u, step.level) + self._gather(step.price)
        allowed = max(defect(self.x, self.at.gradient - prices), mu)
        while step.primal_length > 0.1:
            x = self.x + step.primal_length * step.slack[: self.fields]
            at = Expansion(self.problem, x)
            if defect(x, at.gradient - prices - step.primal_length * change) <= allowed:
                self.at = at
                return True
            step.primal_length *= _BACKTRACK
        return False

    def _descend_barrier(self, step: _Step, mu: float) -> None:
        """Shorten the step until it no longer climbs φ - μ Σ log slack steeply."""
        dual = self.dual + self.system.adjoint(step.u, step.level)

        def slope(length: float) -> float:
            slack = self.slack + length * step.slack
            self.at = Expansion(self.problem, slack[: self.fields])
            gradient = self.at.gradient - dual - self._gather(mu / slack)
            return float((gradient * step.slack[: self.fields]).sum())

        allowed = abs(slope(0.0)) / 2
        while not slope(step.primal_length) <= allowed and step.primal_length > 1e-7:
            step.primal_length *= _BACKTRACK
