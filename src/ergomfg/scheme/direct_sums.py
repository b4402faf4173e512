"""Convolutions summed term by term, whose rounding errors are relative to each sum's own terms."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array, reduction
from ergomfg.grids.mesh import Mask

_PRODUCT = 1e-12  # the relative difference within which a kernel is a product over the axes
_HEADROOM = 900  # in powers of 2. Products are kept far from subnormal numbers, which are slow

Indices = NDArray[np.uint64]


class DirectSums:
    """Σₖ weights[k] field[i - k] on a box, for fields with a leading axis of time slices.

    The offsets k of each axis start at `first`.
    """

    def __init__(self, weights: Array, first: list[int], periodic: tuple[bool, ...]) -> None:
        self._periodic = periodic
        support = [slice(found.min(), found.max() + 1) for found in np.nonzero(weights)]
        self._weights = weights[*support]
        self._first = [start + int(side.start) for start, side in zip(first, support, strict=True)]
        self._factors = _factors(self._weights)

    def at(self, field: Array, wanted: Mask) -> Array:
        """The sums at some nodes. A kernel such as a Gaussian may be summed axis by axis."""
        largest = abs(field).max() * max(abs(self._weights).sum(), 1.0)
        exponent = _HEADROOM - math.frexp(largest)[1]
        field = np.ldexp(field, exponent)
        terms = np.count_nonzero(wanted) * self._weights.size
        if self._factors and field.size * sum(self._weights.shape) < terms:
            everywhere = np.ones(field.shape, bool)
            for axis, factor in enumerate(self._factors):
                lines = np.moveaxis(field, axis + 1, -1)
                stacked = lines.reshape(-1, lines.shape[-1])
                along = [self._first[axis]], (self._periodic[axis],)
                sums = _sums(stacked, factor, *along, everywhere.reshape(stacked.shape))
                field = np.moveaxis(sums.reshape(lines.shape), -1, axis + 1)
            sums = field[wanted]
        else:
            sums = _sums(field, self._weights, self._first, self._periodic, wanted)
        return np.ldexp(sums, -exponent)


def _factors(weights: Array) -> list[Array]:
    """One for each axis if there are several, and the weights are their product."""
    if weights.ndim == 1:
        return []
    peak = np.unravel_index(abs(weights).argmax(), weights.shape)
    factors = []
    product = weights[peak]
    for axis in range(weights.ndim):
        line: Any = (*peak[:axis], slice(None), *peak[axis + 1 :])
        factors.append(weights[line] / weights[peak])
        product = np.multiply.outer(product, factors[-1])
    if not np.allclose(product, weights, rtol=_PRODUCT, atol=1e-300):
        return []
    factors[0] = factors[0] * weights[peak]
    return factors


def _sums(
    field: Array, weights: Array, first: list[int], periodic: tuple[bool, ...], wanted: Mask
) -> Array:
    """The field is extended, so that the terms of each sum lie in rows of consecutive values."""
    for axis, (start, count, wraps) in enumerate(zip(first, weights.shape, periodic, strict=True)):
        size = field.shape[axis + 1]
        sources = np.arange(size + count - 1) - (start + count - 1)
        field = field.take(sources, axis + 1, mode="wrap")
        if not wraps:
            np.moveaxis(field, axis + 1, 0)[(sources < 0) | (sources >= size)] = 0
    rows = np.ascontiguousarray(np.flip(weights)).reshape(-1, weights.shape[-1])
    corners = np.ravel_multi_index(np.nonzero(wanted), field.shape)
    row_starts = np.ravel_multi_index(np.indices((1, *weights.shape[:-1], 1)), field.shape).ravel()
    sums = np.empty(corners.size)
    _add_rows(field.ravel(), rows, corners.astype(np.uint64), row_starts.astype(np.uint64), sums)
    return sums


@reduction
def _add_rows(
    field: Array, rows: Array, corners: Indices, row_starts: Indices, sums: Array
) -> None:
    for i in range(sums.size):
        total = 0.0
        for row in range(len(rows)):
            start = corners[i] + row_starts[row]
            for k in range(np.uint64(rows.shape[1])):
                total += rows[row, k] * field[start + k]
        sums[i] = total
