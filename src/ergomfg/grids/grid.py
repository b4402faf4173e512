"""The unknowns of a game, and their division into blocks that fit a cache and go to threads."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.parallel import count_of_parts, parallel_map
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import EXIT, Mask, Mesh, Numbers
from ergomfg.grids.mesh import MAX_NODES as MAX_NODES
from ergomfg.grids.mesh import checked_shape as checked_shape
from ergomfg.grids.mesh import coordinates as coordinates

BLOCK_NODES = 2**16

Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    """Consecutive unknowns. In a box they fill whole `lines` along the last axis.

    A row of `runs` is `start, stop, offset..., exits`: flat indices whose neighbours all lie at
    the same offsets. The offset is 0 towards a wall, an obstacle or an exit, and bit k of
    `exits` marks an exit.
    """

    lines: slice
    nodes: slice
    runs: NDArray[np.uint64]

    @property
    def size(self) -> int:
        return int(self.nodes.stop - self.nodes.start)


class Grid:
    """The free nodes of a mesh, once for each of `steps` time slices if there is a horizon.

    The blocks, and so all sums, do not depend on `threads`.
    """

    def __init__(
        self, mesh: Mesh | tuple[int, ...], threads: int = 1, steps: int = 0, dt: float = math.inf
    ) -> None:
        self.mesh = mesh = mesh if isinstance(mesh, Mesh) else Mesh(mesh)
        self.steps, self.dt, self.slices = steps, dt, max(steps, 1)
        space = mesh.shape if mesh.is_box else (mesh.size,)
        self.shape = (steps, *space) if steps else space  # of a field
        self.size = self.slices * mesh.size
        if mesh.is_box:
            self.blocks = _box_blocks(mesh.shape, mesh.periodic, self.slices)
        else:
            self.blocks = _blocks(runs_of(mesh.neighbours), mesh, self.slices, together=1)
        self.cores = threads
        self.threads = threads if len(self.blocks) > 2 else 1
        # ±1/h towards each neighbour: the sign is that of the cone K.
        counts = zip(mesh.shape, mesh.lengths, strict=True)
        self.rates = tuple(sign * size / length for size, length in counts for sign in (1, -1))

    @cached_property
    def neighbours(self) -> NDArray[np.int64]:
        """The mesh's table of neighbours, over all time slices."""
        beside, own = np.tile(self.mesh.neighbours, self.slices), np.arange(self.size)
        return np.where(beside < 0, beside, beside + own - own % self.mesh.size)

    def map(self, task: Callable[[Block], Result]) -> list[Result]:
        return parallel_map(task, self.blocks, self.threads)


@lru_cache(maxsize=32)
def _box_blocks(
    shape: tuple[int, ...], periodic: tuple[bool, ...], slices: int
) -> tuple[Block, ...]:
    """A line has three runs, since its two ends wrap around or meet a wall."""
    mesh = Mesh(shape, Domain(boundary=["periodic" if wraps else "walls" for wraps in periodic]))
    length = shape[-1]
    edges = np.add.outer(np.arange(0, mesh.size, length), [0, 1, length - 1, length])
    start, stop = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    columns = [start, stop]
    for k, beside in enumerate(mesh.next_indices):
        stride = math.prod(shape[k // 2 + 1 :])
        index = start // stride % len(beside)
        columns.append(np.where(beside[index] < 0, 0, (beside[index] - index) * stride))
    return _blocks(np.column_stack([*columns, 0 * start]), mesh, slices, together=3)


def runs_of(beside: Numbers, apart: Mask | None = None) -> NDArray[np.int64]:
    """The runs of a table of neighbours. A node that is set `apart` has a run of its own."""
    before, after = beside[:, :-1], beside[:, 1:]
    differs = (after != before + (before >= 0)).any(axis=0)  # walls and exits are negative
    if apart is not None:
        differs |= apart[1:] | apart[:-1]
    start = np.flatnonzero(np.append(True, differs))
    stop = np.append(start[1:], beside.shape[1])
    at_start = beside[:, start]
    offsets = np.where(at_start >= 0, at_start - start, 0)
    exits = np.packbits(at_start == EXIT, axis=0, bitorder="little")[0]
    return np.column_stack([start, stop, offsets.T, exits])


def _blocks(runs: NDArray[np.int64], mesh: Mesh, slices: int, together: int) -> tuple[Block, ...]:
    """Repeat the runs for each time slice, and cut between groups of `together` runs."""
    shifts = np.repeat(np.arange(slices) * mesh.size, len(runs))
    runs, size = np.tile(runs, (slices, 1)), slices * mesh.size
    runs[:, :2] += shifts[:, None]
    starts = np.append(runs[::together, 0], size)
    count = count_of_parts(size, BLOCK_NODES)
    even = [size * index // count for index in range(count + 1)]
    cuts = sorted(set((np.searchsorted(starts, even, side="right") - 1).tolist()))
    # Unsigned indices spare the loops a test for negative ones; the offsets wrap modulo 2^64.
    table = np.ascontiguousarray(runs, dtype=np.uint64)
    return tuple(
        Block(
            slice(a, b), slice(int(starts[a]), int(starts[b])), table[together * a : together * b]
        )
        for a, b in pairwise(cuts)
    )


def neighbours(shape: tuple[int, ...], nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    """The flat indices next to `nodes` on a torus, in the order +x, -x, +y, -y, +z, -z."""
    return Mesh(shape).neighbours[:, nodes].astype(np.int64)
