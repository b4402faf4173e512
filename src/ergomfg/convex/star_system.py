"""Sparse symmetric systems in (u, λ), summed from one small matrix for each node.

A node's star is the node and its 2d neighbours. Its matrix acts on the values of u there.
"""

import numpy as np
import rslab
import scipy.sparse
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.vectors import dot
from ergomfg.grids.grid import Grid, neighbours

_REGULARISATION = 1e-15  # relative to the diagonal
_SMALL = 10_000  # nodes, below which a careful ordering or a second thread does not pay


@kernel
def _assemble(
    place: NDArray[np.int32], weights: Array, rows: Array, edges: Array, values: Array
) -> None:
    values[:] = 0
    for node in range(len(place)):
        for i in range(place.shape[1]):
            for j in range(place.shape[2]):
                entry = 0.0
                for term in range(len(rows)):
                    entry += weights[term, node] * rows[term, i, node] * rows[term, j, node]
                values[place[node, i, j]] += entry
        for k in range(1, place.shape[1]):
            for i, j, sign in ((0, 0, 1), (k, k, 1), (0, k, -1), (k, 0, -1)):
                values[place[node, i, j]] += sign * edges[k - 1, node]


class StarSystem:
    """The pattern is analysed once, and factored for each set of values."""

    def __init__(self, grid: Grid) -> None:
        size, nodes = grid.size, np.arange(grid.size)
        self._star = np.vstack([nodes, neighbours(grid.shape, nodes)])
        keys = self._star.T[:, :, None] * size + self._star.T[:, None, :]
        pattern, place = np.unique(keys.ravel(), return_inverse=True)
        self._place = place.reshape(keys.shape).astype(np.int32)
        self._diagonal = self._place[:, 0, 0]
        starts = np.searchsorted(pattern, np.arange(size + 1) * size)
        self._matrix = scipy.sparse.csc_array((np.ones(pattern.size), pattern % size, starts))
        small = size < _SMALL and len(grid.shape) < 3
        self._analysis = rslab.analyze(
            self._matrix,
            path="ldlt",
            ordering="amf" if small else "metis",
            threads=1 if small else grid.cores,
            force_accept=True,
        )

    def factor(self, terms: list[tuple[Array, Array]], edges: Array) -> None:
        """Factor the quadratic form that is the sum over the nodes of

            weight₀ (λ + row₀·u)² + weight₁ (row₁·u)² + ... + Σ edges (u - neighbour)²,

        for `terms` = [(weight₀, row₀), ...]. Raises FloatingPointError if it is not finite.
        """
        weights, rows = (np.array(part) for part in zip(*terms, strict=True))
        values = self._matrix.data
        _assemble(self._place, weights, rows, edges, values)
        if not np.isfinite(values).all():
            raise FloatingPointError
        values[self._diagonal] *= 1 + _REGULARISATION
        # The form ignores a constant added to u, so pin the best connected node.
        values[self._diagonal[values[self._diagonal].argmax()]] *= 2
        self._factor = self._analysis.factor(self._matrix)
        self._border = np.bincount(self._star.ravel(), (weights[0] * rows[0]).ravel())
        self._lifted = self._factor.solve(self._border)
        self._schur = weights[0].sum() - dot(self._border, self._lifted)

    def solve(self, right: Array, right_level: float) -> tuple[Array, float]:
        u = self._factor.solve(right)
        level = (right_level - dot(self._border, u)) / self._schur
        return u - level * self._lifted, level
