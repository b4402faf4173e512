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

from functools import partial

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.parallel import parallel_map
from ergomfg.compute.vectors import add_scaled
from ergomfg.grids.grid import Block, Grid
from ergomfg.linear.multigrid import ApproximateInverse
from ergomfg.linear.operators import Singles, Stencil
from ergomfg.newton.jacobian import BALANCE, Jacobian

_HORIZON_RATE = 25  # over the horizon: about the frequency at which e meets the time derivative
_STIFF_SHARE = 0.3  # of the outflow, from which eG makes a node stiff


class BlockPreconditioner:
    def __init__(self, jacobian: Jacobian) -> None:
        problem, grid = jacobian.equations.problem, jacobian.grid
        self._jacobian = jacobian
        self._forward = ApproximateInverse(problem.transport.multigrid)
        self._backward = ApproximateInverse(problem.transport.multigrid)
        self._slope = np.empty(grid.size)  # G
        self._per_constant = np.empty(grid.size if problem.has_constant else 0)  # ψ for δλ = 1
        self._is_reversible = problem.has_constant and not problem.game.drift
        if self._is_reversible:
            self._e = jacobian.response
        else:
            self._e = np.empty(grid.size)
            self._stiff = np.empty(grid.size, np.float32)  # from 0 at a soft node to 1
            self._recovery = Stencil.zeros(grid)  # the part of δz that follows from δu

    def fit(self, visits: int, crowded: Grid | None = None) -> None:
        """`apply` then serves the `crowded` time slices alone. In those after them, e = G = 0."""
        jacobian = self._jacobian
        self._crowded = crowded or jacobian.grid
        self._fit_slope()
        self._traffic = self._traffic_terms()
        if not self._is_reversible:
            self._crowded.map(self._fit_substitution)
        fits = [
            partial(self._forward.fit, jacobian.balance_z, self._forward_rows),
            partial(self._backward.fit, jacobian.hjb_u, self._backward_rows),
        ]
        parallel_map(lambda fit: fit(), fits, jacobian.grid.threads)
        self._backward.visits = visits
        if jacobian.equations.problem.has_constant:
            self._forward.solve(self._e, self._per_constant)
            self._mass_per_constant = jacobian.mass_change(self._per_constant)

    def _fit_slope(self) -> None:
        """G, with what the terms add through the own density at the same node."""
        jacobian, equations = self._jacobian, self._jacobian.equations
        model = equations.model
        G = np.negative(jacobian.hjb_z.values, out=self._slope)
        if not equations.problem.game.general_terms:
            return
        for name, slope in jacobian.hjb_slopes.items():
            G -= slope.values * model.state.own_share(model.population, name)
        least: Array | float = 0.0
        if equations.problem.has_constant:
            # T alone is singular, so G may not fall below what it takes to move the slowest modes.
            least = jacobian.slow_share * equations.outflow / jacobian.response
        np.maximum(G, least, out=G)

    def _traffic_terms(self) -> list[tuple[Array, Stencil]]:
        """What a drift adds to T through each density, with the own share of that density.

        A change in m then travels with the waves, which in dense traffic run against the agents.
        """
        jacobian, model = self._jacobian, self._jacobian.equations.model
        drift = model.problem.game.drift or ()
        in_drift = {name for along in drift for name in getattr(along, "variables", ())}
        terms = []
        for rows, operator, field in jacobian.term_blocks:
            if rows == BALANCE and field in in_drift and isinstance(operator, Stencil):
                share = model.state.own_share(model.population, field)
                if np.any(share):
                    terms.append((np.broadcast_to(share, jacobian.grid.size), operator))
        return terms

    def _fit_substitution(self, block: Block) -> None:
        """Choose e and E at each node."""
        jacobian, grid, nodes = self._jacobian, self._jacobian.grid, block.nodes
        G = self._slope[nodes]
        slow_steering = jacobian.slow_balance_u[nodes]
        # 1/e has a part from the diffusion and the time derivative, and one from G.
        viscous = 2 / jacobian.response[nodes]
        if grid.steps:
            viscous += 1 / (_HORIZON_RATE * grid.steps * grid.dt * slow_steering)
        inviscid = np.sqrt(G / slow_steering)
        free = viscous + inviscid / tuning.FREE_WAVENUMBER
        held = viscous + inviscid / tuning.HELD_WAVENUMBER
        threshold = _STIFF_SHARE * jacobian.equations.outflow[nodes] * free
        self._stiff[nodes] = G**2 / (G**2 + threshold**2)
        self._e[nodes] = 1 / (free + self._stiff[nodes] * (held - free))
        self._fit_recovery(nodes)

    def _fit_recovery(self, nodes: slice) -> None:
        """δz is ψ - E δu at a soft node. At a stiff one, the first row tells it better."""
        B, K, recovery = self._jacobian.hjb_u, self._jacobian.balance_u, self._recovery
        stiff, e = self._stiff[nodes], self._e[nodes]
        pinned = np.divide(stiff, self._slope[nodes], out=np.zeros_like(e), where=stiff > 0)
        of_B = pinned.astype(np.float32)
        of_K = ((1 - stiff) * pinned / e).astype(np.float32)
        recovery.weights[:, nodes] = of_B * B.weights[:, nodes] - of_K * K.weights[:, nodes]
        recovery.shift[nodes] = of_B * B.shift[nodes] - of_K * K.shift[nodes] - (1 - stiff) * e
        if recovery.time_coupling.size:
            recovery.time_coupling[nodes] = of_B * B.time_coupling[nodes]

    def _forward_rows(self, nodes: slice) -> tuple[Singles, Array]:
        """The weights and shift of T + eG."""
        T = self._jacobian.balance_z
        weights = T.weights[:, nodes]
        shift = T.shift[nodes].astype(float)
        if nodes.start < self._crowded.size:
            shift += self._e[nodes] * self._slope[nodes]
        for share, stencil in self._traffic:
            weights = weights + (share[nodes] * stencil.weights[:, nodes]).astype(np.float32)
            shift += share[nodes] * stencil.shift[nodes]
        if self._traffic:
            weights = np.maximum(weights, 0)  # a flux may fall a little with the density
        return weights, shift

    def _backward_rows(self, nodes: slice) -> tuple[Singles, Array]:
        """The weights and shift of B + GE."""
        jacobian = self._jacobian
        weights = jacobian.hjb_u.weights[:, nodes]
        shift = jacobian.hjb_u.shift[nodes].astype(float)
        if jacobian.equations.problem.is_social:
            weights = np.maximum(weights, 0)  # a toll may turn one negative, which multigrid fails
        if not self._is_reversible and nodes.start < self._crowded.size:
            of_K = (self._stiff[nodes] / self._e[nodes]).astype(np.float32)
            weights = weights + of_K * jacobian.balance_u.weights[:, nodes]
            shift += self._slope[nodes] * self._e[nodes]
        if not jacobian.grid.steps:
            slowest = jacobian.slow_share * jacobian.equations.outflow[nodes]
            shift += (jacobian.damping + jacobian.gauge) * slowest
        return weights, shift

    def apply(self, hjb: Array, balance: Array, mass: float, du: Array, dz: Array) -> float:
        """Fill δu and δz, and return δλ."""
        jacobian, grid = self._jacobian, self._crowded
        has_constant = jacobian.equations.problem.has_constant
        if jacobian.hjb_scale is not None:
            hjb = hjb / jacobian.hjb_scale

        def eliminate(block: Block) -> None:
            at = block.nodes
            _eliminate(balance[at], jacobian.balance_scale[at], self._e[at], hjb[at], dz[at])

        grid.map(eliminate)
        self._forward.solve(dz, dz)
        constant = 0.0
        if has_constant:
            missing = mass / jacobian.mass_scale - jacobian.mass_change(dz)
            constant = missing / self._mass_per_constant

        def couple(block: Block) -> None:
            at = block.nodes
            if has_constant:
                add_scaled(dz[at], constant, self._per_constant[at])
            _backward_right_side(hjb[at], constant, self._slope[at], dz[at], du[at])
            if not self._is_reversible:
                _start_recovery(hjb[at], constant, self._slope[at], self._stiff[at], dz[at])

        grid.map(couple)
        self._backward.solve(du, du)
        if not self._is_reversible:
            grid.map(lambda block: self._recovery.add(block, du, dz))
        return constant if has_constant else mass

    def solve_empty_hjb(self, hjb: Array, cycles: int) -> Array:
        """Replace the rows of HJB in the slices after the crowded ones by δu."""
        self._backward.solve(hjb, hjb, self._crowded.steps, cycles)
        return hjb

    def solve_empty_balance(self, balance: Array, cycles: int) -> Array:
        """Replace those of Fokker-Planck by δz."""
        balance /= self._jacobian.balance_scale[self._crowded.size :]
        self._forward.solve(balance, balance, self._crowded.steps, cycles)
        return balance


@kernel
def _eliminate(balance: Array, balance_scale: Array, e: Array, hjb: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = balance[i] / balance_scale[i] - e[i] * hjb[i]


@kernel
def _backward_right_side(hjb: Array, constant: float, G: Array, psi: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = hjb[i] - constant + G[i] * psi[i]


@kernel
def _start_recovery(hjb: Array, constant: float, G: Array, stiff: Singles, psi: Array) -> None:
    """Replace ψ by the part of δz that does not follow from δu."""
    for i in range(psi.size):
        pinned = stiff[i] / G[i] if stiff[i] > 0 else 0.0
        psi[i] = (1 - stiff[i]) * psi[i] + pinned * (constant - hjb[i])
