"""Five-point M-matrices, such as the linearised HJB and Fokker-Planck operators."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array, kernel
from ergomfg.grids.grid import Block, Grid
from ergomfg.grids.mesh import WALL
from ergomfg.grids.stencils import Rates, Runs, inside, run_offsets

Singles = NDArray[np.float32]


@dataclass
class Chain:
    """The operator Σₖ jumps[k] (x - xₖ) + decay · x + carry · (x - x′) of a Markov chain.

    xₖ is the value at neighbour k, and x′ that in the next time slice, or in the one before if
    `forward`. A jump at a wall must be 0. Single precision keeps the constants in the kernel.
    """

    grid: Grid
    jumps: Singles
    decay: Singles
    carry: Singles
    forward: bool = False

    @classmethod
    def zeros(cls, grid: Grid, forward: bool = False, dtype: type = np.float32) -> Chain:
        shapes = (len(grid.rates), grid.size), grid.size, grid.size if grid.steps else 0
        rates: list[Any] = [np.zeros(shape, dtype) for shape in shapes]
        return cls(grid, rates[0], rates[1], rates[2], forward)

    @classmethod
    def diffusion(cls, grid: Grid, scale: float, shift: float) -> Chain:
        """shift - scale · Δ_h, with the time derivative of a density if there is a horizon."""
        chain = cls.zeros(grid, forward=True, dtype=np.float64)
        jumps = scale * np.square(grid.rates)[:, None] * (grid.mesh.neighbours != WALL)
        chain.jumps[:] = np.tile(jumps, grid.slices)
        chain.decay[:], chain.carry[:] = shift, 1 / grid.dt
        return chain

    @property
    def shift(self) -> int:
        """From an unknown to its x′."""
        return -self.grid.mesh.size if self.forward else self.grid.mesh.size

    def add(self, block: Block, x: Array, out: Array) -> None:
        """Add the operator's image of x to `out`, on one block."""
        _add_jumps(block.runs, self.grid.rates, self.jumps, self.decay, x, out)
        if self.grid.steps:
            _add_carry(block.nodes.start, block.nodes.stop, self.shift, self.carry, x, out)

    def matrix(self) -> Any:
        """The operator as a sparse matrix."""
        from scipy.sparse import coo_array

        grid, own = self.grid, np.arange(self.grid.size)
        others, rates = grid.neighbours, self.jumps.astype(float)
        if grid.steps:
            others, rates = np.vstack([others, own + self.shift]), np.vstack([rates, self.carry])
        values = np.vstack([-rates, rates.sum(axis=0) + self.decay])
        columns = np.vstack([others, own])
        kept = (columns >= 0) & (columns < grid.size)
        entries = values[kept], (np.nonzero(kept)[1], columns[kept])
        return coo_array(entries, shape=(grid.size, grid.size)).tocsr()


@kernel
def _add_jumps(
    runs: Runs, rates: Rates, jumps: Singles, decay: Singles, x: Array, out: Array
) -> None:
    for run in range(len(runs)):
        offsets, exits = run_offsets(runs, run, rates), runs[run, -1]
        for i in range(runs[run, 0], runs[run, 1]):
            total = decay[i] * x[i]
            for k in range(len(rates)):
                total += jumps[k, i] * (x[i] - inside(exits, k) * x[i + offsets[k]])
            out[i] += total


@kernel
def _add_carry(first: int, last: int, shift: int, carry: Singles, x: Array, out: Array) -> None:
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] += carry[i] * x[i]
    for i in range(np.uint64(max(first, -shift)), np.uint64(max(min(last, x.size - shift), 0))):
        out[i] -= carry[i] * x[i + np.uint64(shift)]
