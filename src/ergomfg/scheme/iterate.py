"""What a method hands to the driver after each iteration."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_norms, scale_in_cone, squared_change
from ergomfg.games.game import Game
from ergomfg.grids.grid import Block
from ergomfg.scheme.model import Model, models_at

# A `DiscreteGame`. The points `primal` and `dual` need one that is a convex `Problem`.
Problem = Any


def relative(squared_change: float, squared_size: float) -> float:
    """The paper's stopping measure. A step away from the origin counts as a change of 1."""
    return math.sqrt(squared_change / squared_size) if squared_size != 0 else 1.0


def best_flux(model: Model, m: Array, u: Array) -> Array:
    """w = m ζ(-D_h u), the flux that agents choose."""
    grid, flat_m, flat_u = model.problem.grid, m.ravel(), u.ravel()
    w = np.empty((len(grid.rates), grid.size))

    def fill(block: Block) -> None:
        v, mobility = model.problem.transport.adjoint(block, flat_u, 0.0)[1:], flat_m[block.nodes]
        if not (H := model.hamiltonian_on(block.nodes)).is_quadratic:
            mobility = mobility * H.mobility(cone_norms(v))
        scale_in_cone(v, mobility)
        w[:, block.nodes] = v

    grid.map(fill)
    return w.reshape(-1, *grid.shape)


class Iterate:
    """A method gives `u`, `ergodic_constant` and `m`, or else `dual`; the rest follows on demand.

    `change` is the relative change since the last iterate. `estimate` is a cheap guess at the
    largest residual, which spares the driver from computing them at every iteration.
    A method that solves for `log_m` gives that too, and the `velocity` if it knows it better than
    a rounded u can tell. Methods reuse their arrays, so an iterate is valid only until the next.
    """

    step: float | None = None  # set by a method that chose its own step, and has kept to it
    origin: Game | None = None  # for a start, the game that it solves, if that is on the same grid
    evaluations: dict[str, int]  # the work so far, which the driver sets
    members: tuple[Iterate, ...] = ()  # with populations; m is then their total, and u is NaN

    def __init__(
        self,
        problem: Problem,
        *,
        u: Array | None = None,
        ergodic_constant: float | None = None,
        m: Array | None = None,
        w: Array | None = None,
        dual: Array | None = None,
        log_m: Array | None = None,
        velocity: Array | None = None,
        change: float | None = None,
        estimate: float | None = None,
    ) -> None:
        self.problem, self.change, self.estimate = problem, change, estimate
        self.log_m, self.velocity = log_m, velocity
        self._u, self._constant, self._m, self._w, self._dual = u, ergodic_constant, m, w, dual

    @classmethod
    def of_populations(cls, problem: Problem, members: list[Iterate]) -> Iterate:
        if not problem.game.populations:
            return members[0]
        m = np.zeros(problem.grid.size)
        for nodes, member in zip(problem.variables.nodes, members, strict=True):
            m[nodes] += member.m.ravel()
        worst = np.max([(own.estimate or 0) / own.problem.mean_density for own in members])
        whole = cls(problem, u=np.full(m.size, np.nan), ergodic_constant=math.nan, m=m)
        whole.members, whole.estimate = tuple(members), float(worst) * problem.mean_density
        return whole

    @classmethod
    def from_dual(cls, problem: Problem, dual: Array, previous: Array) -> Iterate:
        return cls(problem, dual=dual, change=relative(*squared_change(dual, previous)))

    @classmethod
    def from_primal(
        cls, problem: Problem, x: Array, previous: Array, u: Array, ergodic_constant: float
    ) -> Iterate:
        return cls.from_change(problem, x, *squared_change(x, previous), u, ergodic_constant)

    @classmethod
    def from_change(
        cls, problem: Problem, x: Array, change: float, size: float, u: Array, level: float
    ) -> Iterate:
        """`from_primal`, given |x - previous|² and |previous|²."""
        return cls(
            problem,
            u=u,
            ergodic_constant=level,
            m=x[0],
            w=x[1:],
            change=relative(change, size),
            estimate=math.sqrt(change / problem.grid.size),
        )

    @property
    def fields(self) -> ergomfg.IterateFields:
        """m, u and w in the shapes that a solution gives them."""
        return ergomfg.IterateFields(self)

    @property
    def primal(self) -> Array:
        """The point (m, w)."""
        return np.concatenate([self.m[None], self.w])

    @property
    def dual(self) -> Array:
        """The point (θ, v)."""
        if self._dual is None:
            self._dual = self.problem.adjoint(self.u, self.ergodic_constant)
        return self._dual

    @cached_property
    def u(self) -> Array:
        """Where there is a λ only its differences matter, and this is the one of mean zero."""
        if self._u is None:
            self._u, self._constant = self.problem.multipliers(self.dual)
        mean = self._u.mean() if self.problem.has_constant else 0.0
        return (self._u - mean).reshape(self.problem.grid.shape)

    @cached_property
    def model(self) -> Model:
        """The terms at this crowd. With populations, whoever makes the members sets theirs."""
        m = self.m.ravel()
        z = self.log_m
        if z is None:  # only the terms of a general game use it
            z = np.log(m) if self.problem.game.general_terms else np.empty(0)
        return models_at(self.problem, [z], [m])[0]

    @property
    def ergodic_constant(self) -> float:
        if self._constant is None:
            self._u, self._constant = self.problem.multipliers(self.dual)
        return float(self._constant)

    @property
    def m(self) -> Array:
        if self._m is None:
            primal = self.problem.gradient(self.dual)
            self._m, self._w = primal[0], primal[1:]
        return self._m.reshape(self.problem.grid.shape)

    @property
    def w(self) -> Array:
        m = self.m
        if self._w is None:
            if self.velocity is None:
                self._w = best_flux(self.model, m, self.u)
            else:
                self._w = m * self.velocity.reshape(-1, *m.shape)
        return self._w


class ColdStart(Iterate):
    """The paper's start: every variable is zero."""

    def __init__(self, problem: Problem) -> None:
        zero = np.zeros(problem.grid.shape)
        super().__init__(problem, u=zero, ergodic_constant=0.0, m=zero)

    @property
    def primal(self) -> Array:
        return self.problem.zeros()


class DualStart(Iterate):
    """A start at any dual point, which need not come from a pair (u, λ)."""
