"""One field on a panel: a curve, an image, or an image in space and time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ergomfg.compute.compiled import Array
from ergomfg.grids.mesh import Mesh
from ergomfg.plots.colours import Scale, peak
from ergomfg.plots.domain import draw_domain, label_upright
from ergomfg.plots.views import View, closed, corner
from ergomfg.solving.solution import Solution


class Look(NamedTuple):
    title: str
    colours: str


FIELDS = {
    "m": Look("Density $m$", "viridis"),
    "u": Look("Value function $u$", "cividis"),
    "flow": Look("Flow", "Blues"),
    "pressure": Look("Pressure", "magma"),
    "toll": Look("Toll", "magma"),
}


def values_of(solution: Solution, name: str, step: Any) -> Array:
    """At one step, or with `...` whole. A flow has a sign in 1-D, and otherwise only a size."""
    if name != "flow":
        return getattr(solution, name)[step]
    if len(solution.game.shape) == 1:
        return solution.flow[0][step]
    return np.hypot.reduce(solution.flow, axis=0)[step]


def scale_of(solution: Solution, name: str, shown: list[Array]) -> Scale:
    """A flow's leaves the darkest blues out, so that arrows show, and hides rounding."""
    if name == "flow":
        shown = [np.array([0, 1.5 * max(*map(peak, shown), solution.tol)])]
    return Scale(shown, FIELDS[name].colours)


def title_of(solution: Solution, title: str) -> str:
    """A population's name has only letters, digits and _, so it stays text beside mathematics."""
    return f"{title} of {solution.game.name}" if solution.game.name else title


def curve_of(mesh: Mesh, values: Array) -> tuple[Array, Array]:
    """The points of a 1-D field. A period is closed with its first value."""
    values = closed(mesh, values)
    return mesh.axes[0][0] + mesh.spacing[0] * np.arange(len(values)), values


def draw_curve(panel: Axes, view: View, values: Array, **style: Any) -> None:
    """The first curve on a panel brings the domain with it."""
    if not panel.lines:
        panel.spines[["top", "right"]].set_visible(False)
        draw_domain(panel, view)
    panel.plot(*curve_of(view.mesh, values), **style)


def cells_of(view: View, field: Array) -> Array:
    """The rows of its image: by y, or in 1-D by time."""
    cells = closed(view.mesh, np.atleast_2d(view.of(field)))
    return cells.T if len(view.axes) == 2 else cells


def draw_image(panel: Axes, view: View, cells: Array, scale: Scale, times: Any = None) -> None:
    """Draw each node's cell around it. In 1-D, these times or the horizon's run upwards."""
    mesh, low = view.mesh, corner(view.mesh)
    extent = np.column_stack([low, low + np.add(mesh.shape, mesh.periodic) * mesh.spacing]).ravel()
    if len(view.axes) == 1:
        times = view.times if times is None else times
        extent = np.append(extent, [-times[1] / 2, times[-1] + times[1] / 2])
        panel.set_ylim(0, times[-1])
        label_upright(panel, "t")
    panel.imshow(
        cells,
        scale.cmap,
        scale,
        origin="lower",
        aspect="auto",
        extent=tuple(extent),
        interpolation=None if mesh.is_box else "nearest",  # smoothing would leak through walls
    )
    draw_domain(panel, view)
