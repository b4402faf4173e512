"""Moving a periodic field to another grid."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.parallel import parallel_map
from ergomfg.grids.grid import Grid

_BATCH = 64  # lines transformed together


def _resample_axis(field: Array, axis: int, out: Array, threads: int) -> None:
    source, target = (np.atleast_2d(np.moveaxis(array, axis, -1)) for array in (field, out))
    old, new = source.shape[-1], target.shape[-1]
    stride = math.ceil(_BATCH / math.prod(source.shape[1:-1]))

    def transform(first: int) -> None:
        batch = slice(first, first + stride)
        spectrum = np.fft.rfft(source[batch], norm="forward")
        if old < new and old % 2 == 0:
            spectrum[..., -1] /= 2  # the highest mode gains a twin
        np.fft.irfft(spectrum, new, norm="forward", out=target[batch])

    parallel_map(transform, range(0, len(source), stride), threads)


def resample(field: Array, grid: Grid, out: Array | None = None) -> Array:
    """Trigonometric interpolation, which keeps the mean and leaves second differences smooth."""
    for axis in range(field.ndim):
        shape = grid.shape[: axis + 1] + field.shape[axis + 1 :]
        result = np.empty(shape) if out is None or axis + 1 < field.ndim else out.reshape(shape)
        _resample_axis(field, axis, result, grid.threads)
        field = result
    return field


def restrict(field: Array, grid: Grid) -> Array:
    """The field on a coarser grid: its own values where the nodes coincide."""
    for axis, new in enumerate(grid.shape):
        stride, remainder = divmod(field.shape[axis], new)
        if not remainder:
            field = field[(slice(None),) * axis + (slice(None, None, stride),)]
    return field if field.shape == grid.shape else resample(field, grid)
