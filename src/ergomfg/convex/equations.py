"""The equilibrium equations in u, z = log m and λ, in which every node counts alike.

They are posed with a blur τ that makes them easier. It raises the viscosity to τ times a typical
length and speed, rounds off the corner at the cap, and mixes a final density with a uniform one.

One unknown y stands for both z and the pressure p: they run along the curve p · log(cap/m) = μ,
which at τ = 0 is a corner. Where m is given, y is the pressure alone.
"""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vector_math import exponential
from ergomfg.compute.vectors import dot, total
from ergomfg.convex.balance import flows
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem
from ergomfg.grids.grid import Block

P = dict(round=10.0, stiff=1.0)


class Equations:
    """`evaluate` fills its arrays at a point x = [u, y, λ], which they then describe."""

    def __init__(self, problem: Problem, energy: float) -> None:
        self.problem, self.energy, size = problem, energy, problem.grid.size
        hamiltonian = problem.game.hamiltonian
        momentum = _typical_momentum(problem, energy)
        self.length = max(problem.grid.mesh.lengths)
        self.speed = float(hamiltonian.speed(np.array([momentum]))[0])
        self.momentum_scale = momentum
        self.is_bounded = problem.is_bounded
        # Pressure for each unit of y: what it takes to hold back a rise in z at one node.
        self.stiffness = (
            energy
            + P["stiff"]
            * problem.game.viscosity**2
            * sum(np.square(problem.grid.rates))
            * momentum
            / self.speed
        )
        self.log_m, self.m, self.growth, self.hjb = (np.empty(size) for _ in range(4))
        self.outflow, self.ratio, self.imbalance = (np.empty(size) for _ in range(3))
        self.give = np.empty(size) if self.is_bounded else None  # dz/dy; the rest of y is pressure
        self.pressure = np.empty(size) if self.is_bounded else None
        self.momentum = None if hamiltonian.is_quadratic else np.empty(size)
        self.mobility = None if hamiltonian.is_quadratic else np.empty(size)

    def viscosity_at(self, blur: float) -> float:
        return max(self.problem.game.viscosity, blur * self.length * self.speed)

    def evaluate(self, x: Array, blur: float) -> None:
        problem, grid = self.problem, self.problem.grid
        self.x, self.blur, self.viscosity = x, blur, self.viscosity_at(blur)
        self.u, y, level = x[: grid.size], x[grid.size : -1], float(x[-1])

        def hamilton_jacobi(block: Block) -> tuple[float, float]:
            nodes = block.nodes
            z, hjb = self.log_m[nodes], self.hjb[nodes]
            r = None if self.momentum is None else self.momentum[nodes]
            problem.local_excess(block, self.u, level, self.viscosity, hjb, r)
            if r is not None and self.mobility is not None:
                self.mobility[nodes] = problem.game.hamiltonian.mobility(r)
            z[:] = y[nodes]
            if self.is_bounded:
                self.pressure[nodes] = self.stiffness * self._split(nodes, z)
                hjb -= self.pressure[nodes]
            cost, self.growth[nodes] = problem.coupling_on(nodes).at_log(z)
            hjb -= cost
            self.m[nodes] = exponential(z)
            return dot(hjb, hjb), total(self.m[nodes])

        def fokker_planck(block: Block) -> float:
            nodes = block.nodes
            outflow, inflow = flows(
                problem, block, self.viscosity, self.u, self.log_m, self.mobility
            )
            self.outflow[nodes] = outflow
            imbalance = np.log(
                np.divide(outflow, inflow, out=self.ratio[nodes]), out=self.imbalance[nodes]
            )
            return dot(imbalance, imbalance)

        squares, mass = (sum(parts) for parts in zip(*grid.map(hamilton_jacobi), strict=True))
        self.hjb_error = math.sqrt(squares / grid.size)
        self.balance_error = math.sqrt(sum(grid.map(fokker_planck)) / grid.size)
        self.log_mass = float(np.log1p(problem.surplus(mass) / problem.mean_density))

    def point(self, u: Array, z: Array, pressure: Array | None, level: float) -> Array:
        """The x of these fields."""
        problem, y = self.problem, z
        if pressure is not None:
            y = np.minimum(z, np.log(np.inf if problem.cap is None else problem.cap))
            y += pressure / self.stiffness
            if problem.final is not None:
                y[-problem.final.size :] = pressure[-problem.final.size :] / self.stiffness
        return np.concatenate([u.ravel(), y, [level]])

    def iterate(self) -> Iterate:
        m = self.m
        if self.give is not None:  # exp(log cap) may round below the cap
            m = self.problem.bounds_on(slice(None)).confine(np.where(self.give > 0, m, np.inf))
        balance = self.balance_error if self.problem.game.viscosity > 0 else 0.0
        return Iterate(
            self.problem,
            u=self.u,
            ergodic_constant=self.x[-1],
            m=m,
            log_m=self.log_m,
            estimate=max(self.hjb_error, balance, abs(self.log_mass), self.distortion())
            * self.problem.mean_density,
        )

    def distortion(self) -> float:
        """About the residual that the blur leaves."""
        cornered = (P["round"] * self.blur) if self.is_bounded else 0.0
        return max(self.viscosity - self.problem.game.viscosity, cornered)

    def _split(self, nodes: slice, z: Array) -> Array:
        """Turn y into z, and return the pressure over the stiffness."""
        assert self.give is not None
        problem, give, bounds = self.problem, self.give[nodes], self.problem.bounds_on(nodes)
        pressure, give[:], y = np.zeros_like(z), 1.0, z.copy()
        if bounds.cap is not None:
            ceiling = np.log(np.minimum(bounds.cap, 1e100))
            over, rounding = (
                y - ceiling,
                (P["round"] * min(self.blur, 0.03)) ** 2 * self.energy / self.stiffness,
            )
            width = np.sqrt(over * over + 4 * rounding)
            small = 2 * rounding / (width + abs(over) + 1e-300)  # the lesser of p and log(cap/m)
            pressure = np.maximum(over, 0) + small
            z[:] = np.minimum(y, ceiling) - small
            give[:] = (np.maximum(-over, 0) + small) / (width + 1e-300)
        if (final := bounds.final).size:
            share, last = min(self.blur, 0.5), bounds.last
            z[last] = np.log(final + share * (problem.mean_density - final))
            pressure[last], give[last] = y[last], 0.0
        return pressure


