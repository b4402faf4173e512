"""A forecast of the memory that a solve takes, and the refusal of a game that cannot fit."""

import math

from ergomfg.compute.memory import available_bytes
from ergomfg.errors import InvalidInput
from ergomfg.messages import grid_text

# Bytes for each node, time step and population, as measured at the peak of a solve.
LEAST_BYTES = 75  # of any solve: a crowd at rest takes this
SPLITTING_BYTES = 35  # for each component of (m, w), in DFB1, the leanest of the other methods
DESCENT_BYTES = 200  # of L-BFGS on the dual
_NEWTON_BYTES, _NEWTON_BYTES_PER_AXIS = 560, 50
_GENERAL_BYTES, _GENERAL_BYTES_PER_AXIS = 40, 20  # more, for the terms and their slopes

_DOUBT = 0.8  # a game is refused only if even this share of the forecast is too much
_SMALL = 2**24  # bytes, which are not worth asking the system about


class NotEnoughMemory(InvalidInput, MemoryError):
    """A program may catch it as either."""


def peak_bytes(nodes: float, dimension: int, populations: int = 1, general: bool = False) -> float:
    """That of Newton's method, which takes the most. `nodes` counts every time step."""
    each = _NEWTON_BYTES + _NEWTON_BYTES_PER_AXIS * dimension
    if general:
        each += _GENERAL_BYTES + _GENERAL_BYTES_PER_AXIS * dimension
    return each * nodes * populations


def check_fits(bytes_per_node: float, shape: tuple[int, ...], steps: int, populations: int) -> None:
    """Refuse a game whose solve this process cannot hold. Without a horizon, `steps` is 0."""
    forecast = bytes_per_node * math.prod(shape) * max(steps, 1) * populations
    if forecast < _SMALL:
        return
    available = available_bytes()
    if _DOUBT * forecast <= available:
        return
    size = f"{grid_text(shape)} nodes"
    remedy = "a coarser grid"
    if steps:
        size += f" and {steps:,} steps"
        remedy += " or fewer steps"
    raise NotEnoughMemory(
        f"a solve with {size} would take at least {_DOUBT * forecast / 1e9:.3g} GB of memory, "
        f"but only {available / 1e9:.3g} GB are available: use {remedy}"
    )
