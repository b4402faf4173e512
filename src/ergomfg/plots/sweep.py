"""The densities of several solutions, side by side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.messages import one_line
from ergomfg.plots.fields import (
    COLOURS,
    DENSITY,
    common_scale,
    cut,
    densest,
    draw_curve,
    draw_image,
)
from ergomfg.plots.figure import (
    AS_TYPED,
    BLUE,
    PANEL,
    Target,
    new_figure,
    new_panels,
    saved,
    wrapped,
)
from ergomfg.plots.solution import plot_solution
from ergomfg.solving.solution import Solution


def plot_sweep(
    solutions: Sequence[Solution],
    labels: Sequence[str],
    path: Target = None,
    title: str | None = None,
) -> Figure:
    """Compare densities on a common scale. In 3-D, all are cut at the last one's densest z."""
    if not solutions or len(solutions) != len(labels):
        raise InvalidInput("a sweep's plot needs at least one solution, and one label for each")
    densities = [solution.m for solution in solutions]
    labels = [one_line(label) for label in labels]
    if all(m.ndim == 1 for m in densities) and len(densities) <= 10:
        figure = new_figure(2.1, 1.3, title)
        _draw_curves(figure.add_subplot(), densities, labels)
        return saved(figure, path)

    figure, panels = new_panels(len(densities), title)
    scale = common_scale(densities)
    height = densest(densities[-1])[-1]
    image = None
    for panel, m, label in zip(panels, densities, labels, strict=True):
        if m.ndim == 1:
            draw_curve(panel, m, color=BLUE)
            panel.update_datalim([(0, scale.vmin or 0), (0, scale.vmax or 0)])
        else:
            plane, names, where = cut(m, 2, height)
            image = draw_image(panel, plane, names, COLOURS[DENSITY], scale)
            label += where
        panel.set_title(wrapped(label, 36), fontsize="medium", **AS_TYPED)
    if image is not None:
        rows = figure.get_figheight() // PANEL[1]
        figure.colorbar(image, ax=panels, label=DENSITY, aspect=20 * rows, pad=0.02)
    return saved(figure, path)


def plot_cases(
    solutions: Sequence[Solution], labels: Sequence[str], path: Target, title: str | None
) -> Figure:
    """Draw the cases of a game file: one in full, or several side by side."""
    if len(solutions) == 1:
        return plot_solution(solutions[0], path, title)
    return plot_sweep(solutions, labels, path, title)


def _draw_curves(panel: Axes, densities: list[Array], labels: list[str]) -> None:
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(densities)))
    for index, (m, colour) in enumerate(zip(densities, colours, strict=True)):
        draw_curve(panel, m, color=colour, ls=("-", "--", "-.")[(len(densities) - 1 - index) % 3])
    panel.set_ylabel(DENSITY)
    names = [wrapped(label, 36) for label in labels]
    legend = panel.legend(
        panel.lines, [""] * len(names), frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **AS_TYPED)
