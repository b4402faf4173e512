"""The integrals ∫ kernel(x - x′) g(x′) dx′, by the quadrature of the nodes.

A smooth kernel is a short sum of products of one factor for each axis, and each is a matrix.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Axis, Kind, Span, along_each
from ergomfg.continuous.collocation.nodes import Nodes, lines_of
from ergomfg.games.functions import StateFunction


def offsets_of(space: Sequence[Span]) -> list[Span]:
    """The spans of x - x′. A periodic axis takes the nearest image."""
    spans = []
    for span in space:
        reach = span.length / 2 if span.kind is Kind.PERIODIC else span.length
        spans.append(replace(span, low=-reach, high=reach, exits=(False, False)))
    return spans


class Kernel:
    """It is sampled at `sizes` offsets, and split into products to within `error`."""

    def __init__(
        self, kernel: StateFunction, space: Sequence[Span], sizes: Sequence[int], error: float
    ) -> None:
        spans = offsets_of(space)
        self._axes = [Axis(span, size) for span, size in zip(spans, sizes, strict=True)]
        values = kernel(lines_of(spans, [axis.places for axis in self._axes]))
        self._products = _products(np.broadcast_to(values, sizes), error)

    def bytes_on(self, sizes: Sequence[int]) -> int:
        return 8 * len(self._products) * sum(size**2 for size in sizes[-len(self._axes) :])

    def matrices_on(self, nodes: Nodes) -> list[list[Array]]:
        """For each product and axis, the factor at x - x′."""
        by_axis = []
        for k, (own, axis) in enumerate(zip(self._axes, nodes.space, strict=True)):
            factors = np.transpose([product[k] for product in self._products])
            if axis.is_periodic:  # the offsets repeat from row to row
                offsets = (axis.places - axis.places[0] - own.span.low) % own.span.length
                values = own.interpolation(offsets + own.span.low) @ factors
                rows = values[np.subtract.outer(np.arange(axis.size), np.arange(axis.size))]
            else:
                rows = np.array([own.interpolation(x - axis.places) @ factors for x in axis.places])
            by_axis.append(np.ascontiguousarray(np.moveaxis(rows, -1, 0)))
        return [list(matrices) for matrices in zip(*by_axis, strict=True)]


class Integral:
    """No kernel stands for the constant 1."""

    def __init__(self, kernel: Kernel | None, nodes: Nodes) -> None:
        self._nodes = nodes
        self._products = None if kernel is None else kernel.matrices_on(nodes)

    def __call__(self, field: Array, transposed: bool = False) -> Array:
        if self._products is None:
            return self._nodes.integral(field)
        weighted = field * self._nodes.weights
        total = np.zeros(weighted.shape)
        for matrices in self._products:
            if transposed:
                matrices = [matrix.T for matrix in matrices]
            total += along_each(matrices, weighted)
        return total


def _products(values: Array, error: float) -> list[list[Array]]:
    """Lists of one factor for each axis, whose products sum to the values, by repeated SVD."""
    if values.ndim == 1:
        return [[values]]
    left, sizes, right = np.linalg.svd(values.reshape(len(values), -1), full_matrices=False)
    peaks = sizes * abs(left).max(axis=0) * abs(right).max(axis=1)
    rank = max(int(np.count_nonzero(peaks > error)), 1)
    products = []
    for k in range(rank):
        rest = (sizes[k] * right[k]).reshape(values.shape[1:])
        products += [[left[:, k], *others] for others in _products(rest, error / math.sqrt(rank))]
    return products
