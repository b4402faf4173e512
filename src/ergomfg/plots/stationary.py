"""The page of a stationary solution."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ergomfg.compute.compiled import Array
from ergomfg.plots.convergence import draw_convergence
from ergomfg.plots.domain import size_of
from ergomfg.plots.fields import (
    DENSITY,
    FLOW,
    PRESSURE,
    VALUE,
    common_scale,
    draw_arrows,
    draw_bar,
    draw_cap,
    draw_curve,
    draw_image,
)
from ergomfg.plots.figure import BLUE, SIDE, new_figure, new_panels
from ergomfg.plots.paths import draw_paths
from ergomfg.plots.streamlines import draw_streamlines, feedback
from ergomfg.plots.views import View, densest, views_of
from ergomfg.solving.paths import Paths
from ergomfg.solving.solution import Solution


def stationary_figure(solution: Solution, title: str | None, paths: Paths | None) -> Figure:
    """The density, value function, flow and any pressure. 3-D is cut through the densest node."""
    mesh = solution.game.mesh
    fields = {DENSITY: solution.m, VALUE: solution.u, FLOW: solution.flow}
    if solution.game.max_density is not None:
        fields[PRESSURE] = solution.pressure
    count, views = len(fields) + (paths is not None), views_of(mesh, densest(mesh, solution.m))
    if len(views) == 3:
        sizes = np.array([size_of(view.mesh) for view in views])
        heights = [*(0.3 + 0.7 * sizes[:, 1] / SIDE), 0.7]
        width = 0.25 + 0.65 * sizes[:, 0].max() / SIDE
        figure = new_figure(width * count, sum(heights) + 0.1, title)
        layout = figure.add_gridspec(4, count, height_ratios=heights)
        columns = [[figure.add_subplot(layout[i, j]) for i in range(3)] for j in range(count)]
        last = figure.add_subplot(layout[3, :])
    else:
        figure, (*panels, last) = new_panels(count + 1, title, size_of(mesh), fill=True)
        columns = [[panel] for panel in panels]

    for column, (name, field) in zip(columns, fields.items(), strict=False):
        if len(mesh.shape) > 1:
            _draw_field(column, views, name, field, solution)
        else:
            draw_curve(column[0], mesh, field.ravel(), color=BLUE)
            column[0].set_title(name)
            if name == DENSITY:
                draw_cap(column[0], solution.game)
    if paths is not None:
        for panel, view in zip(columns[-1], views_of(mesh), strict=True):
            draw_paths(panel, paths, view)
    draw_convergence(last, solution)
    return figure


def _draw_field(
    panels: list[Axes], views: list[View], name: str, field: Array, solution: Solution
) -> None:
    """A flow gets arrows on the unit torus, and the streamlines of the feedback elsewhere."""
    mesh, is_flow = solution.game.mesh, name == FLOW
    values = np.hypot.reduce(field, axis=0) if is_flow else field
    scale = common_scale([values])
    if is_flow:  # leave the darkest blues out, so that arrows show; do not magnify rounding
        scale = Normalize(0, 1.5 * max(scale.vmax or 0, solution.tol))
    motion = feedback(solution) if is_flow and not mesh.is_unit_torus else None
    for panel, view in zip(panels, views, strict=True):
        image = draw_image(panel, view, values, name, scale)
        panel.set_title(name + view.where)
        if motion is not None:
            draw_streamlines(panel, view, *motion, "0.1")
        elif is_flow:
            draw_arrows(panel, view, field, scale.vmax or 1)
    if len(panels) == 1:
        draw_bar(panels[0], image, mesh)
    else:
        bar = panel.figure.colorbar(image, ax=panels, location="bottom", shrink=0.8, pad=0.02)
        bar.locator = MaxNLocator(4)