def typical_energy(problem: Problem) -> float:
    """The size of the differences in running cost that make players move."""
    game, horizon = problem.game, problem.game.horizon
    typical = np.full(problem.grid.size if game.places else 1, math.log(problem.mean_density))
    cost, growth = problem.coupling_on(slice(None)).at_log(typical)
    running = game.at_unknowns(game.potential) + cost
    energy = float(np.ptp(running))
    if horizon is not None:
        energy = max(energy, float(growth.mean()))
        length = max(game.mesh.lengths)
        if horizon.final_density is None:
            cost = game.mesh.pack(horizon.terminal_cost)
            drop = (
                np.ptp(cost)
                if game.mesh.exits is None
                else abs(cost + horizon.time * running.mean()).max()
            )
            energy = max(
                energy,
                min(
                    drop / horizon.time, float(game.hamiltonian(np.array([drop / length]))[0]) * 10
                ),
            )
        else:
            energy = max(
                energy, float(game.hamiltonian.lagrangian(np.array([length / horizon.time]))[0])
            )
    return energy or float(growth.mean()) or 1.0


def _typical_momentum(problem: Problem, energy: float) -> float:
    """The r at which H has risen by `energy`."""
    r = np.geomspace(1e-20, 1e20, 201)
    hamiltonian = problem.game.hamiltonian
    enough = ~(hamiltonian(r) - hamiltonian(np.zeros(1)) < energy)
    return float(r[enough.argmax()])
