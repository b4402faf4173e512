"""Where a function on some lines jumps and kinks, and how many nodes see its narrowest bump."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array

Along = Callable[[Any, Array], Array]  # a function on numbered lines, at shares of their length

POINTS = 2048  # at which each line is sampled
NEGLIGIBLE = 1e-9  # of a function's range, or of a line
KINK_STEP = 1e-7  # of a line: over which slopes are taken, and to which kinks are placed
_KINK_LINES = 4
_LEAST_KINK = 1e-4  # the jump in slope that counts, in ranges for each length of the line
_ROUNDING = 1e-14  # of a function's size
_KEPT_SHARE = 0.01  # of its first size, which a jump keeps under bisection and a steep rise loses
_SAMPLES = np.linspace(NEGLIGIBLE, 1 - NEGLIGIBLE, POINTS)


class Features(NamedTuple):
    jumps: Array  # as shares of a line
    kinks: Array
    least_nodes: float


def features_of(along: Along, lines: int, has_slopes: bool) -> Features:
    values = along(np.arange(lines)[:, None], _SAMPLES)
    spread = np.ptp(values)
    rounding = _ROUNDING * abs(values).max()
    small = NEGLIGIBLE * spread + rounding
    line, jumps, smooth_rises = _jumps(along, values, small, within=NEGLIGIBLE / 1000)

    least_nodes = 0.0
    if spread > small:  # a parabola of this curvature spans the range within about one cell
        least_nodes = POINTS * math.sqrt(abs(np.diff(smooth_rises)).max() / spread)
    for crossed_twice in np.flatnonzero(np.bincount(line) > 1):
        least_nodes = max(least_nodes, 2 / np.diff(jumps[line == crossed_twice]).min())

    kinks = np.empty(0)
    if has_slopes:
        kinks = _kinks(along, min(lines, _KINK_LINES), _LEAST_KINK * KINK_STEP * spread + rounding)
    return Features(jumps, kinks, least_nodes)


def _kinks(along: Along, lines: int, small: float) -> Array:
    """They are the jumps of the rise over a short step."""

    def rise(line: Any, share: Array) -> Array:
        share = np.fmin(share, _SAMPLES[-1] - KINK_STEP)
        return along(line, share + KINK_STEP) - along(line, share)

    return _jumps(rise, rise(np.arange(lines)[:, None], _SAMPLES), small, within=KINK_STEP)[1]


def _jumps(along: Along, values: Array, small: float, within: float) -> tuple[Any, Array, Array]:
    """The line and place of each jump that is not `small`, and the rises of the smooth part."""
    rises = np.diff(values)
    padded = np.pad(rises, ((0, 0), (1, 1)), "reflect")
    before = padded[:, :-2]
    after = padded[:, 2:]
    smooth_rises = np.clip(rises, np.fmin(before, after), np.fmax(before, after))  # a median of 3
    excess = abs(rises - smooth_rises)

    line, link = np.nonzero(excess > small)
    low = _SAMPLES[link]
    rise = smooth_rises[line, link]
    least = np.fmax(_KEPT_SHARE * excess[line, link], small)
    width = _SAMPLES[1] - _SAMPLES[0]
    while line.size and width > within:
        rise = rise / 2
        width = width / 2
        halves = abs(np.diff(along(line, low + width * np.arange(3)[:, None]), axis=0) - rise)
        low = low + width * halves.argmax(axis=0)
        is_jump = halves.max(axis=0) > least
        line, low, rise, least = (each[is_jump] for each in (line, low, rise, least))
    return line, low, smooth_rises
