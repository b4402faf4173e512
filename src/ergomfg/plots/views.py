"""What a flat picture shows of a domain: all of it, a cut through it, or its mean along an axis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.grids.domain import AXES, Domain
from ergomfg.grids.mesh import Mesh


@dataclass(frozen=True, eq=False)
class View:
    """In 3-D, the cut at `index` along the axis `normal`, or without an index the mean along it."""

    whole: Mesh
    normal: int = 2
    index: int | None = None

    @property
    def axes(self) -> list[int]:
        """Those that are shown."""
        return [axis for axis in range(len(self.whole.shape)) if axis != self.normal]

    @property
    def is_mean(self) -> bool:
        return len(self.whole.shape) == 3 and self.index is None

    @property
    def where(self) -> str:
        """The end of a title."""
        if len(self.whole.shape) < 3:
            return ""
        if self.index is None:
            return f", mean over {AXES[self.normal]}"
        return f" at {AXES[self.normal]} = {self.whole.axes[self.normal][self.index]:.3g}"

    @cached_property
    def mesh(self) -> Mesh:
        """What is shown. A mean is blocked where the whole line is, and shows every exit."""
        whole = self.whole
        if len(whole.shape) < 3:
            return whole
        obstacles = None if whole.obstacles is None else self._flat(whole.obstacles, np.all)
        exits = None if whole.exits is None else self._flat(whole.exits, np.any)
        extent = [whole.extent[axis] for axis in self.axes]
        rules = ["periodic" if whole.periodic[axis] else "walls" for axis in self.axes]
        shape = [whole.shape[axis] for axis in self.axes]
        return Mesh(shape, Domain(extent, rules, obstacles, exits))

    def of(self, field: Array) -> Array:
        """A field, or several, on `mesh`. A mean counts obstacles as 0."""
        if len(self.whole.shape) < 3:
            return field
        if self.index is None and self.whole.obstacles is not None:
            field = np.where(self.whole.obstacles, 0, field)
        return self._flat(field, np.mean)

    def _flat(self, field: Any, reduce: Any) -> Any:
        axis = self.normal - 3
        return reduce(field, axis=axis) if self.index is None else field.take(self.index, axis)


def views_of(mesh: Mesh, through: tuple[int, ...] | None = None) -> list[View]:
    """One view, or in 3-D three: the cuts through a node, or else the means."""
    if len(mesh.shape) < 3:
        return [View(mesh)]
    return [View(mesh, normal, through[normal] if through else None) for normal in (2, 1, 0)]


def densest(mesh: Mesh, m: Array) -> tuple[int, ...]:
    node = np.where(mesh.free & ~np.isnan(m), m, -np.inf).argmax()
    return tuple(map(int, np.unravel_index(node, mesh.shape)))


def corner(mesh: Mesh) -> Array:
    """The lowest corner of the first cell."""
    return np.array([axis[0] for axis in mesh.axes]) - np.divide(mesh.spacing, 2)


def closed(mesh: Mesh, field: Any) -> Any:
    """Repeat the first node at the end of each periodic axis, so that the cells fill the extent."""
    leading = [(0, 0)] * (field.ndim - len(mesh.shape))
    return np.pad(field, leading + [(0, int(wraps)) for wraps in mesh.periodic], mode="wrap")
