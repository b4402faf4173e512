"""The equations of one population in u, z = log m and λ, in which every node counts alike.

A continuation parameter τ makes them easier. It raises the viscosity to τ times a typical length
and speed, rounds off H at rest, moves a final density or a low cap towards the mean density, and
charges for straying from a guess.

One unknown y stands for both z and the pressure: it is z below the cap, and its excess over the cap
is the pressure. Where m is given, y is the pressure alone.
"""

import math

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.compute.vector_math import exponential
from ergomfg.compute.vectors import cone_norms, dot, scale_in_cone, total
from ergomfg.grids.grid import Block
from ergomfg.scheme.discrete import NOBODY, DiscreteGame
from ergomfg.scheme.flows import Motion, balance
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.model import Model, rounded
from ergomfg.scheme.scales import Scales

_UNSEEN = 1e-11  # a τ, or a rounding of H, too small for any certificate to see


class Equations:
    """`set_density` and then `evaluate` fill its arrays at a point, which they then describe.

    `anchor` is the log m from which it costs to stray, while τ > 0.
    """

    def __init__(self, problem: DiscreteGame, scales: Scales) -> None:
        self.problem, self.scales, self.anchor = problem, scales, problem.log_guess
        size, rates = problem.grid.size, problem.grid.rates
        # Pressure for each unit of y: what it takes to hold back a rise in z at one node.
        diffusion = problem.viscosity**2 * sum(np.square(rates)) * scales.momentum / scales.speed
        self.stiffness = scales.energy + diffusion
        self.log_m, self.m, self.growth, self.hjb = (np.empty(size) for _ in range(4))
        self.outflow, self.imbalance = np.empty(size), np.empty(size)
        self.pressure = self.dz_dy = None
        if problem.is_bounded:
            self.pressure, self.dz_dy = np.empty(size), np.empty(size)
        self.momentum = self.mobility = self.velocity = None  # r, H'(r)/r and mobility · (-D_h u)
        if not problem.game.hamiltonian.is_quadratic:
            self.momentum, self.mobility = np.empty(size), np.empty(size)
            self.velocity = np.empty((len(rates), size))

    def viscosity_at(self, tau: float) -> float:
        return max(self.problem.viscosity, tau * self.scales.viscosity)

    @property
    def idle_tau(self) -> float:
        """The τ below which nothing changes."""
        if self.problem.is_bounded or self.velocity is not None or self.anchor is not None:
            return 0.0
        return self.problem.viscosity / self.scales.viscosity

    @property
    def rest(self) -> float:
        """The momentum below which τ rounds off H."""
        return min(tuning.ROUNDING * self.tau, 1) * self.scales.momentum

    @property
    def added_mobility(self) -> float:
        """τ adds a quadratic term to H, so that no crowd is immobile."""
        return self.rest * self.scales.speed / self.scales.momentum**2

    @property
    def motion(self) -> Motion:
        return self.viscosity, self.u, self.velocity, self.model.passive

    def set_density(self, y: Array, tau: float) -> None:
        problem = self.problem
        self.tau, self.viscosity = tau, self.viscosity_at(tau)

        def fill(block: Block) -> float:
            nodes = block.nodes
            self.log_m[nodes] = y[nodes]
            if self.pressure is not None:
                self.pressure[nodes] = self.stiffness * self._split(nodes, self.log_m[nodes])
            self.m[nodes] = exponential(self.log_m[nodes])
            return total(self.m[nodes])

        self.mass = sum(problem.grid.map(fill))
        self.log_mass = float(np.log1p(problem.surplus(self.mass) / problem.mean_density))

    def evaluate(self, u: Array, low: Array | None, constant: float, model: Model) -> None:
        problem, grid = self.problem, self.problem.grid
        self.u, self.constant, self.model = u, constant, model
        anchoring = tuning.ANCHORING * math.sqrt(self.tau) * self.scales.cost

        def hamilton_jacobi(block: Block) -> float:
            nodes = block.nodes
            z, hjb = self.log_m[nodes], self.hjb[nodes]
            if low is None or self.velocity is None:
                problem.local_excess(block, u, constant, self.viscosity, hjb, None)
            else:
                self._choose_velocity(block, low)
            model.add_terms(block, u, hjb)
            cost, self.growth[nodes] = problem.coupling_on(nodes).at_log(z)
            hjb -= cost
            if self.pressure is not None:
                hjb -= self.pressure[nodes]
            if self.anchor is not None and anchoring:
                hjb -= anchoring * (z - self.anchor[nodes])
                self.growth[nodes] += anchoring
            return dot(hjb, hjb)

        def fokker_planck(block: Block) -> float:
            outflow, imbalance = self.outflow[block.nodes], self.imbalance[block.nodes]
            balance(problem, block, self.motion, self.log_m, outflow, imbalance)
            return dot(imbalance, imbalance)

        self.hjb_error = math.sqrt(sum(grid.map(hamilton_jacobi)) / grid.size)
        self.balance_error = math.sqrt(sum(grid.map(fokker_planck)) / grid.size)

    @property
    def error(self) -> float:
        return math.hypot(self.hjb_error / self.scales.energy, self.balance_error, self.log_mass)

    def joined(self, z: Array, pressure: Array | None) -> Array:
        """The unknown y."""
        problem, y = self.problem, z
        if pressure is not None:
            cap = np.inf if problem.cap is None else np.maximum(problem.cap, problem.mean_density)
            y = np.minimum(z, np.log(cap))
            y += pressure / self.stiffness
            if problem.final is not None:
                y[-problem.final.size :] = pressure[-problem.final.size :] / self.stiffness
        if problem.game.deserted is not None and problem.entries is None:
            y = np.where(np.tile(problem.game.deserted, problem.grid.steps), NOBODY, y)
        return y

    def largest_fall(self, z: Array) -> Array:
        """Of log m in one step. The deeper a vacuum is, the further it may go."""
        return tuning.LOG_FALL + abs(z - math.log(self.problem.mean_density))

    def limit_step(self, old: Array, y: Array) -> None:
        """Keep log m from plunging."""
        problem = self.problem

        def limit(block: Block) -> None:
            before, after = old[block.nodes], y[block.nodes]
            if (after - before).min() < -tuning.LOG_FALL:
                floor = before - self.largest_fall(before)
                floor[problem.bounds_on(block.nodes).last] = -np.inf
                np.maximum(after, floor, out=after)

        problem.grid.map(limit)

    def iterate(self, cost_unit: float) -> Iterate:
        problem, m, velocity = self.problem, self.m, None
        if self.dz_dy is not None and self.tau < _UNSEEN:  # exp(log cap) may round below the cap
            m = problem.bounds_on(slice(None)).confine(np.where(self.dz_dy > 0.5, m, np.inf))
        if self.velocity is not None:
            scale_in_cone(velocity := self.velocity.copy(), np.ones(m.size))
        errors = (
            self.hjb_error / cost_unit,
            self.balance_error if problem.viscosity > 0 else 0.0,
            abs(self.log_mass),
            (self.viscosity - problem.viscosity) / self.scales.viscosity,
            self.tau if self.idle_tau == 0 else 0.0,
        )
        iterate = Iterate(
            problem,
            u=self.u,
            ergodic_constant=self.constant,
            m=m,
            log_m=self.log_m,
            velocity=velocity,
            estimate=max(errors) * problem.mean_density,
        )
        iterate.model = self.model
        return iterate

    def _choose_velocity(self, block: Block, low: Array) -> None:
        """Fill r, the mobility and the velocity, and `hjb` with λ - ∂ₜu - ν Δ_h u - V + H(r)."""
        assert not (self.momentum is None or self.mobility is None or self.velocity is None)
        problem, nodes, H = self.problem, block.nodes, self.model.hamiltonian_on(block.nodes)
        dual = problem.transport.adjoint(block, self.u, self.constant, self.viscosity)
        dual += problem.transport.adjoint(block, low, 0.0, self.viscosity)
        rest = max(self.rest, _UNSEEN * self.scales.momentum)
        r = np.sqrt(cone_norms(dual[1:]) ** 2 + rest**2, out=self.momentum[nodes])
        self.hjb[nodes] = dual[0] - problem.potential[nodes] + rounded(H, r, self.rest)
        self.mobility[nodes] = H.mobility(r)
        if self.tau:
            self.hjb[nodes] += self.added_mobility / 2 * (r * r - rest * rest)
            self.mobility[nodes] += self.added_mobility
        np.multiply(self.mobility[nodes], dual[1:], out=self.velocity[:, nodes])

    def _split(self, nodes: slice, z: Array) -> Array:
        """Turn y into z, fill `dz_dy`, and return the pressure over the stiffness."""
        assert self.dz_dy is not None
        problem, dz_dy, bounds = self.problem, self.dz_dy[nodes], self.problem.bounds_on(nodes)
        pressure, dz_dy[:], y = np.zeros_like(z), 1.0, z.copy()
        share = min(tuning.MIXING * self.tau, 1)
        if bounds.cap is not None:
            lifted = bounds.cap + share * np.maximum(problem.mean_density - bounds.cap, 0)
            ceiling = np.log(np.minimum(lifted, 1e100))
            z[:], dz_dy[:] = np.minimum(y, ceiling), y < ceiling
            pressure = y - z
        if (final := bounds.final).size:
            last = bounds.last
            z[last] = np.log(final + share * (problem.mean_density - final))
            pressure[last], dz_dy[last] = y[last], 0.0
        return pressure
