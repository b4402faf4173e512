"""The Newton system of `Equations`, and its solution by GMRES with two multigrid cycles.

    B δu + δλ - G δz = -HJB,        K δu + T δz = -outflow · log(outflow / inflow).

B, K and T are chains, and G is the slope of f and the pressure in z.
"""

import math
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import dot
from ergomfg.convex.balance import carried_over, linearise_flows
from ergomfg.convex.equations import Equations, P
from ergomfg.grids.chains import Chain
from ergomfg.grids.grid import Block
from ergomfg.grids.multigrid import ApproximateInverse
from ergomfg.optimise.krylov import GMRES

P.update(wfloor=0.1, restart=30, pshift=0.3, k0=3.0, direct=False, maxit=90, kappa=1.0)


class Jacobian:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._grid = equations, equations.problem.grid
        grid, multigrid = self._grid, equations.problem.multigrid
        self._leave, self._steer = Chain.zeros(grid), Chain.zeros(grid)
        self._arrive = Chain.zeros(grid, forward=True)
        self._leave.carry[:] = 1 / grid.dt
        self._bends = [] if equations.mobility is None else [Chain.zeros(grid), Chain.zeros(grid)]
        self._backward, self._forward = ApproximateInverse(multigrid), ApproximateInverse(multigrid)
        self._stiffness, self._response, self._scale, self.weight = (
            np.empty(grid.size) for _ in range(4)
        )
        self._gmres = GMRES(2 * grid.size + 1, P["restart"], grid.threads)
        self._is_direct = P["direct"]
        self.steps = 0

    def linearise(self, shift: float) -> None:
        """At the point last evaluated. `shift` damps the step, as in Levenberg and Marquardt."""
        eq, grid = self._equations, self._grid
        self._shift = shift * eq.speed / eq.length
        self._least_give = shift
        mobility = eq.mobility
        if eq.momentum is not None:
            self._r = np.maximum(eq.momentum, 1e-12 * eq.momentum_scale)
            mobility = eq.problem.game.hamiltonian.mobility(self._r)
        chains = self._leave, self._arrive, self._steer

        def fill(block: Block) -> None:
            nodes = block.nodes
            point = eq.viscosity, eq.u, eq.log_m, mobility, eq.ratio
            linearise_flows(block.runs, grid.rates, *point, *(chain.jumps for chain in chains))
            if grid.steps:
                self._arrive.carry[nodes] = eq.ratio[nodes] * carried_over(
                    eq.problem, block, eq.log_m
                )
            stiffness = eq.growth[nodes]
            if eq.give is not None:
                give = np.maximum(eq.give[nodes], self._least_give)
                stiffness = stiffness + eq.stiffness * (1 - eq.give[nodes]) / give
            self._stiffness[nodes] = stiffness

        grid.map(fill)
        if self._bends:
            self._bend(mobility)

        def weigh(block: Block) -> None:
            nodes = block.nodes
            steering = self._steer.jumps[:, nodes].sum(axis=0) + 1e-30
            response = np.divide(
                steering, eq.outflow[nodes] - 1 / grid.dt, out=self._response[nodes]
            )
            np.maximum(response, 1e-3 / (eq.momentum_scale * eq.length), out=response)
            if not grid.steps:
                self._steer.decay[nodes] = self._shift * response
            self._scale[nodes] = 1 / response + P["wfloor"] * eq.energy / eq.outflow[nodes]
            self.weight[nodes] = self._scale[nodes] * eq.outflow[nodes]

        grid.map(weigh)
        self._shares = eq.m / eq.m.sum()
        self._mass_weight = eq.energy * math.sqrt(grid.size)

    def _bend(self, mobility: Array) -> None:
        """How the mobility answers δu, and how the flows answer it."""
        eq, grid = self._equations, self._grid
        hamiltonian, r, (sense, effect) = eq.problem.game.hamiltonian, self._r, self._bends
        exponent = hamiltonian.curvature(r) / mobility - 1
        beside = np.tile(grid.mesh.neighbours, grid.slices)
        own = np.arange(grid.size)
        others = np.where(beside < 0, own, beside + own - own % grid.mesh.size)
        drops = eq.u - np.where(beside == -2, 0, eq.u[others])
        weights = np.square(grid.rates)[:, None]
        downhill = weights * np.maximum(drops, 0)
        sense.jumps[:] = downhill * (P["kappa"] * exponent / (r * r))
        drift = mobility[others] * np.maximum(-drops, 0)
        effect.jumps[:] = self._arrive.jumps * drift / (eq.viscosity + drift)
        effect.decay[:] = mobility * downhill.sum(axis=0) - effect.jumps.sum(axis=0)

    def merit(self) -> float:
        """The weighted residual at the point last evaluated, as a root mean square in energies."""
        eq = self._equations
        weighted = self.weight * eq.imbalance
        squares = eq.hjb_error**2 + dot(weighted, weighted) / self._grid.size
        return math.sqrt(squares / eq.energy**2 + eq.log_mass**2)

    def solve(self, accuracy: float) -> Array:
        """The Newton step in x."""
        eq, size = self._equations, self._grid.size
        right = np.concatenate(
            [eq.hjb, self.weight * eq.imbalance, [self._mass_weight * eq.log_mass]]
        )
        step = np.empty_like(right)
        self.left = 0.0
        if not self._is_direct:
            self._fit_preconditioner()
            self.left = self._gmres.solve(
                self._apply, self._precondition, right, step, accuracy, P["maxit"]
            )
            self.steps = self._gmres.steps
        if self._is_direct:
            step = self._factorised_solve(right)
        if eq.give is not None:
            step[size:-1] /= np.maximum(eq.give, self._least_give)
        return np.negative(step, out=step)

    def _apply(self, step: Array, out: Array) -> None:
        grid, size = self._grid, self._grid.size
        du, dz, hjb, balance = step[:size], step[size:-1], out[:size], out[size:-1]
        gauge = 0.0 if grid.steps else (self._discount - self._shift) * du.mean()
        if self._bends:
            change = np.zeros(size)
            grid.map(lambda block: self._bends[0].add(block, du, change))

        def fill(block: Block) -> float:
            nodes = block.nodes
            np.subtract(step[-1], self._stiffness[nodes] * dz[nodes], out=hjb[nodes])
            self._leave.add(block, du, hjb)
            balance[nodes] = 0.0
            self._steer.add(block, du, balance)
            self._arrive.add(block, dz, balance)
            if self._bends:
                self._bends[1].add(block, change, balance)
            if gauge:
                balance[nodes] += gauge * self._response[nodes]
            balance[nodes] *= self._scale[nodes]
            return dot(self._shares[nodes], dz[nodes])

        mass = sum(grid.map(fill))
        out[-1] = step[-1] if grid.steps else self._mass_weight * mass

    def _fit_preconditioner(self) -> None:
        eq, grid = self._equations, self._grid
        if grid.steps:
            k0 = P["k0"] / eq.length
            steering = self._response * eq.viscosity
            self._exchange = 1 / (2 / self._response + np.sqrt(self._stiffness) / k0)
            decay = (self._stiffness * self._exchange).astype(np.float32)
            self._forward.fit(self._arrive, decay)
            self._backward.fit(self._leave, decay)
            return
        self._forward.fit(self._arrive, (self._stiffness * self._response).astype(np.float32))
        self._discount = shift = max(self._shift, P["pshift"] * eq.speed / eq.length)
        self._backward.fit(self._leave, np.full(grid.size, shift, np.float32))
        self._to_level = np.empty(grid.size)  # δz for δλ = 1
        self._forward.solve(self._response, self._to_level)
        self._mass_to_level = dot(self._shares, self._to_level)

    def _precondition(self, residual: Array, out: Array) -> None:
        size = self._grid.size
        hjb, balance, du, dz = residual[:size], residual[size:-1], out[:size], out[size:-1]
        if self._grid.steps:
            self._forward.solve(balance / self._scale - self._exchange * hjb, dz)
            self._backward.solve(hjb + self._stiffness * dz, du)
            dz -= self._exchange * du
            out[-1] = residual[-1]
            return
        self._forward.solve(balance / self._scale - self._response * hjb, dz)
        level = out[-1] = (
            residual[-1] / self._mass_weight - dot(self._shares, dz)
        ) / self._mass_to_level
        dz += level * self._to_level
        self._backward.solve(hjb - level + self._stiffness * dz, du)

    def _factorised_solve(self, right: Array) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, steer = self._grid.size, self._steer.matrix()
        if self._bends:
            steer += self._bends[1].matrix() @ self._bends[0].matrix()
        scale = sparse.diags_array(self._scale)
        blocks = [
            [
                self._leave.matrix(),
                sparse.diags_array(-self._stiffness),
                np.full((size, 1), 1.0 * (not self._grid.steps)),
            ],
            [scale @ steer, scale @ self._arrive.matrix(), None],
            [None, None, np.ones((1, 1))]
            if self._grid.steps
            else [None, self._mass_weight * self._shares[None], None],
        ]
        try:
            return splu(sparse.block_array(blocks, format="csc")).solve(right)
        except RuntimeError:
            return np.full_like(right, np.nan)
