"""A game's grid, written again in plain NumPy from its extent, boundary, obstacles and exits.

The last axes of a field are those of space. Any axis before them is time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

# An axis, counted from the last, and +1 or -1 along it.
Way = tuple[int, int]


class Cells:
    def __init__(self, shape: tuple[int, ...], domain: Any) -> None:
        self.shape, self.axes = shape, tuple(range(-len(shape), 0))
        self.ways = [(axis, sign) for axis in self.axes for sign in (1, -1)]
        self.low, high = np.transpose(domain.extent or [(0, 1)] * len(shape))
        self.spacing = (high - self.low) / shape
        self.walled = np.broadcast_to(domain.boundary, len(shape)) == "walls"
        self.blocked, exits = (
            np.zeros(shape, bool) if mask is None else mask
            for mask in (domain.obstacles, domain.exits)
        )
        self.exits = exits & ~self.blocked
        self.free = ~(self.blocked | self.exits)
        self.volume = self.free.sum() * self.spacing.prod()

    def coordinates(self) -> Iterator[tuple[str, np.ndarray]]:
        """Between walls, nodes are the centres of cells."""
        for name, axis, index in zip("xyz", self.axes, np.indices(self.shape), strict=False):
            yield name, self.low[axis] + (index + self.walled[axis] / 2) * self.spacing[axis]

    def beside(self, field: np.ndarray, way: Way) -> np.ndarray:
        """At each node, the value at the next node that way."""
        axis, sign = way
        return np.roll(field, -sign, axis)

    def reach(self, way: Way) -> np.ndarray:
        """1/h where a player can step that way, and 0 at walls, obstacles and exits."""
        axis, sign = way
        passable = self.free & ~self.beside(self.blocked, way)
        if self.walled[axis]:
            np.moveaxis(passable, axis, 0)[-1 if sign > 0 else 0] = False
        return passable / self.spacing[axis]

    def integral(self, field: np.ndarray) -> Any:
        return field[..., self.free].sum(axis=-1) * self.spacing.prod()

    def rms(self, field: np.ndarray) -> float:
        """Over the free nodes."""
        return float(np.sqrt(np.mean(field[..., self.free] ** 2)))

    def distance_to_balance(self, imbalance: np.ndarray, nu: float, rate: float) -> float:
        """The least change to (m, w), as a root mean square, that rate·m - νΔm + div w needs.

        The change may reach into obstacles, and a box is the torus of its mirror images. The raw
        imbalance would not do: its rounding error grows like the fourth power of 1/h.
        """
        imbalance = np.where(self.free, imbalance, 0)
        for axis in self.axes:
            if self.walled[axis]:
                imbalance = np.concatenate([imbalance, np.flip(imbalance, axis)], axis)
        sizes = zip(imbalance.shape[self.axes[0] :], self.spacing, strict=True)
        squares = [(2 / h * np.sin(np.pi * np.arange(n) / n)) ** 2 for n, h in sizes]
        minus_laplacian = sum(np.ix_(*squares), np.zeros(()))
        weights = (rate + nu * minus_laplacian) ** 2 + 2 * minus_laplacian
        weights[weights == 0] = np.inf  # a stationary imbalance has mean 0 whatever m and u are
        spectrum = np.fft.fftn(imbalance, axes=self.axes, norm="forward")
        return float(np.sqrt(np.mean(np.sum(abs(spectrum) ** 2 / weights, axis=self.axes))))
