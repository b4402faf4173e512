"""How many nodes a function needs, from its spectrum on densely sampled lines.

Nodes that miss a narrow feature can all agree on a game without it. These lines do not miss it.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Kind, Span
from ergomfg.continuous.features import POINTS

Sampler = Callable[[list[Array]], Array]  # a function on the product of some places along each axis

_LINES = 32  # along each axis
_GOLDEN = (math.sqrt(5) - 1) / 2  # an offset that puts no line at a round place


class Spectrum:
    """`tails[k][n]` bounds the error of interpolating at n nodes along axis k."""

    def __init__(
        self, sample: Sampler, spans: Sequence[Span], names: Sequence[str], points: int = POINTS
    ) -> None:
        """The function varies along the axes of these `names`."""
        self.size = 0.0  # the largest of its values
        self.spread = 0.0  # their range
        self.tails = [np.zeros(1) for _ in spans]
        varying = [k for k, own in enumerate(spans) if own.name in names]
        varying = [k for k in varying if spans[k].kind is not Kind.CONSTANT]
        lines_per_axis = math.ceil(_LINES ** (1 / max(len(varying) - 1, 1)))
        for axis in varying:
            places = [span.place(np.array([_GOLDEN])) for span in spans]
            for k in varying:
                places[k] = spans[k].place((np.arange(lines_per_axis) + _GOLDEN) / lines_per_axis)
            places[axis] = _dense(spans[axis], points)
            values = np.broadcast_to(sample(places), [len(line) for line in places])
            lines = np.moveaxis(values, axis, -1).reshape(-1, len(places[axis]))
            least = lines.min()
            most = lines.max()
            self.size = max(self.size, -least, most)
            self.spread = max(self.spread, most - least)
            self.tails[axis] = _tails(lines, spans[axis])

    def nodes_for(self, error: float) -> Array:
        """On each axis. It is infinite if the samples do not show that any number will do."""
        counts = np.array([np.count_nonzero(~(tail <= error)) for tail in self.tails], float)
        counts[counts > [len(tail) / 2 for tail in self.tails]] = math.inf
        return counts

    def error_at(self, sizes: Sequence[int]) -> float:
        pairs = zip(self.tails, sizes, strict=True)
        return float(np.max([tail[min(size, len(tail) - 1)] for tail, size in pairs]))


@lru_cache(maxsize=16)
def _dense(span: Span, points: int) -> Array:
    """Even on a periodic axis, and otherwise Chebyshev's points, about as dense in the middle."""
    if span.kind is Kind.PERIODIC:
        return span.place(np.arange(points) / points)
    count = 3 * points // 2
    return span.place((1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2)


def _tails(lines: Array, span: Span) -> Array:
    """For each number of nodes, the sum of the amplitudes that they cannot hold."""
    from scipy import fft

    if span.kind is Kind.PERIODIC:
        coefficients = fft.rfft(lines, norm="forward")
    else:
        coefficients = fft.dct(lines, type=1, norm="forward")
    amplitudes = 2 * abs(coefficients).max(axis=0)
    tails = np.cumsum(amplitudes[::-1])[::-1]
    if span.kind is Kind.PERIODIC:  # each wave takes two nodes
        return np.repeat(tails, 2)[1:]
    return tails
