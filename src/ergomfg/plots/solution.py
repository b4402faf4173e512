"""One solution in full."""

from __future__ import annotations

from matplotlib.figure import Figure

from ergomfg.plots.convergence import draw_convergence
from ergomfg.plots.fields import (
    DENSITY,
    FLOW,
    PRESSURE,
    VALUE,
    draw_field,
    draw_field_1d,
)
from ergomfg.plots.figure import (
    Target,
    new_figure,
    new_panels,
    saved,
)
from ergomfg.solving.solution import Solution


def plot_solution(solution: Solution, path: Target = None, title: str | None = None) -> Figure:
    """Draw the density, value function, flow, any pressure, and the convergence.

    A 3-D solution is cut along the three planes through its densest node.
    """
    fields = {DENSITY: solution.m, VALUE: solution.u, FLOW: solution.flow}
    if solution.game.max_density is not None:
        fields[PRESSURE] = solution.pressure
    if solution.m.ndim == 3:
        figure = new_figure(0.9 * len(fields), 3.8, title)
        layout = figure.add_gridspec(4, len(fields), height_ratios=[1, 1, 1, 0.7])
        columns = [[figure.add_subplot(layout[i, j]) for i in range(3)] for j in range(len(fields))]
        last = figure.add_subplot(layout[3, :])
    else:
        figure, (*panels, last) = new_panels(len(fields) + 1, title)
        columns = [[panel] for panel in panels]
        if len(panels) == 4:  # fill the spare sixth place
            last.set_subplotspec(figure.axes[0].get_gridspec()[1, 1:])  # type: ignore[index]

    for column, (name, field) in zip(columns, fields.items(), strict=True):
        if solution.m.ndim == 1:
            draw_field_1d(column[0], name, field.ravel(), solution)
        else:
            draw_field(figure, column, name, field, solution)
    draw_convergence(last, solution)
    return saved(figure, path)
