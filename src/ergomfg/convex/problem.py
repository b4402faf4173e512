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
from ergomfg.compute.vectors import cone_norms, norms, scale_in_cone, total
from ergomfg.convex.bounds import Bounds
from ergomfg.convex.prox import Prox
from ergomfg.errors import InvalidInput
from ergomfg.games.couplings import Coupling
from ergomfg.games.game import Game
from ergomfg.grids import stencils
from ergomfg.grids.fourier import FourierSolver, HorizonSolver
from ergomfg.grids.grid import Block, Grid
from ergomfg.grids.mesh import EXIT
from ergomfg.grids.multigrid import Multigrid
from ergomfg.grids.rooms import RoomSolver

LEAST_TARGET = 1e-10  # of the mean. To empty a node further takes a u too large for rounding
NOBODY = -800.0  # stands for log 0 where nobody can ever come: its exponential is 0

Solver = FourierSolver | HorizonSolver | RoomSolver


def by_node(fields: Array) -> Array:
    """Several fields as the rows of a table; a view if they are contiguous."""
    return np.ascontiguousarray(fields, dtype=float).reshape(len(fields), -1)


class Problem:
    """It keeps buffers and warm starts, so each solve has its own."""

    def __init__(self, game: Game, threads: int = 1) -> None:
        self.game = game
        mesh, horizon = game.mesh, game.horizon
        time = (horizon.steps, horizon.dt) if horizon else ()
        self.grid = Grid(mesh, threads, *time)
        self.mean_density = 1 / mesh.volume
        self.potential = game.at_unknowns(game.potential)
        self.cap = game.max_density
        if np.ndim(self.cap):
            self.cap = game.at_unknowns(self.cap)
        self.initial = self.final = None  # the densities that are given
        self.is_target_raised = False
        if horizon:
            self.initial = mesh.pack(horizon.initial_density)
            if horizon.final_density is None:
                self.potential = self.potential.copy()
                self.potential[-mesh.size :] += mesh.pack(horizon.terminal_cost) / horizon.dt
            else:
                self.final, least = mesh.pack(horizon.final_density), LEAST_TARGET / mesh.volume
                if (faint := (self.final > 0) & (self.final < least)).any():
                    self.final, self.is_target_raised = np.where(faint, least, self.final), True
                    self.final *= self.mean_density / self.final.mean()
        self.is_bounded = self.cap is not None or self.final is not None
        # Whether a bound may hold the density far below its mean.
        self.is_emptied = self.final is not None or (
            self.cap is not None and np.min(self.cap) < self.mean_density
        )
        self.potential.flags.writeable = False
        self._operator = self.grid.rates, game.viscosity
        self._couplings: dict[tuple[int, int], Coupling] = {}

    @cached_property
    def log_initial(self) -> Array:
        with np.errstate(divide="ignore"):
            z = np.log(np.asarray(self.initial))
        return z if self.game.deserted is None else np.where(self.game.deserted, NOBODY, z)

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether f ignores m somewhere, so that the dual has no gradient."""
        return bool(self.grid.steps) and self.coupling_on(slice(None)).is_constant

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

        def fill(block: Block) -> None:
            stencils.constraint(block.runs, *self._operator, *fields, result)
            self._add_time(block, result[block.nodes], fields[0], later=False)

        self.grid.map(fill)
        return result

    def defect(self, m: Array, w: Array, out: Array | None = None) -> Array:
        """A(m, w) less its value on D, flat."""
        return self._less_supply(self.imbalance(m, w, out))

    def mass_left(self, m: Array, w: Array) -> Array:
        """The mass that has gone through the exits, by the end of each time step."""
        grid, mesh = self.grid, self.grid.mesh
        if mesh.exits is None:
            return np.zeros(grid.slices)
        ways, nodes = np.nonzero(mesh.neighbours == EXIT)
        rates, m = np.array(grid.rates)[ways], m.reshape(grid.slices, -1)[:, nodes]
        w = w.reshape(len(w), grid.slices, -1)[ways, :, nodes].T
        flow = (self.game.viscosity * m * rates + w) @ rates
        return np.cumsum(flow) * grid.dt * mesh.cell_volume

    def adjoint(self, u: Array, level: float = 0.0) -> Array:
        """The dual point (θ, v) = (λ - ν Δ_h u, -D_h u), with λ = `level`."""
        flat = np.ascontiguousarray(u, dtype=float).ravel()
        return self._assemble(lambda block: self.local_adjoint(block, flat, level))

    def local_adjoint(
        self, block: Block, u: Array, level: float, viscosity: float | None = None
    ) -> Array:
        nu = self.game.viscosity if viscosity is None else viscosity
        local = np.empty((1 + len(self.grid.rates), block.size))
        stencils.adjoint(block.runs, self.grid.rates, nu, u, float(level), local)
        self._add_time(block, local[0], u, later=True)
        return local

    def local_momentum(self, block: Block, u: Array) -> Array:
        """r = |P_K(-D_h u)| on a block."""
        excess, r = np.empty(block.size), np.empty(block.size)
        stencils.hjb_terms(block.runs, *self._operator, u, 0.0, self.potential, excess, r)
        return r

    def local_excess(
        self, block: Block, u: Array, level: float, viscosity: float, s: Array, r: Array | None
    ) -> None:
        """Fill s = θ - V + H(r), and the momentum r, which a quadratic H may do without."""
        stencils.hjb_terms(block.runs, self.grid.rates, viscosity, u, level, self.potential, s, r)
        self._add_time(block, s, u, later=True)
        if r is not None:
            s += self.game.hamiltonian(r)

    @cached_property
    def multigrid(self) -> Multigrid:
        return Multigrid(self.grid)

    def hessian_solver(self, response: float, mobility: float, accuracy: float = 1e-4) -> Solver:
        """The pseudo-inverse of response · EEᵀ - mobility · Δ_h, where E is A's part in m.

        It is exact on a box, and has a relative `accuracy` elsewhere.
        """
        grid, viscosity = self.grid, self.game.viscosity
        factors = [(1.0, 0.0), (response * viscosity**2, mobility)]
        if grid.mesh.is_box and grid.steps:
            return HorizonSolver(grid, viscosity, response, mobility)
        if grid.mesh.is_box:
            return FourierSolver(grid, factors)
        if grid.steps:
            raise InvalidInput(
                "a game with a horizon and obstacles or exits has no projection here, so it needs "
                "method 'auto', and any start must be a Solution"
            )
        return RoomSolver(self.multigrid, factors, accuracy)

    @cached_property
    def normal_solver(self) -> Solver:
        """The pseudo-inverse of AAᵀ."""
        return self.hessian_solver(1.0, 2.0, accuracy=1e-13)

    def multipliers(self, y: Array) -> tuple[Array, float]:
        """The (u, λ) whose dual point lies nearest to y."""
        u = self.imbalance(y[0], y[1:])
        self.normal_solver.solve(u, u)
        level = 0.0 if self.grid.steps else total(y[0].ravel()) / self.grid.size
        return u.reshape(self.grid.shape), level

    def violation(self, x: Array) -> tuple[Array, float]:
        """The (u, λ) whose dual point is x - P_D x."""
        u = self.defect(x[0], x[1:])
        self.normal_solver.solve(u, u)
        return u.reshape(self.grid.shape), self.surplus(total(x[0].ravel()))

    def surplus(self, total_density: float) -> float:
        """By how much the mean of m exceeds what D asks."""
        return 0.0 if self.grid.steps else total_density / self.grid.size - self.mean_density

    def project(self, x: Array) -> Array:
        """The projection onto D."""
        return x - self.adjoint(*self.violation(x))

    def backward(self, y: Array, step: float) -> Array:
        """The prox of step · σ_D(-·), which is y + step · P_D(-y/step)."""
        if self.grid.steps:
            return -step * self.adjoint(*self.violation(y / -step))
        u, level = self.multipliers(y)
        return self.adjoint(u, level + step * self.mean_density)

    def _add_time(self, block: Block, local: Array, field: Array, later: bool) -> None:
        """Add -∂ₜu, which looks to the `later` slice, or ∂ₜm, which looks to the earlier."""
        if self.grid.steps:
            shift = self.grid.mesh.size if later else -self.grid.mesh.size
            stencils.add_time_difference(local, field, block.nodes.start, shift, 1 / self.grid.dt)

    def _less_supply(self, imbalance: Array) -> Array:
        if self.initial is not None:
            imbalance[: self.initial.size] -= self.initial / self.grid.dt
        return imbalance

    # The functions of one node

    def excess(self, y: Array, potential: Array, cone: bool = True) -> tuple[Array, Array]:
        """s = θ - V + H(r), and the momentum r = |P_K v|, for a table of dual values."""
        r = cone_norms(y[1:]) if cone else norms(y[1:])
        return y[0] - potential + self.game.hamiltonian(r), r

    def coupling_on(self, nodes: slice) -> Coupling:
        key = nodes.start, nodes.stop
        if key not in self._couplings:
            places = {name: values[nodes] for name, values in self.game.places.items()}
            self._couplings[key] = self.game.coupling.at(places)
        return self._couplings[key]

    def bounds_on(self, nodes: slice) -> Bounds:
        start, stop, _ = nodes.indices(self.grid.size)
        cap = self.cap[nodes] if isinstance(self.cap, np.ndarray) else self.cap
        if self.final is None:
            return Bounds(cap)
        first = self.grid.size - self.final.size
        return Bounds(cap, self.final[max(start - first, 0) : max(stop - first, 0)])

    def to_density(self, excess: Array, nodes: slice = slice(None)) -> None:
        """Replace s by F*'(s): the inverse of the coupling, within the bounds on m."""
        self.coupling_on(nodes).invert(excess)
        if self.is_bounded:
            self.bounds_on(nodes).confine(excess)

    def conjugate_cost(
        self, excess: Array, ceiling: float = np.inf, nodes: slice = slice(None)
    ) -> Array:
        """F*(s), the largest s m - F(m) for m up to `ceiling`."""
        m = excess.copy()
        self.to_density(m, nodes)
        np.minimum(m, ceiling, out=m)
        return excess * m - self.coupling_on(nodes).primitive(m)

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

    def flux(self, m: Array, u: Array) -> Array:
        """w = m ζ(-D_h u)."""
        w = np.empty((len(self.grid.rates), self.grid.size))
        flat_m, flat_u = m.ravel(), u.ravel()

        def fill(block: Block) -> None:
            v, mobility = self.local_adjoint(block, flat_u, 0.0)[1:], flat_m[block.nodes]
            if not self.game.hamiltonian.is_quadratic:
                mobility = self.mobility(mobility, cone_norms(v))
            scale_in_cone(v, mobility)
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
        """Fill m = F*'(s) and `out` with the defect of (m, m ζ), and return the surplus of m.

        These are the dual's gradients in u and λ, at s = θ - V + H(-D_h u). All arrays are flat.
        """
        mobility = m if self.game.hamiltonian.is_quadratic else self._mobility_buffer

        def densities(block: Block) -> float:
            s, r = m[block.nodes], None if mobility is m else mobility[block.nodes]
            self.local_excess(block, u, level, self.game.viscosity, s, r)
            self.to_density(s, block.nodes)
            if r is not None:
                r[:] = self.mobility(s, r)
            return total(s)

        def imbalances(block: Block) -> None:
            stencils.fokker_planck(block.runs, *self._operator, u, m, mobility, out)
            self._add_time(block, out[block.nodes], m, later=False)

        mass = sum(self.grid.map(densities))
        self.grid.map(imbalances)
        self._less_supply(out)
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
