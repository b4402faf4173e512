"""One safeguarded Newton method for all the monotone equations that are solved node by node."""

import math
from collections.abc import Callable

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel

Equation = Callable[[Array], tuple[Array, Array]]

_LAST_NEWTON_STEP = 1e-8  # the error after it is about its square
LAST_HALLEY_STEP = 1e-5  # and after this, its cube
_RESOLUTION = 1e-15
_MAX_STEPS = 200


@inlined
def halley_step(value: float, slope: float, bend: float) -> float:
    """Halley's step towards a root, at most twice as long as Newton's. It has no safeguard."""
    return -2 * value * slope / max(2 * slope * slope - value * bend, slope * slope)


@kernel
def _advance(x: Array, value: Array, slope: Array, state: Array, lower: float, upper: float) -> int:
    """Move every x towards its root, and count those still on their way.

    Newton's step is taken while it stays in the bracket and halves every other step.
    Otherwise the stride doubles until there is a bracket, and then bisects it.
    """
    below, above, last, before_last = state[0], state[1], state[2], state[3]
    moving = 0
    for i in range(x.size):  # selections without branches, so that the loop vectorises
        here, error, rate, previous = x[i], value[i], slope[i], last[i]
        low, high, patience = below[i], above[i], before_last[i] / 2
        too_low = error < 0  # NaN counts as too high
        low = here if too_low else low
        high = high if too_low else here
        room = high - low
        newton = abs(error / rate)
        newton = 0.0 if error == 0 else newton
        settled = (newton <= _LAST_NEWTON_STEP) & (rate < math.inf) & (newton <= room)
        trusted = settled | ((newton > 0) & (newton < room) & (newton <= patience))
        search = min(room / 2, max(2 * previous, 1.0))
        stride = newton if trusted else search
        there = min(max(here + (stride if too_low else -stride), lower), upper)
        moving += ~settled & (abs(there - here) > _RESOLUTION * (1 + abs(here)))
        x[i], below[i], above[i], before_last[i], last[i] = there, low, high, previous, stride
    return moving


def increasing_root(equation: Equation, guess: Array, lower: float, upper: float) -> Array:
    """The zeros of an increasing function, given its values and slopes, entry by entry.

    Where the function keeps its sign on [lower, upper], the nearer end is returned.
    """
    x = np.fmin(np.fmax(guess, lower), upper)
    state = np.empty((4, x.size))
    state[0], state[1], state[2:] = -math.inf, math.inf, 4.0
    for _ in range(_MAX_STEPS):
        if not _advance(x, *equation(x), state, lower, upper):
            break
    return x
