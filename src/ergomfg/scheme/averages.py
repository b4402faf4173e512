"""The sums Σ kernel(x - x′) g(x′) · cell volume over the free cells, in each time slice."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.grids.domain import AXES
from ergomfg.grids.grid import Grid
from ergomfg.scheme.direct_sums import DirectSums
from ergomfg.scheme.sensitivity import is_sensitive

_THIN = 1e-4  # of a typical sum. Above it, the FFT has a relative error of 1e-11 or less
_LEAST_MAGNITUDE = 1e-290  # a difference quotient over less could overflow


class Convolution:
    """By FFT. An axis with walls is padded, and a periodic one takes the nearest image.

    The FFT's errors are relative to the largest sums. If it `is_relative`, the small ones are
    therefore summed again directly. No kernel stands for the constant 1.
    """

    def __init__(self, kernel: StateFunction | None, grid: Grid) -> None:
        from scipy import fft

        mesh = grid.mesh
        self._grid = grid
        self._spectrum = None
        self.norm = mesh.volume  # ∫|kernel|
        self.is_relative = False
        self._is_positive = True
        if kernel is None:
            return
        sizes = list(zip(mesh.shape, mesh.periodic, strict=True))
        self._padded = [n if wraps else fft.next_fast_len(2 * n - 1, True) for n, wraps in sizes]
        offsets = [(np.arange(n) + n // 2) % n - n // 2 for n in self._padded]
        lines = [  # an offset beyond the domain meets only padding
            np.clip(cells, 1 - n, n - 1) * length / n
            for cells, n, length in zip(offsets, mesh.shape, mesh.lengths, strict=True)
        ]
        places = dict(zip(AXES, np.broadcast_arrays(*np.ix_(*lines)), strict=False))
        self._weights = np.broadcast_to(kernel(places), self._padded) * mesh.cell_volume
        self.norm = float(abs(self._weights).sum())
        self._is_positive = bool(self._weights.min() >= 0)
        self._spectrum = fft.rfftn(self._weights)

    def __call__(self, field: Array) -> Array:
        """As `apply`, but rounding does not turn a sum of positive terms negative."""
        result = self.apply(field)
        return np.maximum(result, 0) if self._is_positive and field.min() >= 0 else result

    def apply(self, field: Array, transposed: bool = False) -> Array:
        from scipy import fft

        grid, mesh = self._grid, self._grid.mesh
        slices = field.reshape(grid.slices, mesh.size)
        if self._spectrum is None:
            return np.repeat(slices.sum(axis=1) * mesh.cell_volume, mesh.size)
        whole = mesh.unpack(slices) if mesh.is_box else np.where(mesh.free, mesh.unpack(slices), 0)
        spectrum = fft.rfftn(whole, self._padded, workers=grid.threads)
        spectrum *= self._spectrum.conj() if transposed else self._spectrum
        sums = fft.irfftn(spectrum, self._padded, overwrite_x=True, workers=grid.threads)
        sums = sums[(..., *map(slice, mesh.shape))]
        if self.is_relative:
            self._mend_small_sums(sums, whole, transposed)
        return mesh.pack(sums).ravel()

    def magnitudes(self, field: Array, sums: Array) -> Array:
        """For each of a field's `sums`, the size against which a difference step must be small."""
        if not self.is_relative:
            size = max(self.norm * abs(field).mean(), abs(sums).max())
            return np.broadcast_to(size or 1.0, sums.shape)
        if field.min() < 0:
            sums = self.apply(abs(field))
        return np.maximum(abs(sums), _LEAST_MAGNITUDE)

    def _mend_small_sums(self, sums: Array, whole: Array, transposed: bool) -> None:
        space = tuple(range(1, whole.ndim))
        typical = self.norm * np.sqrt(np.square(whole).mean(axis=space, keepdims=True))
        small = (abs(sums) < _THIN * typical) & self._grid.mesh.free
        if not small.any():
            return
        if transposed:  # which is the same convolution, seen in a mirror
            sums, whole, small = (np.flip(array, space) for array in (sums, whole, small))
        sums[small] = self._direct.at(whole, small)

    @cached_property
    def _direct(self) -> DirectSums:
        first = [-(n // 2) for n in self._padded]
        return DirectSums(np.fft.fftshift(self._weights), first, self._grid.mesh.periodic)


def convolution_of(game: Game, name: str, grid: Grid) -> Convolution:
    """That of one of a game's averages, as accurate as the game needs it."""
    average = game.averages[name]
    convolution = Convolution(average.kernel, grid)
    if average.kernel is not None:
        variables = average.of.variables
        even = dict.fromkeys(of_crowd(variables), np.array([game.mass / grid.mesh.volume]))
        integrand = average.of(game.sampling.places("average", variables) | even)
        typical = convolution.norm * float(abs(integrand).max())
        convolution.is_relative = is_sensitive(game, name, typical or 1.0)
    return convolution
