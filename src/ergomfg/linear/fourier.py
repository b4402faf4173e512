"""Direct solves on a box with operators such as AAᵀ, which transforms in space diagonalise.

All axes but the first are transformed. For each of their modes, what remains is tridiagonal with
constant coefficients, and its inverse is two first-order recursions.
"""

import math
from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.parallel import parallel_map
from ergomfg.grids.grid import Grid
from ergomfg.grids.transforms import Spectrum, cosine, eigenvalues

_STRIP = 128  # columns swept together
_SHORT_AXIS = 128  # nodes, up to which a convolution is quicker than the two calls of an FFT


class _ModalSolver(ABC):
    """It does one solve at a time."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._spectrum = grid, Spectrum(grid)
        columns = self._spectrum.across.size
        first = 0 if grid.steps else self._spectrum.parts  # without time, mode 0 may be singular
        count = math.ceil(columns / _STRIP)
        cuts = [first + (columns - first) * index // count for index in range(count + 1)]
        self._strips = list(pairwise(cuts))

    def solve(self, right: Array, out: Array, scale: Array | None = None) -> None:
        """Write the solution to `out`, which may be `right`. All arrays are flat.

        `scale` multiplies both the right side and the solution, while they are in the cache.
        """
        self._spectrum.analyse(right, scale)
        parallel_map(lambda strip: self._solve_modes(*strip), self._strips, self._grid.threads)
        self._spectrum.synthesise(out, scale)

    @abstractmethod
    def _solve_modes(self, first: int, last: int) -> None: ...


class FourierSolver(_ModalSolver):
    """The pseudo-inverse of a product of `factors` (scale, shift), each being shift - scale · Δ_h.

    For instance, AAᵀ = -Δ_h (2 - ν² Δ_h) without a horizon.
    """

    def __init__(self, grid: Grid, factors: list[tuple[float, float]]) -> None:
        rows, self._wraps = grid.shape[0], grid.mesh.periodic[0]
        along = eigenvalues(grid.mesh, 0)[: rows // 2 + 1 if self._wraps else rows]
        symbol = math.prod(scale * along + shift for scale, shift in factors)
        self._axis_inverse = np.divide(1, symbol, out=np.zeros_like(symbol), where=symbol > 0)
        self._response: Array | None = None  # to an impulse, over two periods
        if self._wraps and rows <= _SHORT_AXIS:
            response = np.fft.irfft(self._axis_inverse, rows)
            self._response = np.concatenate([response[1:], response])
        self._is_line = len(grid.shape) == 1
        if self._is_line:
            return
        super().__init__(grid)
        across = self._spectrum.across.copy()
        across[: self._spectrum.parts] = across[-1]
        off_diagonal = np.array([[scale * grid.rates[0] ** 2] for scale, _ in factors])
        surplus = np.array([scale * across + shift for scale, shift in factors])
        root = np.sqrt(surplus) * np.sqrt(surplus + 4 * off_diagonal)
        gain = 2 / (surplus + 2 * off_diagonal + root)
        ratio = off_diagonal * gain
        period = rows if self._wraps else 2 * rows
        self._filters = period, ratio, 1 / (1 - ratio**period), np.sqrt(gain)

    def solve(self, right: Array, out: Array, scale: Array | None = None) -> None:
        if not self._is_line:
            return super().solve(right, out, scale)
        factor = 1.0 if scale is None else scale
        out[:] = factor * self._along_first_axis(factor * right)
        return None

    def _solve_modes(self, first: int, last: int) -> None:
        table = self._spectrum.table
        if first == self._spectrum.parts:
            table[:, 0] = self._along_first_axis(table[:, 0])
        _sweep(table, first, last, np.empty(last - first), *self._filters)

    def _along_first_axis(self, right: Array) -> Array:
        if self._response is not None:
            return np.convolve(self._response, right, "valid")
        if self._wraps:
            return np.fft.irfft(np.fft.rfft(right) * self._axis_inverse, right.size)
        return cosine(cosine(right) * self._axis_inverse, inverse=True)


class HorizonSolver(_ModalSolver):
    """The inverse of response · EEᵀ - mobility · Δ_h, where E is the heat operator ∂ₜ - ν Δ_h.

    It is AAᵀ for a response of 1 and a mobility of 2.
    """

    def __init__(self, grid: Grid, viscosity: float, response: float, mobility: float) -> None:
        super().__init__(grid)
        across, rate = self._spectrum.across, 1 / grid.dt
        heat = rate + viscosity * across
        self._links = response * heat * rate  # minus the off-diagonal
        self._inverse_pivots = np.empty(self._spectrum.table.shape)
        # A pivot is response · heat² and a surplus, whose recursion has no cancellation.
        surplus = mobility * across
        for row in self._inverse_pivots:
            row[:] = 1 / (response * heat**2 + surplus)
            surplus = mobility * across + response * rate**2 * surplus * row

    def _solve_modes(self, first: int, last: int) -> None:
        carry = np.zeros(last - first)
        _eliminate(self._spectrum.table, first, last, carry, self._links, self._inverse_pivots)


@kernel
def _sweep(
    table: Array,
    first: int,
    last: int,
    carry: Array,
    period: int,
    ratios: Array,
    wraps: Array,
    gains: Array,
) -> None:
    """For each factor, y[i] = x[i] + ratio · y[i ∓ 1] periodically, down and then up.

    Between walls the rows go on as their mirror image, which doubles the period.
    """
    rows = len(table)
    for factor in range(len(ratios)):
        ratio, gain = ratios[factor, first:last], gains[factor, first:last]
        wrap, largest = wraps[factor, first:last], 1e-300
        for j in range(carry.size):
            largest = max(largest, ratio[j])
        # Rows further back than `reach` weigh less than rounding in the periodic start.
        reach = min(period, int(min(-42 / math.log(largest), 1e9)) + 1)
        for upward in range(2):
            if upward and period > rows:  # the result is even about the wall
                for j in range(carry.size):
                    carry[j] *= gain[j] / (1 - ratio[j])
            else:
                for j in range(carry.size):
                    carry[j] = 0.0
                for step in range(period - reach, period):
                    row = table[period - 1 - step if upward or step >= rows else step, first:last]
                    for j in range(row.size):
                        carry[j] = row[j] + ratio[j] * carry[j]
                for j in range(carry.size):
                    carry[j] *= wrap[j]
            for step in range(rows):
                row = table[rows - 1 - step if upward else step, first:last]
                for j in range(row.size):
                    carry[j] = row[j] + ratio[j] * carry[j]
                    row[j] = carry[j] * gain[j]


@kernel
def _eliminate(
    table: Array, first: int, last: int, carry: Array, links: Array, inverse_pivots: Array
) -> None:
    """The Thomas algorithm, on some columns at once."""
    link = links[first:last]
    for step in range(len(table)):
        row, inverse = table[step, first:last], inverse_pivots[step, first:last]
        for j in range(row.size):
            carry[j] = row[j] = (row[j] + link[j] * carry[j]) * inverse[j]
    for step in range(len(table) - 2, -1, -1):
        row, inverse = table[step, first:last], inverse_pivots[step, first:last]
        for j in range(row.size):
            carry[j] = row[j] = row[j] + link[j] * inverse[j] * carry[j]
