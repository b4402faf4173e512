"""Between a method's iterate, on the unknowns, and a solution's fields, on the whole grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.scheme.certificate import Certificate
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Crowd, Iterate, Value, best_flux
from ergomfg.solving.totals import TERMINAL_TOLL
from ergomfg.variational.residuals import certificate_of


class GridFields(Protocol):
    """What this module reads of a `Solution`."""

    @property
    def game(self) -> Game: ...
    @property
    def m(self) -> Array: ...
    @property
    def u(self) -> Array: ...
    @property
    def w(self) -> Array: ...
    @property
    def pressure(self) -> Array: ...
    @property
    def solved_toll(self) -> Any: ...
    @property
    def ergodic_constant(self) -> float: ...
    @property
    def solved_log_m(self) -> Array | None: ...


class IterateFields:
    """An iterate's fields as a `Solution` would have them, each computed when first read.

    With a horizon, m gains its first slice and u its last. Read them before the next iteration;
    the arrays that you get then stay valid.
    """

    def __init__(self, iterate: Iterate, whole: Iterate | None = None) -> None:
        self._iterate = iterate
        self._whole = whole

    @cached_property
    def populations(self) -> dict[str, IterateFields]:
        names = self._iterate.problem.game.populations
        members = [IterateFields(own, self._iterate) for own in self._iterate.members]
        return dict(zip(names, members, strict=True))

    @cached_property
    def m(self) -> Array:
        if self.populations:
            return np.sum([own.m for own in self.populations.values()], axis=0)
        return np.array(_density(self._iterate))

    @cached_property
    def u(self) -> Array:
        if self.populations:
            return np.full_like(self.m, np.nan)
        problem = self._iterate.problem
        certificate = None
        if problem.final is not None or problem.is_social:
            certificate = self._certificate()
        return np.array(_value(self._iterate, certificate))

    def _certificate(self) -> Certificate:
        """A population's toll depends on the others."""
        if self._whole is None:
            return certificate_of(self._iterate)
        return certificate_of(self._whole).members[self._iterate.model.population]

    @cached_property
    def w(self) -> Array:
        if self.populations:
            return np.sum([own.w for own in self.populations.values()], axis=0)
        if self._iterate.problem.game.general_terms:
            return self.m * velocity_of(self._iterate)
        return np.array(spread(self._iterate.problem, self._iterate.w))

    @property
    def ergodic_constant(self) -> float:
        return _ergodic_constant(self._iterate)


def fields_of(iterate: Iterate, certificate: Certificate) -> dict[str, Any]:
    """The fields of one population's `Solution`."""
    problem = iterate.problem
    m = _density(iterate)
    u = _value(iterate, certificate)
    pressure = certificate.pressure
    if problem.final is not None:  # the last slice has become the terminal cost
        pressure = pressure.copy()
        pressure[-1] = 0.0
    if problem.game.general_terms:  # it may hold Python functions, which a solution file cannot
        velocity = velocity_of(iterate)
        w = m * velocity
    else:
        velocity = None
        w = spread(problem, iterate.w)
    return {
        "m": m,
        "u": u,
        "w": w,
        "pressure": spread(problem, pressure),
        "ergodic_constant": _ergodic_constant(iterate),
        "solved_log_m": _log_density(iterate),
        "solved_velocity": velocity,
        "solved_noise": _noise(iterate),
        **_toll_fields(iterate, certificate),
    }


def _noise(iterate: Iterate) -> Array | None:
    """Noise that depends on the crowd may do so by a Python function, which a file cannot hold."""
    noise = iterate.model.noise
    grid = iterate.problem.grid
    if noise is None or not iterate.model.has_noise_in_crowd:
        return None
    return spread(iterate.problem, noise.reshape(-1, *grid.shape))


def _toll_fields(iterate: Iterate, certificate: Certificate) -> dict[str, Any]:
    toll = certificate.toll
    grid = iterate.problem.grid
    if toll is None:
        return {}
    running = spread(iterate.problem, toll.running.reshape(grid.shape))
    if not toll.terminal.any():
        return {"solved_toll": running}
    paid = toll.terminal @ iterate.m.ravel()[-grid.mesh.size :] * grid.mesh.cell_volume
    return {"solved_toll": running, "solved_totals": {TERMINAL_TOLL: np.array(paid)}}


def total_of(members: Sequence[GridFields]) -> dict[str, Any]:
    """The fields of several populations together. They share no u."""
    m = np.sum([own.m for own in members], axis=0)
    w = np.sum([own.w for own in members], axis=0)
    toll = None
    if members[0].solved_toll is not None:  # the mean of theirs
        paid = np.sum([own.m * own.solved_toll for own in members], axis=0)
        toll = np.divide(paid, m, out=0 * m, where=m > 0)
    return {
        "m": m,
        "solved_toll": toll,
        "u": np.full_like(m, np.nan),
        "w": w,
        "pressure": np.sum([own.pressure for own in members], axis=0),
        "ergodic_constant": math.nan,
        "solved_velocity": np.divide(w, m, out=0 * w, where=m > 0),
    }


