"""What a method hands to the driver after each iteration."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_norms, scale_in_cone, squared_change
from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.grids.grid import Block
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.model import Model


class Value(NamedTuple):
    """The value function u and the constant λ."""

    u: Array
    ergodic_constant: float


class Crowd(NamedTuple):
    """The density, and whatever else a method knows of the crowd.

    A method that solves for `log_m` gives that too, and the `velocity` if it knows it better than
    a rounded u can tell.
    """

    m: Array
    w: Array | None = None
    log_m: Array | None = None
    velocity: Array | None = None


class Measures(NamedTuple):
    """What a method knows of its own convergence.

    `change` is the relative change since the last iterate, or a function that computes it.
    `estimate` is a cheap guess at the largest residual, which spares the driver from computing
    them at every iteration.
    """

    change: float | Callable[[], float] | None = None
    estimate: float | None = None


class _Convex(Protocol):
    """What `Problem` adds to a `DiscreteGame`, as far as an iterate needs it."""

    def zeros(self) -> Array: ...
    def adjoint(self, u: Array, level: float) -> Array: ...
    def multipliers(self, y: Array) -> tuple[Array, float]: ...
    def gradient(self, y: Array) -> Array: ...


def relative(squared_change: float, squared_size: float) -> float:
    """The paper's stopping measure. A step away from the origin counts as a change of 1."""
    if squared_size == 0:
        return 1.0
    return math.sqrt(squared_change / squared_size)


def best_flux(model: Model, m: Array, u: Array) -> Array:
    """w = m ζ(-D_h u), the flux that agents choose."""
    grid = model.problem.grid
    flat_m = m.ravel()
    flat_u = u.ravel()
    w = np.empty((len(grid.rates), grid.size))

    def fill(block: Block) -> None:
        v = model.problem.transport.adjoint(block, flat_u, 0.0)[1:]
        mobility = flat_m[block.nodes]
        H = model.hamiltonian_on(block.nodes)
        if not H.is_quadratic:
            mobility = mobility * H.mobility(cone_norms(v))
        scale_in_cone(v, mobility)
        w[:, block.nodes] = v

    grid.map(fill)
    return w.reshape(-1, *grid.shape)


