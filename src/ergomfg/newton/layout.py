"""Where each unknown lies in one flat vector: every population's u, then every y, then every λ.

y stands for log m and the pressure together. A residual is laid out likewise: HJB, Fokker-Planck
and the mass.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from ergomfg.compute.compiled import Array


class Point(NamedTuple):
    """`low` is the low part of a compensated sum for u. It matters if H' is steep at rest."""

    values: Array
    low: Array | None = None


class Own(NamedTuple):
    """The entries of one population."""

    u: slice
    y: slice
    constant: int


class Layout:
    def __init__(self, sizes: Sequence[int]) -> None:
        self.nodes = nodes = sum(sizes)
        self.size = 2 * nodes + len(sizes)
        self.densities = slice(nodes, 2 * nodes)
        self.populations = [
            Own(slice(end - size, end), slice(nodes + end - size, nodes + end), 2 * nodes + p)
            for p, (size, end) in enumerate(zip(sizes, accumulate(sizes), strict=True))
        ]
