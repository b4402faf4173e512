"""Solves with products of operators (shift - scale · Δ_h), such as AAᵀ = -Δ_h (2 - ν² Δ_h).

They are diagonal in Fourier space. Transforms along the first axis stride through memory, so
only the other axes are transformed. For each of their modes, each factor is then cyclic
tridiagonal with constant coefficients, and its inverse is two first-order recursions.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.parallel import parallel_map
from ergomfg.grids.grid import Block, Grid

_STRIP = 128  # columns swept together


def _eigenvalues(size: int, count: int) -> Array:
    """The first `count` eigenvalues of -Δ_h on one axis."""
    return (2 * size * np.sin(np.pi * np.arange(count) / size)) ** 2


@kernel
def _sweep(table: Array, first: int, last: int, ratios: Array, wraps: Array, gains: Array) -> None:
    """For each factor, y[i] = x[i] + ratio · y[i ∓ 1] periodically, down and then up."""
    rows = len(table)
    carry = np.empty(last - first)
    for factor in range(len(ratios)):
        ratio, gain = ratios[factor, first:last], gains[factor, first:last]
        # Rows further back than `reach` weigh less than rounding in the periodic start.
        reach = min(rows, int(min(-42 / math.log(max(ratio.max(), 1e-300)), 1e9)) + 1)
        for upward in (False, True):
            carry[:] = 0.0
            for step in range(rows - reach, rows):
                row = table[rows - 1 - step if upward else step, first:last]
                for j in range(row.size):
                    carry[j] = row[j] + ratio[j] * carry[j]
            carry *= wraps[factor, first:last]
            for step in range(rows):
                row = table[rows - 1 - step if upward else step, first:last]
                for j in range(row.size):
                    carry[j] = row[j] + ratio[j] * carry[j]
                    row[j] = carry[j] * gain[j]


class FourierSolver:
    """The pseudo-inverse, for `factors` = [(scale, shift), ...]. It does one solve at a time."""

    def __init__(self, grid: Grid, factors: list[tuple[float, float]]) -> None:
        self._grid = grid
        rows, last = grid.shape[0], grid.shape[-1]
        along = _eigenvalues(rows, rows // 2 + 1)
        symbol = np.prod([scale * along + shift for scale, shift in factors], axis=0)
        self._axis_inverse = np.divide(1, symbol, out=np.zeros_like(symbol), where=symbol > 0)
        if len(grid.shape) == 1:
            return
        self._spectrum = np.empty((*grid.shape[:-1], last // 2 + 1), dtype=complex)
        across = _eigenvalues(last, last // 2 + 1)
        if len(grid.shape) == 3:
            across = np.add.outer(_eigenvalues(grid.shape[1], grid.shape[1]), across)
        across = np.repeat(across.ravel(), 2)  # real and imaginary parts
        across[:2] = 1.0  # mode 0 may be singular, and is solved apart
        off_diagonal = np.array([[scale * rows**2] for scale, _ in factors])
        surplus = np.array([scale * across + shift for scale, shift in factors])
        root = np.sqrt(surplus) * np.sqrt(surplus + 4 * off_diagonal)
        gain = 2 / (surplus + 2 * off_diagonal + root)
        ratio = off_diagonal * gain
        self._filters = ratio, 1 / (1 - ratio**rows), np.sqrt(gain)
        cuts = np.linspace(2, across.size, math.ceil(across.size / _STRIP) + 1).astype(int).tolist()
        self._strips = list(pairwise(cuts))

    def solve(self, right: Array, out: Array, scale: Array | None = None) -> None:
        """Write the solution to `out`, which may be `right`. All arrays are flat.

        `scale` multiplies both the right side and the solution, while they are in the cache.
        """
        grid = self._grid
        if len(grid.shape) == 1:
            factor = 1.0 if scale is None else scale
            out[:] = factor * self._along_first_axis(factor * right)
            return
        length = grid.shape[-1]
        lines = self._spectrum.reshape(-1, length // 2 + 1)
        table = self._spectrum.reshape(grid.shape[0], -1).view(np.float64)

        def forward(block: Block) -> None:
            local = right[block.nodes] if scale is None else right[block.nodes] * scale[block.nodes]
            np.fft.rfft(local.reshape(-1, length), out=lines[block.lines])

        def backward(block: Block) -> None:
            np.fft.irfft(lines[block.lines], length, out=out[block.nodes].reshape(-1, length))
            if scale is not None:
                out[block.nodes] *= scale[block.nodes]

        grid.map(forward)
        self._middle_axis(np.fft.fft)
        table[:, 0] = self._along_first_axis(table[:, 0])
        parallel_map(
            lambda strip: _sweep(table, *strip, *self._filters), self._strips, grid.threads
        )
        self._middle_axis(np.fft.ifft)
        grid.map(backward)

    def _along_first_axis(self, right: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(right) * self._axis_inverse, right.size)

    def _middle_axis(self, transform: Callable[..., object]) -> None:
        if self._spectrum.ndim == 3:
            slabs = np.array_split(self._spectrum, min(len(self._spectrum), len(self._grid.blocks)))
            parallel_map(lambda slab: transform(slab, axis=1, out=slab), slabs, self._grid.threads)
