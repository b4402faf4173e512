"""Iterative solves with diffusion operators, where obstacles or exits defeat the transforms."""

from functools import partial

from ergomfg.compute.compiled import Array
from ergomfg.grids.grid import Block
from ergomfg.linear.krylov import GMRES
from ergomfg.linear.multigrid import ApproximateInverse, Multigrid
from ergomfg.linear.operators import Stencil

_RESTART, _MAX_STEPS = 20, 400


class DiffusionSolver:
    """Stands in for `FourierSolver`, to a relative `accuracy`. It does one solve at a time.

    With a horizon, each factor includes the time derivative of a density.
    """

    def __init__(
        self, multigrid: Multigrid, factors: list[tuple[float, float]], accuracy: float
    ) -> None:
        self._grid, self._accuracy = multigrid.grid, accuracy
        self._gmres = GMRES(self._grid.size, _RESTART, self._grid.threads)
        self._factors = []
        for scale, shift in factors:
            exact = Stencil.diffusion(self._grid, scale, shift)
            inverse = ApproximateInverse(multigrid).fit(exact)
            is_closed = self._grid.mesh.exits is None and not self._grid.steps
            self._factors.append((exact, inverse, shift == 0 and is_closed))

    def solve(self, right: Array, out: Array, scale: Array | None = None) -> None:
        out[:] = right if scale is None else right * scale
        for stencil, inverse, singular in self._factors:
            given = out - out.mean() if singular else out.copy()
            apply = partial(self._apply, stencil)
            self._gmres.solve(apply, inverse.solve, given, out, self._accuracy, _MAX_STEPS)
            if singular:
                out -= out.mean()
        if scale is not None:
            out *= scale

    def _apply(self, stencil: Stencil, x: Array, out: Array) -> None:
        def fill(block: Block) -> None:
            out[block.nodes] = 0.0
            stencil.add(block, x, out)

        self._grid.map(fill)
