"""The densities of several solutions, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ergomfg.errors import InvalidInput
from ergomfg.messages import one_line
from ergomfg.plots.anarchy import anarchy_bands
from ergomfg.plots.branches import branch_drawings
from ergomfg.plots.charts import draw_mass, is_open
from ergomfg.plots.density import DENSITY, density_scale, draw_snapshot, snapshot_steps
from ergomfg.plots.domain import key_of
from ergomfg.plots.fields import draw_curve
from ergomfg.plots.figure import SIDE, Band, Drawing, Target, draw_legend, page
from ergomfg.plots.solution import plot_solution
from ergomfg.plots.views import View, densest, size_of
from ergomfg.solving.solution import Solution

_MOST_CURVES, _SNAPSHOTS = 10, 4
_ALONG_A_BRANCH = 6  # densities that are shown


def plot_sweep(
    solutions: Sequence[Solution],
    labels: Sequence[str],
    path: Target = None,
    title: str | None = None,
) -> Figure:
    """Compare densities on a common scale, any branch that they lie on, and any masses in time."""
    if not solutions or len(solutions) != len(labels):
        raise InvalidInput("a sweep's plot needs at least one solution, and one label for each")
    labels = [one_line(label) for label in labels]
    bands = anarchy_bands(solutions, _views(solutions), labels)
    below = branch_drawings(solutions, labels)
    if below and len(solutions) > _ALONG_A_BRANCH:
        picks = np.linspace(0, len(solutions) - 1, _ALONG_A_BRANCH).round().astype(int)
        solutions, labels = [solutions[i] for i in picks], [labels[i] for i in picks]
    are_few = len(solutions) <= _MOST_CURVES
    if are_few and all(map(is_open, solutions)):
        below.append(partial(_draw_curves, solutions, labels, "Mass"))
    are_curves = are_few and all(own.m.ndim == 1 and not own.populations for own in solutions)
    if not bands and are_curves:
        bands = [
            Band([partial(_draw_curves, solutions, labels, DENSITY)], (2.6 * SIDE, 1.3 * SIDE))
        ]
    elif not bands:
        bands = [_side_by_side(solutions, labels)]
    return page([*bands, Band(below, fill=True)], title, key_of([s.game for s in solutions]), path)


def plot_cases(
    solutions: Sequence[Solution], labels: Sequence[str], path: Target, title: str | None
) -> Figure:
    """Draw the cases of a game file: one in full, or several side by side."""
    if len(solutions) == 1:
        return plot_solution(solutions[0], path, title)
    return plot_sweep(solutions, labels, path, title)


def _side_by_side(solutions: Sequence[Solution], labels: list[str]) -> Band:
    """A panel or a row of snapshots for each solution."""
    views, rows = _views(solutions), list[list[Drawing]]()
    scale = density_scale(list(zip(solutions, views, strict=True)), DENSITY)
    for own, view, label in zip(solutions, views, labels, strict=True):
        steps = snapshot_steps(own, _SNAPSHOTS) if own.game.horizon and own.m.ndim > 2 else [...]
        draw = partial(draw_snapshot, own, view, scale)
        rows.append([partial(draw, step, label * (step == steps[0])) for step in steps])
    if (across := max(map(len, rows))) == 1:
        return Band([row[0] for row in rows], size_of(views))
    places = [draw for row in rows for draw in [*row, *[None] * (across - len(row))]]
    return Band(places, size_of(views), across, gap=0.25)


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
        views.append(View(solution.game, 2, index))
    return views[::-1]


def _draw_curves(solutions: Sequence[Solution], labels: list[str], name: str, panel: Axes) -> None:
    """Draw each 1-D density, or each mass against time."""
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(solutions)))
    for index, (solution, colour) in enumerate(zip(solutions, colours, strict=True)):
        style = {"color": colour, "ls": ("-", "--", "-.")[(len(solutions) - 1 - index) % 3]}
        if name == DENSITY:
            draw_curve(panel, View(solution.game), solution.m, **style)
        else:
            draw_mass(panel, solution, **style)
    if name == DENSITY:
        ends = [end for solution in solutions for end in solution.game.mesh.extent[0]]
        panel.set(xlim=(min(ends), max(ends)), ylabel=DENSITY)
    draw_legend(panel, panel.lines, labels, loc="center left", bbox_to_anchor=(1, 0.5))
