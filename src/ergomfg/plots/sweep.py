"""The densities of several solutions, side by side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ergomfg.errors import InvalidInput
from ergomfg.messages import one_line
from ergomfg.plots.domain import draw_key, size_of
from ergomfg.plots.evolution import draw_mass
from ergomfg.plots.fields import DENSITY, draw_curve, draw_image, draw_space_time
from ergomfg.plots.figure import (
    AS_TYPED,
    BLUE,
    PANEL,
    SIDE,
    Target,
    arranged,
    new_figure,
    saved,
    share_y_labels,
    split,
    wrapped,
)
from ergomfg.plots.snapshots import density_scale, draw_snapshot, snapshot_steps, times_of
from ergomfg.plots.solution import plot_solution
from ergomfg.plots.views import View, densest
from ergomfg.solving.solution import Solution

_MOST_CURVES, _SNAPSHOTS = 10, 4


def plot_sweep(
    solutions: Sequence[Solution],
    labels: Sequence[str],
    path: Target = None,
    title: str | None = None,
) -> Figure:
    """Compare densities on a common scale, and the masses that remain if there are exits."""
    if not solutions or len(solutions) != len(labels):
        raise InvalidInput("a sweep's plot needs at least one solution, and one label for each")
    labels = [one_line(label) for label in labels]
    if all(solution.m.ndim == 1 for solution in solutions) and len(solutions) <= _MOST_CURVES:
        figure = new_figure(2.1, 1.3, title)
        _draw_curves(figure.add_subplot(), solutions, labels, DENSITY)
    else:
        figure = _side_by_side(solutions, labels, title)
    draw_key(figure, [solution.game.mesh for solution in solutions])
    return saved(figure, path)


def plot_cases(
    solutions: Sequence[Solution], labels: Sequence[str], path: Target, title: str | None
) -> Figure:
    """Draw the cases of a game file: one in full, or several side by side."""
    if len(solutions) == 1:
        return plot_solution(solutions[0], path, title)
    return plot_sweep(solutions, labels, path, title)


def _side_by_side(solutions: Sequence[Solution], labels: list[str], title: str | None) -> Figure:
    views = _views(solutions)
    scale, extend = density_scale(list(zip(solutions, views, strict=True)))
    figure, places, last = _page(solutions, views, title)
    image = None
    for panels, solution, view, label in zip(places, solutions, views, labels, strict=True):
        mesh, m, first = view.mesh, solution.m, panels[0]
        if len(mesh.shape) > 1 and solution.game.horizon:
            for panel, step in zip(panels, snapshot_steps(solution, _SNAPSHOTS), strict=True):
                image = draw_snapshot(panel, solution, view, step, scale)
                panel.title.set_fontsize("medium")
                share_y_labels(panel)
            time = first.get_title().replace("$", "")
            first.set_title(f"{wrapped(label + view.where, 36)}\n{time}", size="medium", **AS_TYPED)
            continue
        if len(mesh.shape) > 1:
            image = draw_image(first, view, m, DENSITY, scale)
        elif solution.game.horizon:
            image = draw_space_time(first, mesh, times_of(solution), m, DENSITY, scale)
        else:
            draw_curve(first, mesh, m, color=BLUE)
            first.update_datalim([(0, scale.vmin or 0), (0, scale.vmax or 0)], updatex=False)
        first.set_title(wrapped(label + view.where, 36), fontsize="medium", **AS_TYPED)
    if image is not None:
        rows = max(figure.get_figheight() // PANEL[1], 1)
        panels = [panel for place in places for panel in place]
        figure.colorbar(image, ax=panels, label=DENSITY, aspect=20 * rows, pad=0.02, extend=extend)
    if last is not None:
        _draw_curves(last, solutions, labels, "Mass")
    return figure


def _views(solutions: Sequence[Solution]) -> list[View]:
    """In 3-D, a stationary game is cut at the last one's densest z. Others are averaged."""
    views, height = [], None
    for solution in reversed(solutions):
        mesh, index = solution.game.mesh, None
        if len(mesh.shape) == 3 and not solution.game.horizon:
            height = mesh.axes[2][densest(mesh, solution.m)[2]] if height is None else height
            offsets = np.abs(mesh.axes[2] - height)
            around = np.abs(mesh.lengths[2] - offsets) if mesh.periodic[2] else np.inf
            index = int(np.minimum(offsets, around).argmin())
        views.append(View(mesh, 2, index))
    return views[::-1]


def _page(
    solutions: Sequence[Solution], views: list[View], title: str | None
) -> tuple[Figure, list[list[Axes]], Axes | None]:
    """A panel or a row of snapshots for each solution, and any panel for the masses."""
    width, height = np.max([size_of(view.mesh) for view in views], axis=0)
    counts = [
        len(snapshot_steps(solution, _SNAPSHOTS))
        if solution.game.horizon and solution.m.ndim > 2
        else 1
        for solution in solutions
    ]
    drains = len(views) <= _MOST_CURVES and all(view.whole.exits is not None for view in views)
    if (across := max(counts)) == 1:
        across, width, height = arranged(len(counts), (width, height))
        cells = [[divmod(index, across)] for index in range(len(counts))]
        page = across * width
    else:  # smaller pictures, which share their labels
        cells = [[(row, column) for column in range(count)] for row, count in enumerate(counts)]
        page, height = across * (0.75 * width + 0.25) + 1.5, 0.75 * height + 0.95
    rows = cells[-1][0][0] + 1
    page = max(page, 2 * PANEL[0]) if drains else page  # room for the legend
    figure = new_figure(page / PANEL[0], (rows * height + drains * SIDE) / PANEL[1], title)
    upper: FigureBase = figure
    last = None
    if drains:
        upper, lower = split(figure, rows * height, SIDE)
        last = lower.add_subplot()
    layout = upper.add_gridspec(rows, across)
    return figure, [[upper.add_subplot(layout[cell]) for cell in row] for row in cells], last


def _draw_curves(panel: Axes, solutions: Sequence[Solution], labels: list[str], name: str) -> None:
    """Draw each 1-D density, or each mass against time."""
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(solutions)))
    for index, (solution, colour) in enumerate(zip(solutions, colours, strict=True)):
        style = {"color": colour, "ls": ("-", "--", "-.")[(len(solutions) - 1 - index) % 3]}
        if name == DENSITY:
            draw_curve(panel, solution.game.mesh, solution.m, **style)
        else:
            draw_mass(panel, solution, **style)
    if name == DENSITY:
        ends = [end for solution in solutions for end in solution.game.mesh.extent[0]]
        panel.set(xlim=(min(ends), max(ends)), ylabel=DENSITY)
    names = [wrapped(label, 36) for label in labels]
    legend = panel.legend(
        panel.lines, [""] * len(names), frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **AS_TYPED)
