"""A finite horizon: its time steps and the conditions at its two ends."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_count, checked_number
from ergomfg.grids.mesh import MAX_NODES


class ComputedSteps(int):
    """Steps that come from a formula. Python shares plain ints, but this one has an identity.

    So `replace` can tell the steps that it hands on from an equal number that a user writes.
    """


@dataclass(frozen=True, eq=False)
class Horizon:
    """The game runs from 0 to `time`, and ends with a cost (0 by default) or at a given density.

    The horizon of a `Game` holds the fields as arrays, with the densities scaled to its mass.
    """

    time: float
    steps: int
    initial_density: Any = field(default=None, repr=False)
    terminal_cost: Any = field(default=None, repr=False)
    final_density: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", checked_number("the horizon's time", self.time, above=0))
        if not isinstance(self.steps, ComputedSteps):
            object.__setattr__(self, "steps", checked_count("the horizon's steps", self.steps))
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


def times_of(plan: dict[str, Any]) -> Array | None:
    if plan["time"] is None:
        return None
    return Horizon(plan["time"], plan["steps"]).times