class Iterate:
    """A method gives the `value` or the `dual` point. All that it does not give follows on demand.

    Methods reuse their arrays, so an iterate is valid only until the next. The parts of `value`,
    `crowd` and `measures` may also be given by name, as in `Iterate(problem, u=u, ...)`.
    """

    step: float | None = None  # set by a method that chose its own step, and has kept to it
    origin: Game | None = None  # for a start, the game that it solves, if that is on the same grid
    members: tuple[Iterate, ...] = ()  # with populations; m is then their total, and u is NaN
    evaluations: dict[str, int]  # the work so far, which the driver sets

    def __init__(
        self,
        problem: DiscreteGame,
        value: Value | None = None,
        crowd: Crowd | None = None,
        measures: Measures = Measures(),  # noqa: B008
        *,
        dual: Array | None = None,
        **by_name: Any,
    ) -> None:
        if by_name:
            value, crowd, measures = _grouped(by_name)
        self.problem = problem
        self._value = value
        self._crowd = crowd
        self._dual = dual
        self._change, self.estimate = measures
        self.log_m = None if crowd is None else crowd.log_m
        self.velocity = None if crowd is None else crowd.velocity

    @classmethod
    def of_populations(cls, problem: DiscreteGame, members: list[Iterate]) -> Iterate:
        if not problem.game.populations:
            return members[0]
        m = np.zeros(problem.grid.size)
        for nodes, member in zip(problem.variables.nodes, members, strict=True):
            m[nodes] += member.m.ravel()
        worst = np.max([(own.estimate or 0) / own.problem.mean_density for own in members])
        no_value = Value(np.full(m.size, np.nan), math.nan)
        measures = Measures(estimate=float(worst) * problem.mean_density)
        whole = cls(problem, no_value, Crowd(m), measures)
        whole.members = tuple(members)
        return whole

    @classmethod
    def from_dual(cls, problem: DiscreteGame, dual: Array, previous: Array) -> Iterate:
        change = relative(*squared_change(dual, previous))
        return cls(problem, measures=Measures(change), dual=dual)

    @classmethod
    def from_primal(
        cls, problem: DiscreteGame, x: Array, previous: Array, u: Array, ergodic_constant: float
    ) -> Iterate:
        return cls.from_change(problem, x, *squared_change(x, previous), u, ergodic_constant)

    @classmethod
    def from_change(
        cls, problem: DiscreteGame, x: Array, change: float, size: float, u: Array, level: float
    ) -> Iterate:
        """`from_primal`, given |x - previous|² and |previous|²."""
        measures = Measures(relative(change, size), math.sqrt(change / problem.grid.size))
        return cls(problem, Value(u, level), Crowd(x[0], x[1:]), measures)

    @cached_property
    def change(self) -> float | None:
        return self._change() if callable(self._change) else self._change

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
            self._dual = self._convex.adjoint(self.u, self.ergodic_constant)
        return self._dual

    @cached_property
    def u(self) -> Array:
        """Where there is a λ only its differences matter, and this is the one of mean zero."""
        u = self._known_value.u
        mean = u.mean() if self.problem.has_constant else 0.0
        return (u - mean).reshape(self.problem.grid.shape)

    @property
    def ergodic_constant(self) -> float:
        return float(self._known_value.ergodic_constant)

    @property
    def m(self) -> Array:
        return self._known_crowd.m.reshape(self.problem.grid.shape)

    @cached_property
    def w(self) -> Array:
        if self._known_crowd.w is not None:
            return self._known_crowd.w
        if self.velocity is not None:
            return self.m * self.velocity.reshape(-1, *self.m.shape)
        return best_flux(self.model, self.m, self.u)

    @cached_property
    def model(self) -> Model:
        """The terms at this crowd. With populations, whoever makes the members sets theirs."""
        m = self.m.ravel()
        if self.log_m is not None:
            log_m = self.log_m
        elif self.problem.game.general_terms:
            log_m = np.log(m)
        else:  # only the terms of a general game use it
            log_m = np.empty(0)
        return self.problem.models_at([log_m], [m])[0]

    @property
    def _known_value(self) -> Value:
        if self._value is None:
            if self._dual is None:
                raise InvalidInput("an Iterate needs u and ergodic_constant, or a dual point")
            self._value = Value(*self._convex.multipliers(self._dual))
        return self._value

    @property
    def _known_crowd(self) -> Crowd:
        if self._crowd is None:
            primal = self._convex.gradient(self.dual)
            self._crowd = Crowd(primal[0], primal[1:])
        return self._crowd

    @property
    def _convex(self) -> _Convex:
        if not hasattr(self.problem, "adjoint"):
            raise InvalidInput("only a game that is a convex problem has a dual point")
        return cast(_Convex, self.problem)


def _grouped(by_name: dict[str, Any]) -> tuple[Value | None, Crowd | None, Measures]:
    unknown = by_name.keys() - {*Value._fields, *Crowd._fields, *Measures._fields}
    if unknown:
        raise TypeError(f"Iterate got an unexpected keyword argument {unknown.pop()!r}")
    value = Value._make(map(by_name.get, Value._fields))
    crowd = Crowd._make(map(by_name.get, Crowd._fields))
    measures = Measures._make(map(by_name.get, Measures._fields))
    has_value = value.u is not None and value.ergodic_constant is not None
    return value if has_value else None, None if crowd.m is None else crowd, measures


class ColdStart(Iterate):
    """The paper's start: every variable is zero."""

    def __init__(self, problem: DiscreteGame) -> None:
        zero = np.zeros(problem.grid.shape)
        super().__init__(problem, Value(zero, 0.0), Crowd(zero))

    @property
    def primal(self) -> Array:
        return self._convex.zeros()


class DualStart(Iterate):
    """A start at any dual point, which need not come from a pair (u, λ)."""
