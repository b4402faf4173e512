"""The certificate: how far (m, w, u, λ) is from an equilibrium, whichever method produced it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import (
    by_node,
    cone_mismatch,
    cone_norms,
    dot,
    norms,
    squared_change,
    total,
)
from ergomfg.games.couplings import TINY
from ergomfg.grids.grid import Block
from ergomfg.scheme.bounds import Bounds
from ergomfg.scheme.flows import balance
from ergomfg.scheme.iterate import Iterate, best_flux
from ergomfg.scheme.rates import Jumps, Motion
from ergomfg.scheme.scales import unit_of
from ergomfg.scheme.toll import Burden, Toll, TollFields

_ROUNDING_OF_U = 1e-13  # of a node's terms in u, which HJB forgives where a bound empties nodes
_EXACT_FLUX = 1e-12  # a relative defect in the flux that its second form could not better


def largest(residuals: dict[str, float]) -> float:
    """The largest residual, or NaN if there is one."""
    return float(np.max(list(residuals.values())))


def _toll_of(members: Sequence[Iterate]) -> Toll | None:
    if not members[0].problem.is_social:
        return None
    return Toll([Burden.at(member.model, member.u.ravel()) for member in members])


class Certificate:
    """That of one population. docs/method.md defines the residuals.

    Densities are measured against their mean, and costs and speeds in units that make them of
    ordinary size. Several populations under a planner share one `toll`.
    """

    members: tuple[Certificate, ...] = ()

    def __init__(self, iterate: Iterate, toll: Toll | None = None) -> None:
        problem = iterate.problem
        grid = iterate.problem.grid
        self._iterate = iterate
        self._problem = problem
        self._model = iterate.model
        self._toll = toll or _toll_of([iterate])
        self._cost = unit_of(problem.own_scales.cost)
        self._speed = unit_of(problem.own_scales.speed)
        self._momentum = unit_of(problem.own_scales.momentum)
        self._m = iterate.m.ravel()
        self._w = by_node(iterate.w)
        self._u = iterate.u.ravel()

        self.pressure = np.zeros(grid.shape)
        means = np.sum(grid.map(self._sums), axis=0) / grid.size
        self._nodewise_hjb, hjb, flux, density, *self._objectives = means
        jumps = Jumps(grid, problem.viscosity, self._model.passive)
        distance = problem.transport.distance(self._m, jumps.flux(self._m, self._w), self._speed)
        self.residuals = {
            "hjb": math.sqrt(hjb),
            "fokker_planck": distance / problem.mean_density,
            "flux": math.sqrt(flux) / problem.mean_density,
            "mass": self._lost_mass(density, jumps),
        }

    @property
    def toll(self) -> TollFields | None:
        """That of a planner."""
        if self._toll is None:
            return None
        return self._toll.fields(self._model.population)

    @cached_property
    def nodewise(self) -> dict[str, float]:
        """HJB as an equality, and Fokker-Planck relative to m. Both hold only with viscosity."""
        problem = self._problem
        iterate = self._iterate
        grid = problem.grid
        if problem.viscosity == 0:
            return {}
        z = iterate.log_m
        if z is None:
            z = np.maximum(self._m, TINY)
            np.log(z, out=z)
        velocity = iterate.velocity
        if velocity is None and not problem.game.hamiltonian.is_quadratic:
            velocity = by_node(best_flux(self._model, np.ones(grid.size), self._u))
        motion = Motion(problem.viscosity, self._u, velocity, self._model.passive)

        def squares(block: Block) -> tuple[float, float]:
            outflow = np.empty(block.size)
            imbalance = np.empty(block.size)
            balance(problem, block, motion, z, outflow, imbalance)
            return dot(imbalance, imbalance), self._velocity_mismatch(block)

        means = self._nodewise_hjb, *np.sum(grid.map(squares), axis=0) / grid.size
        return dict(zip(("hjb", "fokker_planck", "flux"), map(math.sqrt, means), strict=True))

    def _velocity_mismatch(self, block: Block) -> float:
        """The squared defect of a velocity that the method gave."""
        velocity = self._iterate.velocity
        if velocity is None:
            return 0.0
        v = self._problem.transport.adjoint(block, self._u, 0.0)[1:]
        speed = norms(velocity[:, block.nodes])
        return self._mismatch(block, v, cone_norms(v), np.ones(block.size), velocity, speed)

    def _lost_mass(self, density: float, jumps: Jumps) -> float:
        """The largest share of the mass, or of its steady flow, that is not accounted for."""
        problem = self._problem
        grid = self._problem.grid
        if problem.has_constant:
            return float(abs(density / problem.mean_density - 1))
        volume = grid.mesh.cell_volume
        arriving = np.zeros(grid.slices)
        if problem.entries is not None:
            arriving = problem.entries.reshape(grid.slices, -1).sum(axis=1) * volume
        gain = arriving - jumps.exit_flows(self._m, self._w).sum(axis=1)
        if problem.initial is None:
            return float(abs(gain / arriving)[0])
        expected = problem.initial.sum() * volume + np.cumsum(gain) * grid.dt
        remaining = self._m.reshape(grid.steps, -1).sum(axis=1) * volume
        return float(abs(remaining - expected).max() / (problem.mean_density * grid.mesh.volume))

    def _mismatch(
        self, block: Block, v: Array, r: Array, m: Array, w: Array, speed: Array
    ) -> float:
        """The squared defect of w = m ζ(v), in the flux or in m times the momentum if that is less.

        For q < 2, ζ is so steep at 0 that rounding in u alone would spoil the first form.
        """
        H = self._model.hamiltonian_on(block.nodes)
        first = block.nodes.start
        mobility = m if H.is_quadratic else m * H.mobility(r)
        squares = cone_mismatch(v, mobility, w, first, np.ones(block.size))
        if not H.is_quadratic and squares.max() > (_EXACT_FLUX * self._speed * m.max()) ** 2:
            ratio = np.divide(H.momentum(speed), speed, out=0 * speed, where=speed > 0)
            in_momentum = cone_mismatch(v, m, w, first, ratio)
            squares = np.fmin(squares, in_momentum * (self._speed / self._momentum) ** 2)
        return total(squares) / self._speed**2

    def _sums(self, block: Block) -> tuple[float, ...]:
        """Over one block: the squared HJB and flux residuals, the mass, and any objectives."""
        problem = self._problem
        nodes = block.nodes
        y = problem.transport.adjoint(block, self._u, self._iterate.ergodic_constant)
        r = cone_norms(y[1:])
        excess = y[0] - problem.potential[nodes] + self._model.hamiltonian_on(nodes)(r)
        self._model.add_terms(block, self._u, excess)
        if self._toll is not None:
            excess -= self._toll.charged[self._model.population][nodes]

        # A density out of bounds is charged to HJB.
        bounds = problem.bounds_on(nodes)
        given = self._m[nodes]
        m = positive = given
        trespass = 0.0
        has_vacuum = not given.min() > TINY
        if has_vacuum or problem.is_bounded:
            m = bounds.confine(np.maximum(given, 0))
            trespass = squared_change(given, m)[0] / problem.mean_density**2
            positive = np.maximum(m, TINY)

        hjb = excess - self._coupling(nodes, positive)
        if problem.is_emptied:
            # To empty a node takes a huge u. What its rounding explains is no residual.
            allowed = _ROUNDING_OF_U * abs(y[0])
            rounding = np.clip(hjb, -allowed, allowed)
            hjb -= rounding
            excess -= rounding
        if problem.is_bounded:
            self._take_pressure(nodes, bounds, m, hjb)
        equality = inequality = dot(hjb, hjb)
        if has_vacuum:  # where nobody is, the convex problem asks only for an inequality
            hjb[(m <= TINY) & (hjb < 0)] = 0
            inequality = dot(hjb, hjb)

        speed = norms(self._w[:, nodes]) / positive
        return (
            equality / self._cost**2 + trespass,
            inequality / self._cost**2 + trespass,
            self._mismatch(block, y[1:], r, m, self._w, speed),
            total(given),
            *self._objective_sums(nodes, m, speed, excess, r),
        )

    def _coupling(self, nodes: slice, m: Array) -> Array:
        coupling = self._problem.coupling_on(nodes)
        z = self._iterate.log_m
        if z is None:
            return coupling(m)
        return coupling.at_log(z[nodes])[0]

    def _take_pressure(self, nodes: slice, bounds: Bounds, m: Array, hjb: Array) -> None:
        """Where a bound holds m, the pressure is what makes HJB hold."""
        is_held = np.zeros(m.size, bool)
        if bounds.cap is not None:
            is_held = (m >= bounds.cap) & (hjb > 0)
        is_held[bounds.last] = True
        self.pressure.reshape(-1)[nodes][is_held] = hjb[is_held]
        hjb[is_held] = 0

    def _objective_sums(
        self, nodes: slice, m: Array, speed: Array, excess: Array, r: Array
    ) -> list[float]:
        """A general game has no objective."""
        return []


class JointCertificate(Certificate):
    """The worst of each residual over the populations."""

    def __init__(self, iterate: Iterate) -> None:
        toll = _toll_of(iterate.members)
        self.members = tuple(Certificate(member, toll) for member in iterate.members)
        self.residuals = _worst([member.residuals for member in self.members])

    @cached_property
    def nodewise(self) -> dict[str, float]:
        return _worst([member.nodewise for member in self.members if member.nodewise] or [{}])


def _worst(residuals: list[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.max([own[name] for own in residuals])) for name in residuals[0]}
