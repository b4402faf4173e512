"""The convex problem behind a game, and the operations that methods are made of.

    primal:  min Σ φ(m, w) over D = {A(m, w) = 0, mean m = 1},   φ = b + F + V m + ι_K
    dual:    min Σ F*(θ - V + H(|P_K v|)) + σ_D(-θ, -v)

With a horizon, A includes the time derivative and D = {A(m, w) = m⁰/dt in the first slice}.
There is then no λ: every level below is 0. The terminal cost joins V in the last slice.

A point, primal (m, w) or dual (θ, v), is an array of shape (1 + 2d, *grid.shape).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import by_node as by_node
from ergomfg.compute.vectors import cone_norms, norms, scale_in_cone, total
from ergomfg.compute.work import count
from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.grids import stencils
from ergomfg.grids.grid import Block
from ergomfg.messages import joined
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.variational.prox import Prox


class Problem(DiscreteGame):
    """It keeps buffers and warm starts, so each solve has its own."""

    def __init__(self, game: Game, threads: int = 1) -> None:
        if game.general_terms:
            raise InvalidInput(
                f"a game with {joined(game.general_terms)} is not the paper's convex problem, so "
                "it needs method 'auto'"
            )
        super().__init__(game, threads)

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether f ignores m somewhere, so that the dual has no gradient."""
        return bool(self.grid.steps) and self.coupling_on(slice(None)).is_constant

    def require_gradient(self) -> None:
        if self.is_degenerate:
            raise InvalidInput(
                "a dual method needs a coupling that increases with m: use 'auto', 'cp' or 'dr'"
            )

    def zeros(self) -> Array:
        return np.zeros((1 + len(self.grid.rates), *self.grid.shape))

    # The linear operators

    def constraint(self, x: Array) -> Array:
        """A(m, w) = -ν Δ_h m + div_h w."""
        return self.transport.image(x[0], x[1:]).reshape(self.grid.shape)

    def adjoint(self, u: Array, level: float = 0.0) -> Array:
        """The dual point (θ, v) = (λ - ν Δ_h u, -D_h u), with λ = `level`."""
        flat = np.ascontiguousarray(u, dtype=float).ravel()
        return self._assemble(lambda block: self.transport.adjoint(block, flat, level))

    def multipliers(self, y: Array) -> tuple[Array, float]:
        """The (u, λ) whose dual point lies nearest to y."""
        count("projection", self.grid.size)
        u = self.transport.image(y[0], y[1:])
        self.transport.normal_solver.solve(u, u)
        level = 0.0 if self.grid.steps else total(y[0].ravel()) / self.grid.size
        return u.reshape(self.grid.shape), level

    def violation(self, x: Array) -> tuple[Array, float]:
        """The (u, λ) whose dual point is x - P_D x."""
        count("projection", self.grid.size)
        u = self.transport.defect(x[0], x[1:])
        self.transport.normal_solver.solve(u, u)
        return u.reshape(self.grid.shape), self.surplus(total(x[0].ravel()))

    def project(self, x: Array) -> Array:
        """The projection onto D."""
        return x - self.adjoint(*self.violation(x))

    def backward(self, y: Array, step: float) -> Array:
        """The prox of step · σ_D(-·), which is y + step · P_D(-y/step)."""
        if self.grid.steps:
            return -step * self.adjoint(*self.violation(y / -step))
        u, level = self.multipliers(y)
        return self.adjoint(u, level + step * self.mean_density)

    # The functions of one node

    def excess(self, y: Array, potential: Array, cone: bool = True) -> tuple[Array, Array]:
        """s = θ - V + H(r), and the momentum r = |P_K v|, for a table of dual values."""
        r = cone_norms(y[1:]) if cone else norms(y[1:])
        return y[0] - potential + self.game.hamiltonian(r), r

    def to_density(self, excess: Array, nodes: slice = slice(None)) -> None:
        """Replace s by F*'(s): the inverse of the coupling, within the bounds on m."""
        self.coupling_on(nodes).invert(excess)
        if self.is_bounded:
            self.bounds_on(nodes).confine(excess)

    def conjugate(self, y: Array, cone: bool = True) -> float:
        """Σ φ*(θ, v). Without `cone`, φ lacks ι_K, as in DFB0."""
        count("value", self.grid.size)
        excess, _ = self.excess(by_node(y), self.potential, cone)
        self.to_density(m := excess.copy())
        return total(excess * m - self.coupling_on(slice(None)).primitive(m))

    def gradient(self, y: Array, cone: bool = True) -> Array:
        """The gradient of `conjugate`: the primal point (m, m ζ(v)) that answers y."""
        count("gradient", self.grid.size)
        table = by_node(y)

        def local(block: Block) -> Array:
            x = table[:, block.nodes].copy()
            x[0], r = self.excess(x, self.potential[block.nodes], cone)
            self.to_density(x[0], block.nodes)
            if cone:
                scale_in_cone(x[1:], self.mobility(x[0], r))
            else:
                x[1:] *= self.mobility(x[0], r)
            return x

        return self._assemble(local)

    def mobility(self, m: Array, r: Array) -> Array:
        """m H'(r)/r, the ratio of the flux to the momentum."""
        return m if self.game.hamiltonian.is_quadratic else m * self.game.hamiltonian.mobility(r)

    def prox(self, x: Array, step: float) -> Array:
        """The prox of step · Σ φ."""
        point = np.array(x, dtype=float, order="C")
        self.prox_step(point, np.zeros_like(point), step, of_sum=False)
        return point.reshape(-1, *self.grid.shape)

    def prox_step(self, x: Array, move: Array, step: float, of_sum: bool) -> tuple[float, float]:
        """In place, x ← x⁺ = prox(x + move). Returns |x⁺ - x|² and |x|².

        `move` becomes 2x⁺ - x, or with `of_sum`, 2x⁺ - (x + move). Both must be contiguous.
        """
        count("prox", self.grid.size)
        arguments = by_node(x), by_node(move), float(step), of_sum
        proxes = self._proxes
        sums = self.grid.map(lambda block: proxes[block.nodes.start](*arguments))
        changes, sizes = zip(*sums, strict=True)
        return sum(changes), sum(sizes)

    # The dual as a smooth function of (u, λ)

    def reduced_gradient(self, u: Array, level: float, m: Array, out: Array) -> float:
        """Fill m = F*'(s) and `out` with the defect of (m, m ζ), and return the surplus of m.

        These are the dual's gradients in u and λ, at s = θ - V + H(-D_h u). All arrays are flat.
        """
        count("gradient", self.grid.size)
        mobility = m if self.game.hamiltonian.is_quadratic else self._mobility_buffer

        def densities(block: Block) -> float:
            s, r = m[block.nodes], None if mobility is m else mobility[block.nodes]
            self.local_excess(block, u, level, self.viscosity, s, r)
            self.to_density(s, block.nodes)
            if r is not None:
                r[:] = self.mobility(s, r)
            return total(s)

        def imbalances(block: Block) -> None:
            stencils.fokker_planck(block.runs, self.grid.rates, self.viscosity, u, m, mobility, out)
            self.transport.add_time(block, out[block.nodes], m, later=False)

        mass = sum(self.grid.map(densities))
        self.grid.map(imbalances)
        self.transport.less_supply(out)
        return self.surplus(mass)

    @cached_property
    def _mobility_buffer(self) -> Array:
        return np.empty(self.grid.size)

    @cached_property
    def _proxes(self) -> dict[int, Prox]:
        parts = (block.nodes for block in self.grid.blocks)
        return {
            nodes.start: Prox(
                self.game.hamiltonian,
                self.coupling_on(nodes),
                self.potential[nodes],
                self.bounds_on(nodes),
                nodes.start,
            )
            for nodes in parts
        }

    def _assemble(self, local: Callable[[Block], Array]) -> Array:
        """The point whose part on each block is `local(block)`."""
        if len(self.grid.blocks) == 1:
            return local(self.grid.blocks[0]).reshape(-1, *self.grid.shape)
        table = np.empty((1 + len(self.grid.rates), self.grid.size))
        self.grid.map(lambda block: np.copyto(table[:, block.nodes], local(block)))
        return table.reshape(-1, *self.grid.shape)
