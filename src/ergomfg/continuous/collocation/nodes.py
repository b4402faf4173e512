"""The product of some axes. A field has any leading axes, then any time, and then space."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import iadd, mul
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Axis, Kind, Span, along, along_each, axis_of
from ergomfg.continuous.sizes import Sizes


class Nodes:
    def __init__(self, spans: Sequence[Span], sizes: Sizes) -> None:
        self.shape = sizes
        self.size = math.prod(sizes)
        self.axes = [axis_of(span, size) for span, size in zip(spans, sizes, strict=True)]
        self.time: Axis | None = None
        self.space = self.axes
        if spans[0].kind is Kind.TIME:
            self.time, *self.space = self.axes
        self.time_axis = -len(self.space) - 1
        self.space_axes = tuple(range(-len(self.space), 0))
        self.places = lines_of(spans, [axis.places for axis in self.axes])
        self.weights = reduce(np.multiply.outer, [axis.weights for axis in self.space])
        self.volume = float(self.weights.sum())
        self.is_free = reduce(np.multiply.outer, [axis.is_free for axis in self.space])

    def gradient(self, field: Array) -> list[Array]:
        return [along(self.space[axis].derivative, field, axis) for axis in self.space_axes]

    def divergences(self, vector: Sequence[Array]) -> list[Array]:
        """Each axis's part of the divergence."""
        return [along(self.space[axis].divergence, vector[axis], axis) for axis in self.space_axes]

    def divergence(self, vector: Sequence[Array]) -> Array:
        return reduce(iadd, self.divergences(vector))

    def integral(self, field: Array) -> Array:
        """Over space, whose axes are kept with one entry each."""
        return (field * self.weights).sum(axis=self.space_axes, keepdims=True)

    def mean(self, field: Array) -> Array:
        return self.integral(field) / self.volume

    def at_time(self, index: int) -> tuple[Any, ...]:
        """The index of the first time, 0, or of the last, -1. It keeps their axis."""
        times = slice(0, 1) if index == 0 else slice(-1, None)
        return (..., times, *[slice(None)] * len(self.space))

    def interpolations(self, places: Sequence[Array]) -> list[Array]:
        return [axis.interpolation(line) for axis, line in zip(self.axes, places, strict=True)]

    def interpolated(self, field: Array, places: Sequence[Array]) -> Array:
        """At the product of some places along each axis."""
        return along_each(self.interpolations(places), field)


def dot(first: Sequence[Array], second: Sequence[Array]) -> Array:
    """Of two vectors at each node."""
    return reduce(iadd, map(mul, first, second))


def lines_of(spans: Sequence[Span], places: Sequence[Array]) -> dict[str, Array]:
    """The coordinates by name, shaped to broadcast."""
    return {span.name: line for span, line in zip(spans, np.ix_(*places), strict=True)}
