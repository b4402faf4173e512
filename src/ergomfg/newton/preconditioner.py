"""A block-triangular preconditioner for one population's `Jacobian`: two multigrid cycles.

Put δz = ψ - E δu, and take e times the first row from the second. If K = TE + eB + eGE, then

    (T + eG) ψ = second row - e · first row,        (B + GE) δu = first row + G ψ.

Both are M-matrices: one runs forward in time, and one backward. T and B are close to K over the
`response`, so a number e and an operator E = e₀ + e₁K can make that condition nearly hold.

In a closed stationary game without a drift the flows are in detailed balance. There e is the
response and E = 0. Otherwise E = e at a soft node, which cancels what T and B have of a drift or a
time derivative; e solves the Riccati equation at one wavenumber. At a stiff node, such as at a cap,
eG outruns the flow. E then gains e₁ = 1/eG, which carries K exactly.
"""

from dataclasses import replace

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.grids.grid import Block
from ergomfg.linear.multigrid import ApproximateInverse
from ergomfg.linear.operators import Stencil
from ergomfg.newton.jacobian import Jacobian

_HORIZON_RATE = 25  # over the horizon: about the frequency at which e meets the time derivative
_STIFF_SHARE = 0.3  # of the outflow, from which eG makes a node stiff


class BlockPreconditioner:
    def __init__(self, jacobian: Jacobian) -> None:
        problem = jacobian.equations.problem
        self._jacobian = jacobian
        self._forward = ApproximateInverse(problem.transport.multigrid)
        self._backward = ApproximateInverse(problem.transport.multigrid)
        self._is_reversible = problem.has_constant and not problem.game.drift

    def fit(self, visits: int) -> None:
        jacobian, grid = self._jacobian, self._jacobian.grid
        problem = jacobian.equations.problem
        self._backward.visits = visits
        self._slope = G = self._own_slope()
        backward = jacobian.hjb_u
        if problem.is_social:  # a toll may turn a weight negative, which multigrid cannot take
            backward = replace(backward, weights=np.maximum(backward.weights, 0))
        shift = np.zeros(grid.size)
        if self._is_reversible:
            self._e = jacobian.response
        else:
            backward = self._fit_substitution(backward)
            shift += G * self._e
        if not grid.steps:
            slowest = jacobian.slow_share * jacobian.equations.outflow
            shift += (jacobian.damping + jacobian.gauge) * slowest
        self._forward.fit(jacobian.balance_z, G * self._e + jacobian.balance_z.shift)
        self._backward.fit(backward, shift + backward.shift)
        if problem.has_constant:
            self._per_constant = np.empty(grid.size)  # ψ for δλ = 1
            self._forward.solve(self._e, self._per_constant)
            self._mass_per_constant = jacobian.mass_change(self._per_constant)

    def _fit_substitution(self, hjb_u: Stencil) -> Stencil:
        """Choose e and E at each node. Returns B with the part of GE that is a stencil."""
        jacobian, grid = self._jacobian, self._jacobian.grid
        G = self._slope
        # 1/e has a part from the diffusion and the time derivative, and one from G.
        viscous = 2 / jacobian.response
        if grid.steps:
            viscous += 1 / (_HORIZON_RATE * jacobian.slow_balance_u * grid.steps * grid.dt)
        inviscid = np.sqrt(G / jacobian.slow_balance_u)
        free = viscous + inviscid / tuning.FREE_WAVENUMBER
        held = viscous + inviscid / tuning.HELD_WAVENUMBER
        stiff = (G / np.hypot(G, _STIFF_SHARE * jacobian.equations.outflow * free)) ** 2
        self._stiff = stiff  # from 0 at a soft node to 1
        self._e = 1 / (free + stiff * (held - free))
        self._pinned = np.divide(stiff, G, out=np.zeros_like(stiff), where=stiff > 0)
        added = (stiff / self._e).astype(np.float32) * jacobian.balance_u.weights
        return replace(hjb_u, weights=hjb_u.weights + added)

    def _own_slope(self) -> Array:
        """G, with what the terms add through the own density at the same node."""
        jacobian, equations = self._jacobian, self._jacobian.equations
        model = equations.model
        G = -jacobian.hjb_z.values
        if not equations.problem.game.general_terms:
            return G
        for name, slope in jacobian.hjb_slopes.items():
            G -= slope.values * model.state.own_share(model.population, name)
        if not equations.problem.has_constant:
            return np.maximum(G, 0)
        # T alone is singular, so G may not fall below what it takes to move the slowest modes.
        return np.maximum(G, jacobian.slow_share * equations.outflow / jacobian.response)

    def apply(self, hjb: Array, balance: Array, mass: float, du: Array, dz: Array) -> float:
        """Fill δu and δz, and return δλ."""
        jacobian, grid = self._jacobian, self._jacobian.grid
        e, G = self._e, self._slope
        if jacobian.hjb_scale is not None:
            hjb = hjb / jacobian.hjb_scale

        def eliminate(block: Block) -> None:
            nodes = block.nodes
            np.divide(balance[nodes], jacobian.balance_scale[nodes], out=dz[nodes])
            dz[nodes] -= e[nodes] * hjb[nodes]

        grid.map(eliminate)
        self._forward.solve(dz, dz)
        has_constant = jacobian.equations.problem.has_constant
        constant = 0.0
        if has_constant:
            missing = mass / jacobian.mass_scale - jacobian.mass_change(dz)
            constant = missing / self._mass_per_constant

        def couple(block: Block) -> None:
            nodes = block.nodes
            np.multiply(G[nodes], dz[nodes], out=du[nodes])
            du[nodes] += hjb[nodes]
            if has_constant:
                rise = constant * self._per_constant[nodes]
                dz[nodes] += rise
                du[nodes] += G[nodes] * rise - constant

        grid.map(couple)
        self._backward.solve(du, du)
        if not self._is_reversible:
            self._recover(constant - hjb, du, dz)
        return constant if has_constant else mass

    def _recover(self, row: Array, du: Array, dz: Array) -> None:
        """δz is ψ - E δu at a soft node. At a stiff one, the first row tells it better."""
        jacobian = self._jacobian
        steered = np.zeros(du.size)

        def fill(block: Block) -> None:
            nodes = block.nodes
            jacobian.balance_u.add(block, du, steered)
            jacobian.hjb_u.add(block, du, row)
            e, pinned = self._e[nodes], self._pinned[nodes]
            soft = dz[nodes] - e * du[nodes] - pinned / e * steered[nodes]
            dz[nodes] = (1 - self._stiff[nodes]) * soft + pinned * row[nodes]

        jacobian.grid.map(fill)