def spread(problem: DiscreteGame, field: Array, first: Any = 0.0, at_exits: float = 0.0) -> Array:
    """A field of the unknowns, or several, on the whole grid. `first` is its slice at time 0."""
    grid = problem.grid
    slices = field.reshape(*field.shape[: -len(grid.shape)], grid.slices, grid.mesh.size)
    if not grid.steps:
        return grid.mesh.unpack(slices[..., 0, :], at_exits)
    start = np.broadcast_to(first, slices[..., :1, :].shape)
    return grid.mesh.unpack(np.concatenate([start, slices], axis=-2), at_exits)


def velocity_of(iterate: Iterate) -> Array:
    """The chosen velocity and any drift, on the whole grid."""
    problem = iterate.problem
    velocity = iterate.velocity
    if velocity is None:
        velocity = best_flux(iterate.model, np.ones(problem.grid.size), iterate.u)
    drift = iterate.model.drift
    if drift is not None:
        velocity = velocity.reshape(drift.shape) + drift
    return spread(problem, velocity.reshape(-1, *problem.grid.shape))


def _density(iterate: Iterate) -> Array:
    problem = iterate.problem
    m = spread(problem, iterate.m, problem.initial)
    if iterate.log_m is not None:
        _fill_deserted(problem.game, m, 0.0)
    return m


def _log_density(iterate: Iterate) -> Array | None:
    if iterate.log_m is None:
        return None
    problem = iterate.problem
    first = problem.log_initial if problem.grid.steps else None
    log_m = spread(problem, iterate.log_m.reshape(problem.grid.shape), first, at_exits=-np.inf)
    _fill_deserted(problem.game, log_m, -np.inf)
    return log_m


def _fill_deserted(game: Game, field: Array, value: float) -> None:
    """Set a field where nobody can ever come."""
    if game.deserted is not None:
        field[..., game.mesh.unpack(game.deserted.astype(float)) == 1] = value


def _value(iterate: Iterate, certificate: Certificate | None) -> Array:
    """u on the whole grid. Only a final density or a planner needs the certificate."""
    problem = iterate.problem
    mesh = problem.grid.mesh
    u: Array = iterate.u.ravel()
    if problem.final is not None:
        # The pressure that holds m at its target is the terminal cost that leads it there.
        assert certificate is not None
        last = problem.grid.dt * certificate.pressure[-1].ravel()
        mean_of_last = last @ problem.final / problem.final.sum()
        u = np.append(u, last).reshape(-1, mesh.size)
        u = u - mean_of_last * problem.neutral_shift[:, None]
    elif problem.grid.steps:
        last = _terminal_cost(iterate)
        toll = None if certificate is None else certificate.toll
        if toll is not None:
            last = last + toll.terminal
        u = np.append(u, last).reshape(-1, mesh.size)
    elif problem.has_constant and problem.game.discount:
        u = u + iterate.ergodic_constant / problem.game.discount
    return mesh.unpack(u)


def _terminal_cost(iterate: Iterate) -> Array:
    horizon = iterate.problem.game.horizon
    mesh = iterate.problem.grid.mesh
    assert horizon is not None
    cost: Any = horizon.terminal_cost
    if not callable(cost):
        return mesh.pack(cost)
    return cost({name: iterate.model.values[name][-mesh.size :] for name in cost.variables})


def _ergodic_constant(iterate: Iterate) -> float:
    problem = iterate.problem
    if problem.has_constant and not problem.game.discount:
        return iterate.ergodic_constant
    return math.nan


def iterate_of(problem: DiscreteGame, solution: GridFields) -> Iterate:
    """The inverse of `fields_of`, as a copy. The solution must be on the problem's grid."""
    grid = problem.grid

    def gather(field: Array, times: slice = slice(1, None)) -> Array:
        packed = grid.mesh.pack(field)
        components = packed.shape[:-1]
        if grid.steps:
            packed = packed[..., times, :]
            components = packed.shape[:-2]
        return np.array(packed, order="C").reshape(*components, *grid.shape)

    u = gather(solution.u, slice(-1))
    if not problem.has_constant:
        constant = 0.0
    elif solution.game.discount:
        constant = solution.game.discount * u.mean()
    else:
        constant = solution.ergodic_constant
    log_m = solution.solved_log_m
    if log_m is not None:
        log_m = gather(log_m).ravel()
    crowd = Crowd(gather(solution.m), gather(solution.w), log_m)
    return Iterate(problem, Value(u, constant), crowd)
