"""The convex problem behind a game, and the operations that methods are made of.

    primal:  min Σ φ(m, w) over D = {A(m, w) = 0, mean m = 1},   φ = b + F + V m + ι_K
    dual:    min Σ F*(θ - V + H(|P_K v|)) + σ_D(-θ, -v)

A point, primal (m, w) or dual (θ, v), is an array of shape (1 + 2d, *grid).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_norms, norms, scale_in_cone, total
from ergomfg.convex.prox import Prox
from ergomfg.games.game import Game
from ergomfg.grids import stencils
from ergomfg.grids.fourier import FourierSolver
from ergomfg.grids.grid import Block, Grid


def by_node(fields: Array) -> Array:
    """Several fields as the rows of a table; a view if they are contiguous."""
    return np.ascontiguousarray(fields, dtype=float).reshape(len(fields), -1)


class Problem:
    """It keeps buffers and warm starts, so each solve has its own."""

    def __init__(self, game: Game, threads: int = 1) -> None:
        self.game = game
        self.grid = Grid(game.shape, threads)
        self.potential = game.potential.ravel()
        self._operator = self.grid.rates, game.viscosity

    def zeros(self) -> Array:
        return np.zeros((1 + len(self.grid.rates), *self.grid.shape))

    # The linear operators

    def constraint(self, x: Array) -> Array:
        """A(m, w) = -ν Δ_h m + div_h w."""
        return self.imbalance(x[0], x[1:]).reshape(self.grid.shape)

    def imbalance(self, m: Array, w: Array, out: Array | None = None) -> Array:
        """A(m, w), flat."""
        result = np.empty(self.grid.size) if out is None else out
        fields = m.ravel(), by_node(w)
        self.grid.map(lambda b: stencils.constraint(b.runs, *self._operator, *fields, result))
        return result

    def adjoint(self, u: Array, level: float = 0.0) -> Array:
        """The dual point (θ, v) = (λ - ν Δ_h u, -D_h u), with λ = `level`."""
        flat = np.ascontiguousarray(u, dtype=float).ravel()
        return self._assemble(lambda block: self.local_adjoint(block, flat, level))

    def local_adjoint(self, block: Block, u: Array, level: float) -> Array:
        local = np.empty((1 + len(self.grid.rates), block.size))
        stencils.adjoint(block.runs, *self._operator, u, float(level), local)
        return local

    def local_momentum(self, block: Block, u: Array) -> Array:
        """r = |P_K(-D_h u)| on a block."""
        excess, r = np.empty(block.size), np.empty(block.size)
        stencils.hjb_terms(block.runs, *self._operator, u, 0.0, self.potential, excess, r)
        return r

    @cached_property
    def normal_solver(self) -> FourierSolver:
        """The pseudo-inverse of AAᵀ = ν² Δ_h² - 2 Δ_h."""
        return FourierSolver(self.grid, [(1.0, 0.0), (self.game.viscosity**2, 2.0)])

    def multipliers(self, y: Array) -> tuple[Array, float]:
        """The (u, λ) whose dual point lies nearest to y."""
        u = self.imbalance(y[0], y[1:])
        self.normal_solver.solve(u, u)
        return u.reshape(self.grid.shape), total(y[0].ravel()) / self.grid.size

    def project(self, x: Array) -> Array:
        """The projection onto D."""
        u, mass = self.multipliers(x)
        return x - self.adjoint(u, mass - 1)

    def backward(self, y: Array, step: float) -> Array:
        """The prox of step · σ_D(-·), which is y + step · P_D(-y/step)."""
        u, level = self.multipliers(y)
        return self.adjoint(u, level + step)

    # The functions of one node

    def excess(self, y: Array, potential: Array, cone: bool = True) -> tuple[Array, Array]:
        """s = θ - V + H(r), and the momentum r = |P_K v|, for a table of dual values."""
        r = cone_norms(y[1:]) if cone else norms(y[1:])
        return y[0] - potential + self.game.hamiltonian(r), r

    def to_density(self, excess: Array) -> None:
        """Replace s by F*'(s): the inverse of the coupling, within [0, max_density]."""
        self.game.coupling.invert(excess)
        if self.game.max_density is not None:
            np.minimum(excess, self.game.max_density, out=excess)

    def conjugate_cost(self, excess: Array, ceiling: float = np.inf) -> Array:
        """F*(s), the largest s m - F(m) for m up to `ceiling`."""
        m = excess.copy()
        self.to_density(m)
        np.minimum(m, ceiling, out=m)
        return excess * m - self.game.coupling.primitive(m)

    def conjugate(self, y: Array, cone: bool = True) -> float:
        """Σ φ*(θ, v). Without `cone`, φ lacks ι_K, as in DFB0."""
        excess, _ = self.excess(by_node(y), self.potential, cone)
        return total(self.conjugate_cost(excess))

    def gradient(self, y: Array, cone: bool = True) -> Array:
        """The gradient of `conjugate`: the primal point (m, m ζ(v)) that answers y."""
        table = by_node(y)

        def local(block: Block) -> Array:
            x = table[:, block.nodes].copy()
            x[0], r = self.excess(x, self.potential[block.nodes], cone)
            self.to_density(x[0])
            if cone:
                scale_in_cone(x[1:], self.mobility(x[0], r))
            else:
                x[1:] *= self.mobility(x[0], r)
            return x

        return self._assemble(local)

    def mobility(self, m: Array, r: Array) -> Array:
        """m H'(r)/r, the ratio of the flux to the momentum."""
        return m if self.game.hamiltonian.is_quadratic else m * self.game.hamiltonian.mobility(r)

    def flux(self, m: Array, u: Array) -> Array:
        """w = m ζ(-D_h u)."""
        w = np.empty((len(self.grid.rates), self.grid.size))
        flat_m, flat_u = m.ravel(), u.ravel()

        def fill(block: Block) -> None:
            v = self.local_adjoint(block, flat_u, 0.0)[1:]
            scale_in_cone(v, self.mobility(flat_m[block.nodes], cone_norms(v)))
            w[:, block.nodes] = v

        self.grid.map(fill)
        return w.reshape(-1, *self.grid.shape)

    def prox(self, x: Array, step: float) -> Array:
        """The prox of step · Σ φ."""
        point = np.array(x, dtype=float, order="C")
        self.prox_step(point, np.zeros_like(point), step, of_sum=False)
        return point.reshape(-1, *self.grid.shape)

    def prox_step(self, x: Array, move: Array, step: float, of_sum: bool) -> tuple[float, float]:
        """In place, x ← x⁺ = prox(x + move). Returns |x⁺ - x|² and |x|².

        `move` becomes 2x⁺ - x, or with `of_sum`, 2x⁺ - (x + move). Both must be contiguous.
        """
        arguments = by_node(x), by_node(move), float(step), of_sum
        proxes = self._proxes
        sums = self.grid.map(lambda block: proxes[block.nodes.start](*arguments))
        changes, sizes = zip(*sums, strict=True)
        return sum(changes), sum(sizes)

    # The dual as a smooth function of (u, λ)

    def reduced_gradient(self, u: Array, level: float, m: Array, out: Array) -> float:
        """Fill m = F*'(s) and out = A(m, m ζ), and return mean m - 1. All arrays are flat.

        These are the gradients in u and λ of Σ F*(s) - λ, s = λ - V - ν Δ_h u + H(-D_h u).
        """
        hamiltonian = self.game.hamiltonian
        mobility = m if hamiltonian.is_quadratic else self._mobility_buffer

        def densities(block: Block) -> float:
            s, r = m[block.nodes], None if mobility is m else mobility[block.nodes]
            stencils.hjb_terms(block.runs, *self._operator, u, level, self.potential, s, r)
            if r is not None:
                s += hamiltonian(r)
            self.to_density(s)
            if r is not None:
                r[:] = self.mobility(s, r)
            return total(s)

        mass = sum(self.grid.map(densities))
        self.grid.map(
            lambda b: stencils.fokker_planck(b.runs, *self._operator, u, m, mobility, out)
        )
        return mass / self.grid.size - 1

    @cached_property
    def _mobility_buffer(self) -> Array:
        return np.empty(self.grid.size)

    @cached_property
    def _proxes(self) -> dict[int, Prox]:
        return {block.nodes.start: Prox(self.game, block.nodes) for block in self.grid.blocks}

    def _assemble(self, local: Callable[[Block], Array]) -> Array:
        """The point whose part on each block is `local(block)`."""
        if len(self.grid.blocks) == 1:
            return local(self.grid.blocks[0]).reshape(-1, *self.grid.shape)
        table = np.empty((1 + len(self.grid.rates), self.grid.size))
        self.grid.map(lambda block: np.copyto(table[:, block.nodes], local(block)))
        return table.reshape(-1, *self.grid.shape)
