"""The equilibrium equations in u, z = log m and λ, in which every node counts alike.

They are posed with a blur τ that makes them easier. It raises the viscosity to τ times a typical
length and speed, rounds off H at rest and the corner at the cap, and moves a final density or a
low cap towards the mean density.

One unknown y stands for both z and the pressure p: they run along the curve p · log(cap/m) = μ,
which at τ = 0 is a corner. Where m is given, y is the pressure alone.
"""

import math
from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vector_math import exponential
from ergomfg.compute.vectors import cone_norms, dot, scale_in_cone, total
from ergomfg.convex.balance import flows
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import NOBODY, Problem
from ergomfg.convex.scales import Scales
from ergomfg.grids.grid import Block

# In blurs: the corner at the cap, the rounding of H, and the move to the mean density.
_CORNER, _REST, _MIX = 10.0, 3.0, 4.0
_LEAST_REST = 1e-11  # too little for any certificate to see
_SHARP = 1e-11  # a blur that leaves m within rounding of its bounds
_RISE, _FALL = 0.5, 10.0  # the changes in log m that a step makes freely


class Point(NamedTuple):
    """`dust` is what rounding drops from u. A velocity that is steep at rest depends on it."""

    u: Array
    y: Array
    level: float
    dust: Array | None = None


class Equations:
    """`evaluate` fills its arrays at a point, which they then describe."""

    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.problem, self.scales = problem, scales
        game, size, rates = problem.game, problem.grid.size, problem.grid.rates
        # Pressure for each unit of y: what it takes to hold back a rise in z at one node.
        diffusion = game.viscosity**2 * sum(np.square(rates)) * scales.momentum / scales.speed
        self.stiffness = scales.energy + diffusion
        self.log_m, self.m, self.growth, self.hjb = (np.empty(size) for _ in range(4))
        self.outflow, self.imbalance = np.empty(size), np.empty(size)
        self.pressure = self.give = None  # give = dz/dy; the rest of y is pressure
        if problem.is_bounded:
            self.pressure, self.give = np.empty(size), np.empty(size)
        self.momentum = self.mobility = self.drift = None  # r, H'(r)/r and mobility · (-D_h u)
        if not game.hamiltonian.is_quadratic:
            self.momentum, self.mobility = np.empty(size), np.empty(size)
            self.drift = np.empty((len(rates), size))

    def viscosity_at(self, blur: float) -> float:
        return max(self.problem.game.viscosity, blur * self.scales.length * self.scales.speed)

    @property
    def idle_blur(self) -> float:
        """The blur below which nothing changes."""
        if self.problem.is_bounded or self.drift is not None:
            return 0.0
        return self.problem.game.viscosity / (self.scales.length * self.scales.speed)

    @property
    def added_mobility(self) -> float:
        """The blur adds a quadratic term to H, so that no crowd is immobile."""
        return min(_REST * self.blur, 1) * self.scales.speed / self.scales.momentum

    def evaluate(self, x: Point, blur: float) -> None:
        problem, grid = self.problem, self.problem.grid
        self.x, self.blur, self.viscosity = x, blur, self.viscosity_at(blur)

        def hamilton_jacobi(block: Block) -> tuple[float, float]:
            nodes = block.nodes
            z, hjb = self.log_m[nodes], self.hjb[nodes]
            self._fill_excess(block)
            z[:] = x.y[nodes]
            if self.pressure is not None:
                self.pressure[nodes] = self.stiffness * self._split(nodes, z)
                hjb -= self.pressure[nodes]
            cost, self.growth[nodes] = problem.coupling_on(nodes).at_log(z)
            hjb -= cost
            self.m[nodes] = exponential(z)
            return dot(hjb, hjb), total(self.m[nodes])

        def fokker_planck(block: Block) -> float:
            outflow, imbalance = self.outflow[block.nodes], self.imbalance[block.nodes]
            flows(problem, block, self.viscosity, x.u, self.log_m, self.drift, outflow, imbalance)
            return dot(imbalance, imbalance)

        squares, self.mass = (sum(parts) for parts in zip(*grid.map(hamilton_jacobi), strict=True))
        self.hjb_error = math.sqrt(squares / grid.size)
        self.balance_error = math.sqrt(sum(grid.map(fokker_planck)) / grid.size)
        self.log_mass = float(np.log1p(problem.surplus(self.mass) / problem.mean_density))

    @property
    def error(self) -> float:
        return math.hypot(self.hjb_error / self.scales.energy, self.balance_error, self.log_mass)

    def point(self, u: Array, z: Array, pressure: Array | None, level: float) -> Point:
        problem, y = self.problem, z
        if pressure is not None:
            cap = np.inf if problem.cap is None else np.maximum(problem.cap, problem.mean_density)
            y = np.minimum(z, np.log(cap))
            y += pressure / self.stiffness
            if problem.final is not None:
                y[-problem.final.size :] = pressure[-problem.final.size :] / self.stiffness
        if problem.game.deserted is not None:
            y = np.where(np.tile(problem.game.deserted, problem.grid.steps), NOBODY, y)
        return Point(u.ravel(), y, level, None if self.drift is None else np.zeros(u.size))

    def moved(self, x: Point, step: Array, length: float) -> Point:
        """x + length · step, but log m may not plunge, and m soars only as if it were linear."""
        problem, size = self.problem, self.problem.grid.size
        u, y, dust = np.empty(size), np.empty(size), None if x.dust is None else np.empty(size)
        du, dy, typical = step[:size], step[size:-1], math.log(problem.mean_density)

        def move(block: Block) -> None:
            nodes = block.nodes
            change = length * du[nodes]
            if x.dust is not None and dust is not None:
                change += x.dust[nodes]
                dust[nodes] = change - ((x.u[nodes] + change) - x.u[nodes])
            np.add(x.u[nodes], change, out=u[nodes])
            change, local = length * dy[nodes], y[nodes]
            np.add(x.y[nodes], change, out=local)
            if change.min() < -_FALL or change.max() > _RISE:
                old, bounds = x.y[nodes], problem.bounds_on(nodes)
                floor, knee = old - _FALL - abs(old - typical), np.maximum(old, typical) + _RISE
                floor[bounds.last], knee[bounds.last] = -np.inf, np.inf
                if bounds.cap is not None:
                    knee[knee >= np.log(bounds.cap)] = np.inf
                np.maximum(local, floor, out=local)
                over = local > knee
                local[over] = knee[over] + np.log1p(local[over] - knee[over])

        problem.grid.map(move)
        return Point(u, y, x.level + length * step[-1], dust)

    def iterate(self) -> Iterate:
        problem, m, velocity = self.problem, self.m, None
        if self.give is not None and self.blur < _SHARP:  # exp(log cap) may round below the cap
            m = problem.bounds_on(slice(None)).confine(np.where(self.give > 0.5, m, np.inf))
        if self.drift is not None:
            scale_in_cone(velocity := self.drift.copy(), np.ones(m.size))
        errors = (
            self.hjb_error,
            self.balance_error if problem.game.viscosity > 0 else 0.0,
            abs(self.log_mass),
            self.viscosity - problem.game.viscosity,
            _CORNER * self.blur if problem.is_bounded else 0.0,
        )
        return Iterate(
            problem,
            u=self.x.u,
            ergodic_constant=self.x.level,
            m=m,
            log_m=self.log_m,
            velocity=velocity,
            estimate=max(errors) * problem.mean_density,
        )

    def _fill_excess(self, block: Block) -> None:
        """Write θ - V + H(r) to `hjb`."""
        problem, x, nodes = self.problem, self.x, block.nodes
        if self.momentum is None or self.mobility is None or self.drift is None or x.dust is None:
            problem.local_excess(block, x.u, x.level, self.viscosity, self.hjb[nodes], None)
            return
        hamiltonian = problem.game.hamiltonian
        dual = problem.local_adjoint(block, x.u, x.level, self.viscosity)
        dual += problem.local_adjoint(block, x.dust, 0.0, self.viscosity)
        rest = max(min(_REST * self.blur, 1) * self.scales.momentum, _LEAST_REST)
        r = np.hypot(cone_norms(dual[1:]), rest, out=self.momentum[nodes])
        lift = np.diff(hamiltonian(np.array([0.0, rest])))
        added = self.added_mobility
        self.hjb[nodes] = dual[0] - problem.potential[nodes] + (hamiltonian(r) - lift)
        self.hjb[nodes] += added / 2 * (r * r - rest * rest)
        self.mobility[nodes] = hamiltonian.mobility(r) + added
        self.drift[:, nodes] = self.mobility[nodes] * dual[1:]

    def _split(self, nodes: slice, z: Array) -> Array:
        """Turn y into z, fill `give`, and return the pressure over the stiffness."""
        assert self.give is not None
        problem, give, bounds = self.problem, self.give[nodes], self.problem.bounds_on(nodes)
        pressure, give[:], y = np.zeros_like(z), 1.0, z.copy()
        share = min(_MIX * self.blur, 1)
        if bounds.cap is not None:
            lifted = bounds.cap + share * np.maximum(problem.mean_density - bounds.cap, 0)
            ceiling = np.log(np.minimum(lifted, 1e100))
            over = y - ceiling
            mu = (_CORNER * min(self.blur, 0.03)) ** 2 * self.scales.energy / self.stiffness
            width = np.sqrt(over * over + 4 * mu)
            small = 2 * mu / (width + abs(over) + 1e-300)  # the lesser of p and log(cap/m)
            pressure = np.maximum(over, 0) + small
            z[:] = np.minimum(y, ceiling) - small
            give[:] = (np.maximum(-over, 0) + small) / (width + 1e-300)
        if (final := bounds.final).size:
            last = bounds.last
            z[last] = np.log(final + share * (problem.mean_density - final))
            pressure[last], give[last] = y[last], 0.0
        return pressure
