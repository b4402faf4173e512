"""The Newton system of `Equations`:

    B δu + δλ - G δz = -HJB,        K δu + T δz = -outflow · log(outflow / inflow),

and a last row for the mass. B, K and T are the chains `leave`, `steer` and `arrive`, and G is the
`stiffness`: the slope in z of f and the pressure. The second rows are scaled to units of energy.
"""

import math
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import dot, inner, total
from ergomfg.convex.balance import carried_over, linearise_flows
from ergomfg.convex.equations import Equations
from ergomfg.grids.chains import Chain
from ergomfg.grids.grid import Block

_GAUGE = 10.0  # the weight of the mean of δu, which the equations leave open
_LEAST_WEIGHT = 0.1  # of an imbalance, in energies
_LEAST_GIVE = 0.1  # at a bound, for each unit of damping


class Jacobian:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.grid = equations, equations.problem.grid
        grid = self.grid
        self.leave, self.steer = Chain.zeros(grid), Chain.zeros(grid)
        self.arrive = Chain.zeros(grid, forward=True)
        self._is_floating = not grid.steps or equations.problem.final is not None  # u + c does too
        self.leave.carry[:] = 1 / grid.dt
        # How the mobility answers δu, and how the flows answer the mobility.
        # Near rest the first is huge, so the second needs double precision.
        bends = 0 if equations.drift is None else 2
        self._bends = [Chain.zeros(grid, dtype=np.float64) for _ in range(bends)]
        self._give = np.empty(0 if equations.give is None else grid.size)
        # To keep a node nearly empty takes a huge u and pressure. Its rows count relative to those.
        self.leniency: Array | None = None
        self._leaving: Array | None = None
        self.stiffness, self.scale, self._weight = (np.empty(grid.size) for _ in range(3))
        self.response = np.empty(grid.size)  # about K/T, or the mobility over the viscosity
        # The share of a chain's rates that acts on its slowest modes, and that part of K.
        self.slow_share = equations.scales.length**-2 / sum(np.square(grid.rates))
        self.slow_steer = np.empty(grid.size)
        self.mass_weight = equations.scales.energy * math.sqrt(grid.size)

    def linearise(self, damping: float) -> None:
        """At the point last evaluated, with a damping as in Levenberg and Marquardt's method."""
        eq, grid, scales = self.equations, self.grid, self.equations.scales
        # The more concentrated the crowd, the faster its slowest modes.
        concentration = grid.size * dot(eq.m, eq.m) / eq.mass**2
        gauge = _GAUGE * min(concentration ** (4 / len(grid.rates)), 1e3)
        self.damping, self.gauge = damping, gauge if grid.steps else max(gauge - damping, 0)
        point = eq.viscosity, eq.x.u, eq.log_m, eq.mobility, eq.drift, eq.imbalance
        jumps = self.leave.jumps, self.arrive.jumps, self.steer.jumps

        def fill(block: Block) -> None:
            nodes = block.nodes
            outflow, response = eq.outflow[nodes], self.response[nodes]
            linearise_flows(block.runs, grid.rates, *point, *jumps)
            self.stiffness[nodes] = eq.growth[nodes]
            if eq.give is not None and eq.pressure is not None:
                # The damping lets m give way at a cap, and a little where it is given.
                least = min(damping, 1) * _LEAST_GIVE / (1 + abs(eq.pressure[nodes]) / eq.stiffness)
                given = eq.problem.bounds_on(nodes).last
                least[given] = 1e-4 * least[given] + 1e-9
                give = np.maximum(eq.give[nodes], least, out=self._give[nodes])
                self.stiffness[nodes] += eq.stiffness * (1 - eq.give[nodes]) / give
            steering = np.add(self.steer.jumps[:, nodes].sum(axis=0), 1e-30, dtype=float)
            np.divide(steering, outflow - 1 / grid.dt, out=response)
            np.maximum(response, 1e-3 / (scales.momentum * scales.length), out=response)
            np.multiply(steering, self.slow_share, out=self.slow_steer[nodes])
            if grid.steps:
                carried = carried_over(eq.problem, block, eq.log_m)
                self.arrive.carry[nodes] = np.exp(eq.imbalance[nodes]) * carried
            else:
                self.steer.decay[nodes] = damping * self.slow_steer[nodes]
            self._weight[nodes] = outflow / response + _LEAST_WEIGHT * scales.energy
            np.divide(self._weight[nodes], outflow, out=self.scale[nodes])

        grid.map(fill)
        if self._bends:
            self._bend()
        if eq.problem.is_emptied and eq.pressure is not None:
            size = grid.mesh.size
            pace = abs(eq.pressure)
            if grid.steps:
                pace[:-size] += abs(eq.x.u[:-size] - eq.x.u[size:]) / grid.dt
            self.leniency = 1 / (1 + pace / scales.energy)
            self._weight *= self.leniency
            self.scale *= self.leniency

    def _bend(self) -> None:
        eq, grid, (sense, effect) = self.equations, self.grid, self._bends
        assert not (eq.momentum is None or eq.mobility is None or eq.drift is None)
        r, rates, beside = eq.momentum, np.array(grid.rates)[:, None], grid.neighbours
        leaving = np.maximum(eq.drift * rates, 0)
        curvature = eq.problem.game.hamiltonian.curvature(r) + eq.added_mobility
        exponent = curvature / eq.mobility - 1  # of r in the mobility
        if self._leaving is not None:
            # A concave speed makes Newton's method overshoot. Count on it as the drift settles.
            largest = np.maximum(inner(leaving, leaving), inner(self._leaving, self._leaving))
            trust = inner(leaving, self._leaving) / (largest + 1e-300)
            exponent = np.maximum(exponent, exponent * trust**4)
        self._leaving = leaving
        sense.jumps[:] = leaving * (exponent / (r * r * eq.mobility))
        arriving = leaving[np.arange(len(rates))[:, None] ^ 1, beside] * (beside >= 0)
        effect.jumps[:] = self.arrive.jumps * arriving / (eq.viscosity * rates**2 + arriving)
        effect.decay[:] = leaving.sum(axis=0) - effect.jumps.sum(axis=0)

    def residual(self, limit: float = math.inf) -> Array:
        """At the point last evaluated, with the last weights, and imbalances held to `limit`."""
        eq, size = self.equations, self.grid.size
        out = np.empty(2 * size + 1)
        out[:size], out[-1] = eq.hjb, self.mass_weight * eq.log_mass
        imbalance = eq.imbalance if limit == math.inf else limit * np.tanh(eq.imbalance / limit)
        np.multiply(self._weight, imbalance, out=out[size:-1])
        if self.leniency is not None:
            out[:size] *= self.leniency
        return out

    def merit(self) -> float:
        """The root mean square of `residual`, in energies."""
        eq = self.equations

        def squares(block: Block) -> float:
            weighted = self._weight[block.nodes] * eq.imbalance[block.nodes]
            return dot(weighted, weighted)

        balance = math.sqrt(sum(self.grid.map(squares)) / self.grid.size)
        hjb = eq.hjb_error
        if self.leniency is not None:
            hjb = math.sqrt(np.mean(np.square(self.leniency * eq.hjb)))
        return math.hypot(hjb / eq.scales.energy, balance / eq.scales.energy, eq.log_mass)

    def mass_change(self, dz: Array) -> float:
        """That of log ∫m."""
        return dot(self.equations.m, dz) / self.equations.mass

    def apply(self, step: Array, out: Array) -> None:
        grid, size = self.grid, self.grid.size
        du, dz, hjb, balance = step[:size], step[size:-1], out[:size], out[size:-1]
        gauge = self.gauge * total(du) / size if self._is_floating else 0.0
        if self._bends:
            change = np.zeros(size)
            grid.map(lambda block: self._bends[0].add(block, du, change))

        def fill(block: Block) -> None:
            nodes = block.nodes
            np.subtract(step[-1], self.stiffness[nodes] * dz[nodes], out=hjb[nodes])
            self.leave.add(block, du, hjb)
            np.multiply(self.slow_steer[nodes], gauge, out=balance[nodes])
            self.steer.add(block, du, balance)
            self.arrive.add(block, dz, balance)
            if self._bends:
                self._bends[1].add(block, change, balance)
            balance[nodes] *= self.scale[nodes]
            if self.leniency is not None:
                hjb[nodes] *= self.leniency[nodes]

        grid.map(fill)
        out[-1] = step[-1] if grid.steps else self.mass_weight * self.mass_change(dz)

    def matrix(self) -> Any:
        """`apply` as a sparse matrix. The damping stands in for the gauge."""
        from scipy import sparse

        eq, steer, scale = self.equations, self.steer.matrix(), sparse.diags_array(self.scale)
        if self._bends:
            steer += self._bends[1].matrix() @ self._bends[0].matrix()
        level = np.ones((self.grid.size, 1))
        last = [None, eq.m[None] * (self.mass_weight / eq.mass), None]
        if self.grid.steps:
            level, last = 0 * level, [None, None, np.ones((1, 1))]
        hjb = [self.leave.matrix(), sparse.diags_array(-self.stiffness), level]
        if self.leniency is not None:
            hjb = [sparse.diags_array(self.leniency) @ part for part in hjb]
        balance = [scale @ steer, scale @ self.arrive.matrix(), None]
        return sparse.block_array([hjb, balance, last], format="csc")

    def to_step(self, solution: Array) -> Array:
        """In place, the Newton step [δu, δy, δλ] from the solution for `residual`."""
        size = self.grid.size
        if self._give.size:
            solution[size:-1] /= self._give
        if self._is_floating:
            solution[:size] -= (constant := total(solution[:size]) / size)
            if (final := self.equations.problem.final) is not None:
                pressure = constant / self.grid.dt
                solution[-1 - final.size : -1] -= pressure / self.equations.stiffness
        return np.negative(solution, out=solution)
