"""The equations of one population in u, z = log m and λ, in which every node counts alike.

A continuation parameter τ makes them easier. It raises the viscosity to τ times a typical length
and speed, smooths H near p = 0, moves a final density or a low cap towards the mean density, and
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
from ergomfg.scheme.flows import balance
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.model import Model, smoothed
from ergomfg.scheme.rates import Motion
from ergomfg.scheme.scales import Scales, unit_of

_NEGLIGIBLE = 1e-11  # a τ, or a smoothing of H, too small for any certificate to see
_HIGHEST_CAP = 1e100  # stands for none, and has a finite logarithm


class Equations:
    """`set_density` and then `evaluate` fill its arrays at a point, which they then describe.

    `anchor` is the log m from which it costs to stray, while τ > 0.
    """

    def __init__(self, problem: DiscreteGame, scales: Scales, anchor: Array | None) -> None:
        self.problem = problem
        self.scales = scales
        self.anchor = anchor
        size = problem.grid.size
        rates = problem.grid.rates
        # Pressure for each unit of y: what it takes to hold back a rise in z at one node.
        diffusion = problem.viscosity**2 * sum(np.square(rates)) * scales.momentum / scales.speed
        self.stiffness = scales.energy + diffusion

        self.log_m = np.empty(size)
        self.m = np.empty(size)
        self.hjb = np.empty(size)  # its residual
        self.growth = np.empty(size)  # the slope of the coupling in z
        self.outflow = np.empty(size)  # over m
        self.imbalance = np.empty(size)  # log(outflow / inflow)
        self.pressure = self.dz_dy = None
        if problem.is_bounded:
            self.pressure = np.empty(size)
            self.dz_dy = np.empty(size)
        self.momentum = self.mobility = self.velocity = None
        if not problem.game.hamiltonian.is_quadratic:
            self.momentum = np.empty(size)  # r
            self.mobility = np.empty(size)  # H'(r)/r
            self.velocity = np.empty((len(rates), size))  # mobility · (-D_h u)

    def viscosity_at(self, tau: float) -> float:
        return max(self.problem.viscosity, tau * self.scales.viscosity)

    @property
    def idle_tau(self) -> float:
        """The τ below which nothing changes."""
        if self.problem.is_bounded or self.velocity is not None or self.anchor is not None:
            return 0.0
        return self.problem.viscosity / self.scales.viscosity

    @property
    def smoothing(self) -> float:
        """The momentum below which τ smooths H."""
        return min(tuning.ROUNDING * self.tau, 1) * self.scales.momentum

    @property
    def added_mobility(self) -> float:
        """τ adds a quadratic term to H, so that no crowd is immobile."""
        return self.smoothing * self.scales.speed / self.scales.momentum**2

    @property
    def motion(self) -> Motion:
        return Motion(self.viscosity, self.u, self.velocity, self.model.passive)

    def set_density(self, y: Array, tau: float) -> None:
        problem = self.problem
        self.tau = tau
        self.viscosity = self.viscosity_at(tau)

        def fill(block: Block) -> float:
            nodes = block.nodes
            self.log_m[nodes] = y[nodes]
            if problem.is_bounded:
                self._apply_bounds(nodes, y[nodes])
            self.m[nodes] = exponential(self.log_m[nodes])
            return total(self.m[nodes])

        self.mass = sum(problem.grid.map(fill))
        self.log_mass = float(np.log1p(problem.surplus(self.mass) / problem.mean_density))

    def _apply_bounds(self, nodes: slice, y: Array) -> None:
        """Split y into z and the pressure, and fill `dz_dy`."""
        assert self.pressure is not None and self.dz_dy is not None
        bounds = self.problem.bounds_on(nodes)
        mean = self.problem.mean_density
        z = self.log_m[nodes]
        dz_dy = self.dz_dy[nodes]
        dz_dy[:] = 1.0
        share = min(tuning.MIXING * self.tau, 1)
        if bounds.cap is not None:
            lifted = bounds.cap + share * np.maximum(mean - bounds.cap, 0)
            ceiling = np.log(np.minimum(lifted, _HIGHEST_CAP))
            np.minimum(y, ceiling, out=z)
            dz_dy[:] = y < ceiling
        excess = y - z
        if bounds.final.size:
            z[bounds.last] = np.log(bounds.final + share * (mean - bounds.final))
            excess[bounds.last] = y[bounds.last]
            dz_dy[bounds.last] = 0.0
        self.pressure[nodes] = self.stiffness * excess

    def evaluate(self, u: Array, compensation: Array | None, constant: float, model: Model) -> None:
        grid = self.problem.grid
        self.u = u
        self.constant = constant
        self.model = model
        squares = grid.map(lambda block: self._hamilton_jacobi(block, compensation))
        self.hjb_error = math.sqrt(sum(squares) / grid.size)
        self.balance_error = math.sqrt(sum(grid.map(self._fokker_planck)) / grid.size)

    def charge(self, toll: Array) -> None:
        """Add a planner's toll to the cost."""
        self.hjb -= toll
        self.hjb_error = math.sqrt(dot(self.hjb, self.hjb) / self.hjb.size)

    def _hamilton_jacobi(self, block: Block, compensation: Array | None) -> float:
        """Fill a block of the residual, and return its sum of squares."""
        problem = self.problem
        nodes = block.nodes
        z = self.log_m[nodes]
        hjb = self.hjb[nodes]
        if compensation is None or self.velocity is None:
            problem.local_excess(block, self.u, self.constant, self.viscosity, hjb, None)
        else:
            self._choose_velocity(block, compensation)
        self.model.add_terms(block, self.u, hjb)
        cost, self.growth[nodes] = problem.coupling_on(nodes).at_log(z)
        hjb -= cost
        if self.pressure is not None:
            hjb -= self.pressure[nodes]
        if self.anchor is not None and self.tau:
            anchoring = tuning.ANCHORING * math.sqrt(self.tau) * self.scales.cost
            hjb -= anchoring * (z - self.anchor[nodes])
            self.growth[nodes] += anchoring
        return dot(hjb, hjb)

    def _fokker_planck(self, block: Block) -> float:
        """Likewise."""
        outflow = self.outflow[block.nodes]
        imbalance = self.imbalance[block.nodes]
        balance(self.problem, block, self.motion, self.log_m, outflow, imbalance)
        return dot(imbalance, imbalance)

    def _choose_velocity(self, block: Block, compensation: Array) -> None:
        """Fill r, the mobility and the velocity, and `hjb` with λ - ∂ₜu - ν Δ_h u - V + H(r)."""
        assert not (self.momentum is None or self.mobility is None or self.velocity is None)
        problem = self.problem
        nodes = block.nodes
        H = self.model.hamiltonian_on(nodes)
        dual = problem.transport.adjoint(block, self.u, self.constant, self.viscosity)
        dual += problem.transport.adjoint(block, compensation, 0.0, self.viscosity)
        least = max(self.smoothing, _NEGLIGIBLE * self.scales.momentum)
        r = np.sqrt(cone_norms(dual[1:]) ** 2 + least**2, out=self.momentum[nodes])
        self.hjb[nodes] = dual[0] - problem.potential[nodes] + smoothed(H, r, self.smoothing)
        self.mobility[nodes] = H.mobility(r)
        if self.tau:
            self.hjb[nodes] += self.added_mobility / 2 * (r * r - least * least)
            self.mobility[nodes] += self.added_mobility
        np.multiply(self.mobility[nodes], dual[1:], out=self.velocity[:, nodes])

    @property
    def error(self) -> float:
        return math.hypot(self.hjb_error / self.scales.energy, self.balance_error, self.log_mass)

    def joined(self, z: Array, pressure: Array | None) -> Array:
        """The unknown y."""
        problem = self.problem
        y = z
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
            before = old[block.nodes]
            after = y[block.nodes]
            if (after - before).min() < -tuning.LOG_FALL:
                floor = before - self.largest_fall(before)
                floor[problem.bounds_on(block.nodes).last] = -np.inf
                np.maximum(after, floor, out=after)

        problem.grid.map(limit)

    def iterate(self) -> Iterate:
        problem = self.problem
        m = self.m
        if self.dz_dy is not None and self.tau < _NEGLIGIBLE:
            # exp(log cap) may round below the cap.
            m = problem.bounds_on(slice(None)).confine(np.where(self.dz_dy > 0, m, np.inf))
        velocity = None
        if self.velocity is not None:
            velocity = self.velocity.copy()
            scale_in_cone(velocity, np.ones(m.size))
        iterate = Iterate(
            problem,
            u=self.u,
            ergodic_constant=self.constant,
            m=m,
            log_m=self.log_m,
            velocity=velocity,
            estimate=self._estimate() * problem.mean_density,
        )
        iterate.model = self.model
        return iterate

    def _estimate(self) -> float:
        """Of the largest residual in the game itself, from which τ may still keep it."""
        errors = [
            self.hjb_error / unit_of(self.scales.cost),
            abs(self.log_mass),
            (self.viscosity - self.problem.viscosity) / self.scales.viscosity,
        ]
        if self.problem.viscosity > 0:
            errors.append(self.balance_error)
        if self.idle_tau == 0:
            errors.append(self.tau)
        return max(errors)
