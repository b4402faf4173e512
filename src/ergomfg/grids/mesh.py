"""A domain cut into cells: its coordinates, volumes, free nodes and neighbours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_count
from ergomfg.grids.domain import AXES, Domain, extent_advice

MAX_NODES = 2**27
WALL, EXIT = -1, -2  # in place of a neighbour's number

Mask = NDArray[np.bool_]
Numbers = NDArray[np.int32]


def checked_shape(shape: Iterable[int]) -> tuple[int, ...]:
    """Return `shape` as a tuple if it is a grid that the solver takes."""
    try:
        sizes = tuple(checked_count("a grid size", size) for size in shape)
    except TypeError:
        raise InvalidInput(f"a grid is a list of sizes, not {shape!r:.60}") from None
    if not 1 <= len(sizes) <= 3:
        raise InvalidInput(f"a grid has 1, 2 or 3 axes, not {len(sizes)}")
    if min(sizes) < 2:
        raise InvalidInput(f"each axis of the grid needs at least 2 nodes, not {sizes}")
    if math.prod(sizes) > MAX_NODES:
        raise InvalidInput(f"the grid {sizes} exceeds the limit of {MAX_NODES:,} nodes")
    return sizes


def coordinates(shape: Iterable[int], domain: Domain | None = None) -> tuple[Array, ...]:
    """The arrays x, y, z of the nodes' coordinates. On the unit torus, node i lies at i/N."""
    mesh = Mesh(shape, domain and Domain(domain.extent, domain.boundary))
    return tuple(np.broadcast_to(line, mesh.shape) for line in mesh.variables().values())


def place_text(point: Iterable[float], names: Iterable[str] = AXES) -> str:
    return ", ".join(f"{name} = {x + 0:.4g}" for name, x in zip(names, point, strict=False))


def frozen(values: Any) -> Any:
    """A read-only array counts as checked, and draws no warning about its layout."""
    values = np.require(values, requirements="O")
    values.flags.writeable = False
    return values


