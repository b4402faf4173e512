"""Obstacles or exits in more detail than the grid has, and what the grid makes of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.fields import evaluated
from ergomfg.games.functions import StateFunction
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mask, Mesh, place_text
from ergomfg.readers.picture import Picture
from ergomfg.readers.reading import listed

_DETOUR = 6  # links: a gap is lost if the way round is longer by more than this
_LISTED = 12  # places in a message


@dataclass(frozen=True, eq=False)
class Drawing:
    """Pixels that cover a mesh. On each axis, the first node is `offsets` half cells along."""

    pixels: Mask
    mesh: Mesh
    offsets: tuple[int, ...]

    @classmethod
    def of_formula(cls, mesh: Mesh, f: StateFunction, counts: Sequence[int]) -> Drawing | None:
        """With `counts` pixels along the sides of a cell. None if only the nodes have values."""
        axes = []
        for axis, count in enumerate(counts):
            within = (np.arange(count) - count // 2) / count * mesh.spacing[axis]
            ticks = np.add.outer(mesh.axes[axis], within).ravel()
            low, high = mesh.extent[axis]
            if mesh.periodic[axis]:
                ticks[ticks < low] += high - low
            elif f.role == "exits":  # such as x = 0
                ticks[[0, -1]] = low, high
            axes.append(ticks)
        try:
            values = evaluated(f, dict(zip(AXES, np.ix_(*axes), strict=False)))
        except InvalidInput:
            return None
        return cls(values != 0, mesh, (1,) * len(axes)) if np.isfinite(values).all() else None

    @classmethod
    def of_picture(cls, mesh: Mesh, picture: Picture, pixels: Mask) -> Drawing:
        """Some of its pixels, cut into parts if they are larger than cells."""
        offsets = picture.offsets(mesh)
        for axis, count in enumerate(mesh.shape):
            pixels = pixels.repeat(-(-count // pixels.shape[axis]), axis)
        return cls(pixels, mesh, offsets)

    @cached_property
    def centres(self) -> list[Any]:
        """For each axis, the pixel at each node."""
        return [(2 * np.arange(n) + first) * size // (2 * n) for n, size, first in self._axes]

    @cached_property
    def cells(self) -> list[Any]:
        """For each axis, the node whose cell holds each pixel."""
        return [
            ((2 * np.arange(size) + 1) * n + (1 - first) * size) // (2 * size) % n
            for n, size, first in self._axes
        ]

    def nodes(self) -> Mask:
        return self.pixels[np.ix_(*self.centres)]

    def at_pixels(self, nodes: Any) -> Any:
        for axis, cells in enumerate(self.cells):
            nodes = nodes.take(cells, axis)
        return nodes

    def crossings(self, axis: int, blocked: Mask) -> Any:
        """For the link from each free node to a free one along `axis`: its first pixel, or -1."""
        lines = self.pixels
        centres = self.centres[axis]
        for other in set(range(lines.ndim)) - {axis}:
            lines = lines.take(self.centres[other], other)
        found = list(np.nonzero(lines & ~np.roll(lines, 1, axis)))  # where each wall begins
        pixel = found[axis]
        found[axis] = (np.searchsorted(centres, pixel) - 1) % len(centres)
        first = np.full(blocked.shape, -1)
        first[tuple(index[::-1] for index in found)] = pixel[::-1]
        return np.where(blocked | self.mesh.beside(blocked, 2 * axis, True), -1, first)

    def shut(self, axis: int, crossings: Any, blocked: Mask) -> None:
        """Block the cell of the first pixel on each link that a wall crosses."""
        links = list(np.nonzero(crossings >= 0))
        links[axis] = self.cells[axis][crossings[crossings >= 0]]
        blocked[tuple(links)] = True

    def missed(self, held: Mask, *, at_edges: bool = True, least: int = 1) -> list[Array]:
        """A point of each shape that has no `held` pixel, and spans at least `least` pixels."""
        from scipy.ndimage import find_objects, label

        if not self.pixels.any():
            return []
        shapes, count = label(self.pixels, np.ones((3,) * self.pixels.ndim))
        kept = np.zeros(count + 1, bool)
        kept[0] = kept[shapes[held & self.pixels]] = True
        for axis, periodic in enumerate(self.mesh.periodic):
            ends = shapes.take([0, -1], axis)
            if not at_edges:
                kept[ends] = True
            elif periodic:  # the two parts of a shape that wraps round
                joined = (ends > 0).all(axis) & kept[ends].any(axis)
                kept[np.moveaxis(ends, axis, 0)[:, joined]] = True
        points = []
        for number, box in enumerate([] if kept.all() else find_objects(shapes), 1):
            if not kept[number] and max(side.stop - side.start for side in box) >= least:
                pixel = middle(np.argwhere(shapes[box] == number)) + [side.start for side in box]
                points.append(self._point(pixel))
        return points

    def closed_gaps(self, blocked: Mask, used: Mask) -> list[Array]:
        """The points at which the drawing, but not the grid, lets one pass from a `used` node.

        Each pixel of the floor near a wall goes to the node that is the shortest walk from it.
        Where the pixels of two nodes meet, a short way along links must join these nodes too.
        """
        from scipy.ndimage import maximum_filter
        from scipy.sparse.csgraph import dijkstra

        near = self.at_pixels(maximum_filter(blocked, 3, mode="wrap")) & ~self.pixels
        starts = near[np.ix_(*self.centres)] & ~blocked
        if not starts.any():
            return []
        floor = Mesh(near.shape, replace(self.mesh.domain, obstacles=~near))
        pixels = np.flatnonzero(near)
        nodes = np.flatnonzero(~blocked)
        steps = floor.links()
        at_nodes: Any = np.ravel_multi_index(np.ix_(*self.centres), near.shape)
        seeds = np.searchsorted(pixels, at_nodes[starts])
        nearest = dijkstra(steps, indices=seeds, min_only=True, return_predecessors=True)[2]
        owners = np.full(len(pixels), -1)
        owners[seeds] = np.flatnonzero(starts[~blocked])
        owners = np.where(nearest < 0, -1, owners[np.maximum(nearest, 0)])
        here, there = steps.nonzero()
        meet = (owners[here] != owners[there]) & used.ravel()[nodes[owners[here]]]
        pairs, first = np.unique(owners[here[meet]] * len(nodes) + owners[there[meet]], True)
        if not len(pairs):
            return []
        start, end = np.divmod(pairs, len(nodes))
        links = self.mesh.masked(blocked).links().astype(bool)
        within = links[start]
        for _ in range(_DETOUR + 1):
            within = within + within @ links
        closed = pixels[here[meet][first[~within[np.arange(len(end)), end]]]]
        found = np.column_stack(np.unravel_index(closed, near.shape))
        return list(_apart(np.array([self._point(pixel) for pixel in found]), self.mesh))

    @property
    def _axes(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.mesh.shape, self.pixels.shape, self.offsets, strict=True)

    def _point(self, pixel: Any) -> Array:
        cells = (pixel + 0.5) / self.pixels.shape * self.mesh.shape - np.divide(self.offsets, 2)
        return [line[0] for line in self.mesh.axes] + cells * self.mesh.spacing


def places(mesh: Mesh, nodes: Mask, apart_from: Mask | None = None) -> list[Array]:
    """A point of each connected set of nodes, unless it holds one of some others."""
    drawing = Drawing(nodes, mesh, (1,) * nodes.ndim)
    return drawing.missed(np.zeros_like(nodes) if apart_from is None else apart_from)


def near(points: Sequence[Array]) -> str:
    return "near " + listed([f"({place_text(point.round(12))})" for point in points], _LISTED)


def middle(nodes: Any) -> Any:
    return nodes[((nodes - nodes.mean(axis=0)) ** 2).sum(axis=1).argmin()]


def centre(mesh: Mesh, nodes: Mask) -> Array:
    """The mean place of some connected nodes, which may wrap round a periodic axis."""
    point = []
    for axis, indices in enumerate(np.nonzero(nodes)):
        size = mesh.shape[axis]
        unused = np.setdiff1d(np.arange(size), indices)
        mean = indices.mean()
        if mesh.periodic[axis] and unused.size:  # cut the circle where they are not
            mean = np.where(indices < unused[0], indices + size, indices).mean() % size
        point.append(mesh.axes[axis][0] + mean * mesh.spacing[axis])
    return np.array(point)


def _apart(points: Array, mesh: Mesh) -> Iterator[Array]:
    """One point for each cluster of them."""
    while len(points):
        close = (np.abs(points - points[0]) <= 3 * np.array(mesh.spacing)).all(axis=1)
        yield points[close].mean(axis=0)
        points = points[~close]
