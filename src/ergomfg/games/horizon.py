"""A finite horizon: its time steps and the conditions at its two ends."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_count, checked_number
from ergomfg.games.fields import field_on
from ergomfg.grids.mesh import MAX_NODES, Mesh


@dataclass(frozen=True, eq=False)
class Horizon:
    """The game runs from 0 to `time`, and ends with a cost (0 by default) or at a given density.

    The horizon of a `Game` holds the fields as arrays, with the densities scaled to mass 1.
    """

    time: float
    steps: int
    initial_density: Any = field(repr=False)
    terminal_cost: Any = field(default=None, repr=False)
    final_density: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", checked_number("the horizon's time", self.time, above=0))
        object.__setattr__(self, "steps", checked_count("the horizon's steps", self.steps))
        if self.initial_density is None:
            raise InvalidInput("a horizon needs an initial_density")
        if self.terminal_cost is not None and self.final_density is not None:
            raise InvalidInput("give a terminal_cost or a final_density, not both")

    @property
    def dt(self) -> float:
        return self.time / self.steps

    @property
    def times(self) -> Array:
        return self.time * np.arange(self.steps + 1) / self.steps

    def check_size(self, shape: tuple[int, ...]) -> None:
        if self.steps * int(np.prod(shape)) > MAX_NODES:
            raise InvalidInput(
                f"the grid {shape} with {self.steps:,} steps exceeds the limit of "
                f"{MAX_NODES:,} nodes times steps"
            )

    def on(self, mesh: Mesh) -> Horizon:
        """The same, with its fields as checked arrays."""
        start = _density("initial_density", self.initial_density, mesh)
        if self.final_density is not None:
            end = _density("final_density", self.final_density, mesh)
            return replace(self, initial_density=start, final_density=end)
        cost = 0.0 if self.terminal_cost is None else self.terminal_cost
        cost = field_on(mesh, "terminal_cost", cost)
        return replace(self, initial_density=start, terminal_cost=cost)


def _density(name: str, given: Any, mesh: Mesh) -> Array:
    values = field_on(mesh, name, given)
    free = mesh.pack(values)
    if free.min() < 0:
        node = np.argwhere(mesh.free & (values < 0))[0]
        raise InvalidInput(f"the {name} is negative at {mesh.place(node)}")
    if free.max() == 0:
        cause = "" if mesh.is_box else ", or lies wholly inside obstacles and exits"
        raise InvalidInput(f"the {name} is empty: it is 0 at every node{cause}")
    if abs(free.sum() * mesh.cell_volume - 1) > 1e-14:  # one that is scaled keeps its bits
        free = free / free.max()
        free /= free.sum() * mesh.cell_volume
    density = mesh.unpack(free)
    density.flags.writeable = False
    return density
