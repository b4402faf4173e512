"""The density of a solution, on one scale for all times, with a colour for each population."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ergomfg.compute.compiled import Array
from ergomfg.plots.colours import ORANGE, Scale, colours_of, mixed, peak, styles_of
from ergomfg.plots.fields import FIELDS, cells_of, draw_curve, draw_image
from ergomfg.plots.figure import AS_TYPED, wrapped
from ergomfg.plots.views import View
from ergomfg.solving.solution import Solution

DENSITY = FIELDS["m"].title
_NEARLY_EMPTY = 0.01  # of the largest mass


def _last_busy_step(solution: Solution) -> int:
    """The step from which the room is nearly empty, or else the last."""
    mass = solution.mass
    busy = np.flatnonzero(~(mass < _NEARLY_EMPTY * mass.max()))
    return min(int(busy[-1]) + 1, len(mass) - 1)


def snapshot_steps(solution: Solution, count: int) -> list[int]:
    """Evenly spread steps, over the time in which there is a crowd to see."""
    last = min(max(_last_busy_step(solution), count - 1), len(solution.m) - 1)
    return np.unique(np.linspace(0, last, count).round().astype(int)).tolist()


def time_label(times: Array, step: int) -> str:
    """The time, with the same number of decimals at every step."""
    decimals = max(-math.floor(math.log10(min(times[1], times[-1] / 100))), 0)
    while decimals and np.allclose(times.round(decimals - 1), times, rtol=1e-12, atol=0):
        decimals -= 1
    return f"$t$ = {times[step]:.{decimals}f}"


def _densities(solution: Solution, view: View, step: Any = ...) -> Array:
    """That of each population, along a first axis."""
    return np.array([view.of(member.m[step]) for member in solution.members])


def density_scale(
    shown: Sequence[tuple[Solution, View]], label: str = "", colours: Any = FIELDS["m"].colours
) -> Scale:
    """One scale for all times.

    A crowd that starts or ends in a heap would leave every other slice dark. So if the highest peak
    is over four times that of the median slice, the scale stops at twice that of the median.
    """
    fields, tops = [], []
    for solution, view in shown:
        fields.append(m := _densities(solution, view))
        slices = m.swapaxes(0, 1)[: _last_busy_step(solution) + 1] if solution.game.horizon else [m]
        highest, usual = peak(m, 0), np.median([peak(now, 0) for now in slices])
        tops.append(2 * usual if highest > 4 * usual > 0 else highest)
        if solution.populations:  # white must mean that nobody is there
            fields.append(np.zeros(1))
            colours = colours_of(solution.game)
    return Scale(
        fields, colours, label, max(tops) if max(tops) < max(map(peak, fields)) else np.inf
    )


def pixels(solution: Solution, view: View, scale: Scale, step: Any = ...) -> Array:
    """The data of the density's image: its values, or the populations' colours."""
    m = np.array([cells_of(view, member.m[step]) for member in solution.members])
    return mixed(colours_of(solution.game), m / scale.top) if solution.populations else m[0]


def draw_density(solution: Solution, view: View, scale: Scale, step: Any, panel: Axes) -> None:
    """At one step, or with `...` whole."""
    if solution.m[step].ndim > 1:
        draw_image(panel, view, pixels(solution, view, scale, step), scale)
        return
    for member, style in zip(solution.members, styles_of(solution.game), strict=True):
        draw_curve(panel, view, member.m[step], **style)
    draw_cap(panel, view)


def draw_cap(panel: Axes, view: View) -> None:
    """Draw any cap on a 1-D density, unless it changes in time."""
    if (cap := view.game.max_density) is not None and np.ndim(cap) < 2:
        cap = np.broadcast_to(cap, view.game.shape)
        draw_curve(panel, view, cap, color=ORANGE, ls="--", lw=1, label="cap")
        panel.legend(frameon=False, loc="upper right")


def draw_snapshot(
    solution: Solution, view: View, scale: Scale, step: Any, label: str, panel: Axes
) -> None:
    """The title gives a label, the time of any step, and its peak if that is off the scale."""
    draw_density(solution, view, scale, step, panel)
    when = ""
    if step is not ...:
        highest = peak(_densities(solution, view, step))
        when = time_label(view.times, step) + f" (peak {highest:.3g})" * (highest > scale.top)
    if label:
        title = f"{wrapped(label + view.where, 36)}\n{when.replace('$', '')}".rstrip()
        panel.set_title(title, size="medium", **AS_TYPED)
    else:
        panel.set_title(when)
    if solution.m.ndim == 1:  # curves share the scale too
        panel.update_datalim([(0, scale.vmin or 0), (0, scale.top)], updatex=False)
