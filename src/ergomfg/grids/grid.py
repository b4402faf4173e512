"""The periodic grid, and its division into blocks that fit a cache and go to threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.parallel import parallel_map
from ergomfg.grids.mesh import MAX_NODES as MAX_NODES
from ergomfg.grids.mesh import checked_shape as checked_shape
from ergomfg.grids.mesh import coordinates as coordinates

BLOCK_NODES = 2**16

Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    """Whole lines of the grid, a line being the nodes along the last axis.

    A row of `runs` is `start, stop, offset...`: flat indices whose neighbours all lie at
    the same offsets. A line has three runs, since its two ends wrap around.
    """

    lines: slice
    nodes: slice
    runs: NDArray[np.uint64]

    @property
    def size(self) -> int:
        return int(self.nodes.stop - self.nodes.start)


@lru_cache(maxsize=32)
def _blocks(shape: tuple[int, ...]) -> tuple[Block, ...]:
    length, lines = shape[-1], math.prod(shape[:-1])
    edges = np.add.outer(np.arange(lines) * length, [0, 1, length - 1, length])
    start, stop = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    # Unsigned indices spare the loops a test for negative ones; the offsets wrap modulo 2^64.
    runs = np.column_stack([start, stop, *(neighbours(shape, start) - start)]).astype(np.uint64)
    count = min(lines, math.ceil(lines * length / BLOCK_NODES))
    cuts = [lines * index // count for index in range(count + 1)]
    return tuple(
        Block(slice(first, last), slice(first * length, last * length), runs[3 * first : 3 * last])
        for first, last in pairwise(cuts)
    )


def neighbours(shape: tuple[int, ...], nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    """The flat indices next to `nodes`, in the order +x, -x, +y, -y, +z, -z."""
    position = np.array(np.unravel_index(nodes, shape))
    moves = np.kron(np.eye(len(shape), dtype=int), [[1], [-1]])
    return np.array(
        [np.ravel_multi_index(position + move[:, None], shape, mode="wrap") for move in moves]
    )


class Grid:
    """The nodes of the unit torus. The blocks, and so all sums, do not depend on `threads`."""

    def __init__(self, shape: tuple[int, ...], threads: int = 1) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.blocks = _blocks(shape)
        self.cores = threads
        self.threads = threads if len(self.blocks) > 2 else 1
        # ±1/h towards each neighbour: the sign is that of the cone K.
        self.rates = tuple(sign * float(size) for size in shape for sign in (1, -1))

    def map(self, task: Callable[[Block], Result]) -> list[Result]:
        return parallel_map(task, self.blocks, self.threads)
