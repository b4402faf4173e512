"""The transforms that diagonalise Δ_h on a box: Fourier if an axis is periodic, cosine if not."""

import math
from functools import reduce

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.parallel import parallel_map
from ergomfg.grids.grid import Block, Grid
from ergomfg.grids.mesh import Mesh


def eigenvalues(mesh: Mesh, axis: int) -> Array:
    """Those of -Δ_h along an axis, in the order of its transform."""
    size = mesh.shape[axis]
    period = size if mesh.periodic[axis] else 2 * size  # walls act as mirrors
    return np.square(2 * size / mesh.lengths[axis] * np.sin(np.pi / period * np.arange(size)))


def cosine(field: Array, axis: int = -1, inverse: bool = False, size: int | None = None) -> Array:
    """The cosine transform of type II, scaled so that mode 0 is the mean."""
    from scipy import fft  # slow to import, and a torus does without

    return (fft.idct if inverse else fft.dct)(field, n=size, axis=axis, norm="forward")


class Spectrum:
    """A field transformed along every axis but the first, which is time if there is a horizon.

    Transforms along that axis would stride through memory. `table` has a row for each of its
    entries and a column for each real mode of the others, whose eigenvalues are in `across`.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, mesh = grid, grid.mesh
        axes = range(0 if grid.steps else 1, len(mesh.shape))
        self._periodic = [mesh.periodic[axis] for axis in axes]
        modes = [eigenvalues(mesh, axis) for axis in axes]
        if mesh.periodic[-1]:
            modes[-1] = modes[-1][: mesh.shape[-1] // 2 + 1]
        self.parts = 2 if any(self._periodic) else 1  # real and imaginary
        shape = grid.shape[0], *map(len, modes)
        self._modes = np.empty(shape, complex if self.parts == 2 else float)
        self.table = self._modes.reshape(shape[0], -1).view(np.float64)
        self.across = np.repeat(np.ravel(reduce(np.add.outer, modes)), self.parts)

    def analyse(self, field: Array, scale: Array | None) -> None:
        """Fill the table from a flat field times `scale`."""
        length, lines = self._grid.shape[-1], self._modes.reshape(-1, self._modes.shape[-1])

        def transform(block: Block) -> None:
            local = field[block.nodes] if scale is None else field[block.nodes] * scale[block.nodes]
            if self._periodic[-1]:
                np.fft.rfft(local.reshape(-1, length), out=lines[block.lines])
            else:
                lines[block.lines] = cosine(local.reshape(-1, length))

        self._grid.map(transform)
        self._middle_axes(inverse=False)

    def synthesise(self, field: Array, scale: Array | None) -> None:
        """Fill a flat field from the table, and multiply it by `scale`."""
        length, lines = self._grid.shape[-1], self._modes.reshape(-1, self._modes.shape[-1])

        def transform(block: Block) -> None:
            local = field[block.nodes].reshape(-1, length)
            if self._periodic[-1]:
                np.fft.irfft(lines[block.lines], length, out=local)
            else:
                local[:] = cosine(lines[block.lines].real, inverse=True)
            if scale is not None:
                field[block.nodes] *= scale[block.nodes]

        self._middle_axes(inverse=True)
        self._grid.map(transform)

    def _middle_axes(self, inverse: bool) -> None:
        def transform(first: int) -> None:
            slab = self._modes[first : first + thickness]
            for axis, periodic in enumerate(self._periodic[:-1], start=1):
                if periodic:
                    (np.fft.ifft if inverse else np.fft.fft)(slab, axis=axis, out=slab)
                else:
                    slab[:] = cosine(slab, axis, inverse)

        if self._modes.ndim > 2:
            thickness = math.ceil(len(self._modes) / len(self._grid.blocks))
            parallel_map(transform, range(0, len(self._modes), thickness), self._grid.threads)
