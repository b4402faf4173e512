"""The density at several times: which times, on what scale, and the strip that shows them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage

from ergomfg.compute.compiled import Array
from ergomfg.plots.fields import DENSITY, common_scale, draw_image
from ergomfg.plots.views import View
from ergomfg.solving.solution import Solution

_NEARLY_EMPTY = 0.01  # of the mass


def times_of(solution: Solution) -> Array:
    assert solution.game.horizon is not None
    return solution.game.horizon.times


def last_busy_step(solution: Solution) -> int:
    """The step at which the room is nearly empty, or else the last."""
    empty = np.flatnonzero(solution.mass < _NEARLY_EMPTY)
    return int(empty[0]) if len(empty) else len(solution.m) - 1


def snapshot_steps(solution: Solution, count: int) -> list[int]:
    """Evenly spread steps, over the time in which there is a crowd to see."""
    last = min(max(last_busy_step(solution), count - 1), len(solution.m) - 1)
    return np.unique(np.linspace(0, last, count).round().astype(int)).tolist()


def density_scale(shown: Sequence[tuple[Solution, View]]) -> tuple[Normalize, Any]:
    """One scale for all times, and "max" if its colour bar needs an arrow, or else "neither".

    A crowd that starts or ends in a heap would leave every other slice dark. So if the highest peak
    is over four times that of the median slice, the scale stops at twice that of the median.
    """
    fields, tops = [], []
    for solution, view in shown:
        fields.append(m := view.of(solution.m))
        slices = m[: last_busy_step(solution) + 1] if solution.game.horizon else m[None]
        peaks = [np.max(now, where=np.isfinite(now), initial=0) for now in slices]
        highest, usual = np.max(m, where=np.isfinite(m), initial=0), np.median(peaks)
        tops.append((2 * usual if highest > 4 * usual > 0 else highest, highest))
    scale, (top, highest) = common_scale(fields), np.max(tops, axis=0)
    if top < highest:
        return Normalize(scale.vmin, top), "max"
    return scale, "neither"


def time_label(times: Array, step: int) -> str:
    """The time, with the same number of decimals at every step."""
    decimals = max(-math.floor(math.log10(min(times[1], times[-1] / 100))), 0)
    while decimals and np.allclose(times.round(decimals - 1), times, rtol=1e-12, atol=0):
        decimals -= 1
    return f"$t$ = {times[step]:.{decimals}f}"


def draw_snapshot(
    panel: Axes, solution: Solution, view: View, step: int, scale: Normalize
) -> AxesImage:
    """The title gives any peak that is off the scale."""
    image = draw_image(panel, view, solution.m[step], DENSITY, scale)
    values = view.of(solution.m[step])
    peak = np.max(values, where=np.isfinite(values), initial=0)
    beyond = f" (peak {peak:.3g})" if peak > (scale.vmax or 0) else ""
    panel.set_title(time_label(times_of(solution), step) + beyond)
    return image
