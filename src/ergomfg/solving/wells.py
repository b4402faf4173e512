"""Into how many parts a deep vacuum divides a crowd."""

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array
from ergomfg.grids.mesh import Mesh


def count_wells(z: Array, mesh: Mesh, depth: float) -> int:
    """The peaks of z from which every way to a higher one falls by more than `depth`."""
    peaks = _peaks_above(z, mesh)
    joined_to: dict[int, int] = {}

    def highest_joined(peak: int) -> int:
        way = []
        while peak in joined_to:
            way.append(peak)
            peak = joined_to[peak]
        joined_to.update(dict.fromkeys(way, peak))  # a short cut for the next time
        return peak

    count = 1
    for height, one, other in _passes(z, mesh, peaks):
        lower, upper = sorted((highest_joined(one), highest_joined(other)), key=z.__getitem__)
        if lower != upper:
            joined_to[lower] = upper
            if z[lower] - height > depth:
                count += 1
    return count


def _peaks_above(z: Array, mesh: Mesh) -> NDArray[np.intp]:
    """For each node, the peak that climbing from it reaches."""
    above = np.arange(mesh.size)
    highest = z.copy()
    for beside in mesh.neighbours:
        height = z.take(beside)
        is_higher = (beside >= 0) & (height > highest)
        np.copyto(above, beside, where=is_higher)
        np.copyto(highest, height, where=is_higher)
    while True:
        further = above.take(above)
        if np.array_equal(further, above):
            return above
        above = further


def _passes(z: Array, mesh: Mesh, peaks: NDArray[np.intp]) -> list[tuple[float, int, int]]:
    """The height of the highest pass between two peaks, and those peaks, from the highest down."""
    ahead = mesh.neighbours[::2]
    axes, here = np.nonzero((ahead >= 0) & (peaks[ahead] != peaks))
    there = ahead[axes, here]
    heights = np.minimum(z[here], z[there])
    order = np.argsort(-heights)
    pairs = peaks[here] * mesh.size + peaks[there]
    _, first_of_each_pair = np.unique(pairs[order], return_index=True)
    kept = order[np.sort(first_of_each_pair)]
    columns = heights[kept], peaks[here[kept]], peaks[there[kept]]
    return list(zip(*(column.tolist() for column in columns), strict=True))