class Mesh:
    """Node i lies at low + ih on a periodic axis, and at low + (i + ½)h between walls.

    The domain's obstacles and exits must be boolean arrays or None. The other nodes are free.
    A packed field lists its values at the free nodes alone, in C order.
    """

    def __init__(self, shape: Iterable[int], domain: Domain | None = None) -> None:
        self.shape = checked_shape(shape)
        self.domain = domain = domain or Domain()
        dimension = len(self.shape)
        rules = (
            (domain.boundary,) * dimension if isinstance(domain.boundary, str) else domain.boundary
        )
        self.extent: tuple[tuple[float, float], ...] = domain.extent or ((0.0, 1.0),) * dimension
        for name, entries in (("extent", self.extent), ("boundary", rules)):
            if len(entries) != dimension:
                fault = f"the {name} is {len(entries)}-D but the grid is {dimension}-D"
                raise InvalidInput(fault + extent_advice(entries[0]) * (name == "extent"))
        self.periodic = tuple(rule == "periodic" for rule in rules)
        self.lengths = tuple(high - low for low, high in self.extent)
        self.spacing = tuple(np.divide(self.lengths, self.shape).tolist())
        self.cell_volume = math.prod(self.spacing)
        self.obstacles: Mask | None = domain.obstacles
        self.exits: Mask | None = domain.exits
        self.is_box = self.obstacles is None and self.exits is None  # every node is free
        self.size = math.prod(self.shape) if self.is_box else int(np.count_nonzero(self.free))
        self.volume = math.prod(self.lengths) * (self.size / math.prod(self.shape))  # the free one

    @property
    def is_unit_torus(self) -> bool:
        return self.is_box and all(self.periodic) and set(self.extent) == {(0.0, 1.0)}

    @cached_property
    def axes(self) -> tuple[Array, ...]:
        """The coordinates along each axis."""
        return tuple(
            low + (high - low) * (np.arange(size) + (0 if periodic else 0.5)) / size
            for size, (low, high), periodic in zip(
                self.shape, self.extent, self.periodic, strict=True
            )
        )

    def variables(self, times: Array | None = None) -> dict[str, Array]:
        """The coordinates by name, shaped to broadcast. With `times`, t is the first axis."""
        named = ({} if times is None else {"t": times}) | dict(zip(AXES, self.axes, strict=False))
        return dict(zip(named, np.ix_(*named.values()), strict=True))

    def place(self, node: Iterable[Any]) -> str:
        """A node's coordinates, for messages."""
        return place_text(axis[index] for axis, index in zip(self.axes, node, strict=False))

    def first(self, mask: Mask) -> str:
        """The place of a mask's first node. It may have a time axis."""
        return self.place(np.argwhere(mask)[0][-len(self.shape) :])

    @cached_property
    def free(self) -> Mask:
        free = np.ones(self.shape, bool)
        for mask in (self.obstacles, self.exits):
            if mask is not None:
                free &= ~mask
        return free

    def masked(self, obstacles: Mask | None = None, exits: Mask | None = None) -> Mesh:
        """The same box with these masks in place of its own."""
        obstacles, exits = (
            None if mask is None or not mask.any() else frozen(mask.copy())
            for mask in (obstacles, exits)
        )
        return Mesh(self.shape, replace(self.domain, obstacles=obstacles, exits=exits))

    def pack(self, field: Any) -> Any:
        """The last axes, which span the grid, become one that spans the free nodes."""
        flat = np.reshape(field, (*np.shape(field)[: -len(self.shape)], -1))
        return flat if self.is_box else flat.compress(self.free.ravel(), axis=-1)

    def unpack(self, packed: Array, at_exits: float = 0.0) -> Array:
        """The inverse of `pack`, with NaN in obstacles."""
        if self.is_box:
            return packed.reshape(*packed.shape[:-1], *self.shape)
        field = np.full((*packed.shape[:-1], *self.shape), np.nan)
        field[np.broadcast_to(self.free, field.shape)] = packed.ravel()  # a whole mask is quickest
        if self.exits is not None:
            field[..., self.exits] = at_exits
        return field

    def integral(self, field: Array) -> Any:
        """The integral over the free cells, for each entry of any leading axes."""
        return self.pack(field).sum(axis=-1) * self.cell_volume

    @property
    def next_indices(self) -> list[NDArray[np.int64]]:
        """The boundary rule. For +x, -x, +y, ...: the index after each on that axis, or WALL."""
        rules = []
        for size, periodic in zip(self.shape, self.periodic, strict=True):
            for moved in (np.arange(size) + 1, np.arange(size) - 1):
                rules.append(np.where(periodic | (moved == moved % size), moved % size, WALL))
        return rules

    @cached_property
    def neighbours(self) -> Numbers:
        """For +x, -x, +y, ... and each free node: its neighbour's number, or WALL, or EXIT."""
        numbers = np.full(self.shape, WALL, np.int32)
        numbers[self.free] = np.arange(self.size, dtype=np.int32)
        if self.exits is not None:
            numbers[self.exits] = EXIT
        ways = range(2 * len(self.shape))
        return np.array([self.pack(self.beside(numbers, k, WALL)) for k in ways])

    def beside(self, field: Any, k: int, beyond: int = 0) -> Any:
        """A field at each node's neighbour towards +x, -x, +y, ... It is `beyond` past a wall."""
        moved = field.take(indices := self.next_indices[k], k // 2)
        np.moveaxis(moved, k // 2, 0)[indices == WALL] = beyond
        return moved

    def links(self, labels: Any = None) -> Any:
        """The adjacency matrix of the free nodes, or of those that share a label."""
        from scipy.sparse import csr_array

        table = self.neighbours.T
        linked = table >= 0 if labels is None else (table >= 0) & (labels[table] == labels[:, None])
        starts = np.append(0, linked.sum(axis=1).cumsum()).astype(np.int32)
        return csr_array((np.ones(starts[-1]), table[linked], starts), shape=(self.size, self.size))

    def regions(self, labels: Any = None) -> tuple[int, Numbers]:
        """The connected sets of free nodes that share a label: their count, and each node's set."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.links(labels), directed=False)

    def reached(self, seeds: Mask) -> Mask:
        """The free nodes that connect to some of the `seeds`."""
        regions, reached = self.regions()[1], self.free.copy()
        reached[self.free] = np.bincount(regions, self.pack(seeds))[regions] > 0
        return reached
