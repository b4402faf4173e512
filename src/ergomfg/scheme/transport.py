"""The Fokker-Planck equation as a linear constraint on the density m and the flux w:

    A(m, w) = ∂ₜm - ν Δ_h m + div_h w = supply,        Aᵀu = (-∂ₜu - ν Δ_h u, -D_h u).

The supply is the initial density over dt in the first time slice, and any entries.
"""

import math
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import by_node, dot
from ergomfg.errors import InvalidInput
from ergomfg.grids import stencils
from ergomfg.grids.grid import Block, Grid
from ergomfg.linear.diffusion import DiffusionSolver
from ergomfg.linear.fourier import FourierSolver, HorizonSolver
from ergomfg.linear.multigrid import Multigrid

Solver = FourierSolver | HorizonSolver | DiffusionSolver

_DISTANCE_ACCURACY = 1e-2  # two digits of a residual are enough
_PROJECTION_ACCURACY = 1e-13  # the paper's methods take a projection to be exact


class Transport:
    """All fields are flat. It keeps buffers, so each solve has its own."""

    def __init__(
        self, grid: Grid, viscosity: float, initial: Array | None, entries: Array | None
    ) -> None:
        self.grid = grid
        self.viscosity = viscosity
        self._initial = initial
        self._entries = entries

    def image(self, m: Array, w: Array, out: Array | None = None) -> Array:
        """A(m, w)."""
        grid = self.grid
        m = m.ravel()
        w = by_node(w)
        result = np.empty(grid.size) if out is None else out

        def fill(block: Block) -> None:
            stencils.constraint(block.runs, grid.rates, self.viscosity, m, w, result)
            self.add_time(block, result[block.nodes], m, later=False)

        grid.map(fill)
        return result

    def defect(self, m: Array, w: Array, out: Array | None = None) -> Array:
        """A(m, w) less the supply."""
        return self.less_supply(self.image(m, w, out))

    def less_supply(self, image: Array) -> Array:
        if self._initial is not None:
            image[: self._initial.size] -= self._initial / self.grid.dt
        if self._entries is not None:
            image -= self._entries
        return image

    def adjoint(
        self, block: Block, u: Array, constant: float, viscosity: float | None = None
    ) -> Array:
        """Aᵀu on a block, with a constant added to its first row."""
        nu = self.viscosity if viscosity is None else viscosity
        local = np.empty((1 + len(self.grid.rates), block.size))
        stencils.adjoint(block.runs, self.grid.rates, nu, u, float(constant), local)
        self.add_time(block, local[0], u, later=True)
        return local

    def slopes(self, u: Array) -> Array:
        """-D_h u at every unknown."""
        return np.hstack(self.grid.map(lambda block: self.adjoint(block, u, 0.0)[1:]))

    def add_time(self, block: Block, local: Array, field: Array, later: bool) -> None:
        """Add -∂ₜu, which looks to the `later` slice, or ∂ₜm, which looks to the earlier."""
        if self.grid.steps:
            lag = self.grid.mesh.size if later else -self.grid.mesh.size
            stencils.add_time_difference(local, field, block.nodes.start, lag, 1 / self.grid.dt)

    def distance(self, m: Array, w: Array, speed: float) -> float:
        """The least root mean square change in m and w/speed that meets the constraint."""
        grid = self.grid
        defect = self.defect(m, w)
        image = np.empty_like(defect)
        if grid.mesh.is_box and speed == 1:
            self.normal_solver.solve(defect, image)
        elif grid.mesh.is_box or not grid.steps:
            self.solver(1.0, 2 * speed**2, accuracy=_DISTANCE_ACCURACY).solve(defect, image)
        else:  # an upper bound: the change in m alone
            heat = DiffusionSolver(self.multigrid, [(self.viscosity, 0.0)], _DISTANCE_ACCURACY)
            heat.solve(defect, image)
            defect = image
        return math.sqrt(abs(dot(defect, image)) / grid.size)

    @cached_property
    def multigrid(self) -> Multigrid:
        return Multigrid(self.grid)

    def solver(self, response: float, mobility: float, accuracy: float = 1e-4) -> Solver:
        """The pseudo-inverse of response · EEᵀ - mobility · Δ_h, where E is A's part in m.

        It is exact on a box, and has a relative `accuracy` elsewhere.
        """
        grid = self.grid
        viscosity = self.viscosity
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
        return DiffusionSolver(self.multigrid, factors, accuracy)

    @cached_property
    def normal_solver(self) -> Solver:
        """The pseudo-inverse of AAᵀ."""
        return self.solver(1.0, 2.0, accuracy=_PROJECTION_ACCURACY)
