"""Where each unknown lies in one flat vector: every population's u, then every y, then every λ.

y stands for log m and the pressure together. A residual is laid out likewise: HJB, Fokker-Planck
and the mass.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from ergomfg.compute.compiled import Array


class Fields(NamedTuple):
    """One population at the unknowns."""

    u: Array
    log_m: Array
    pressure: Array | None
    constant: float


class Point(NamedTuple):
    """`compensation` is what rounding has dropped from u. It matters if H' is steep near 0."""

    values: Array
    compensation: Array | None = None


class Entries(NamedTuple):
    """Those of one population."""

    u: slice
    y: slice
    constant: int


class Layout:
    def __init__(self, sizes: Sequence[int]) -> None:
        nodes = sum(sizes)
        self.nodes = nodes
        self.size = 2 * nodes + len(sizes)
        self.densities = slice(nodes, 2 * nodes)
        self.populations = [
            Entries(slice(end - size, end), slice(nodes + end - size, nodes + end), 2 * nodes + p)
            for p, (size, end) in enumerate(zip(sizes, accumulate(sizes), strict=True))
        ]
