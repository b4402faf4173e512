"""One solution in full."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ergomfg.plots.charts import draw_convergence, draw_exits, is_open
from ergomfg.plots.colours import Scale, styles_of
from ergomfg.plots.density import (
    DENSITY,
    density_scale,
    draw_cap,
    draw_density,
    draw_snapshot,
    snapshot_steps,
    time_label,
)
from ergomfg.plots.domain import key_of
from ergomfg.plots.fields import (
    FIELDS,
    cells_of,
    draw_curve,
    draw_image,
    scale_of,
    title_of,
    values_of,
)
from ergomfg.plots.figure import Band, Drawing, Target, page
from ergomfg.plots.paths import check_paths, draw_agents, draw_paths
from ergomfg.plots.streamlines import draw_direction, draw_streamlines
from ergomfg.plots.views import View, densest, size_of, views_of
from ergomfg.solving.paths import Paths
from ergomfg.solving.solution import Solution


def plot_solution(
    solution: Solution, path: Target = None, title: str | None = None, *, paths: Paths | None = None
) -> Figure:
    """Draw the fields, any sample `paths`, the mass if it changes, and the convergence."""
    check_paths(paths, solution)
    game = solution.game
    crowds = solution.members if solution.m.ndim > 1 else [solution]  # curves share a panel
    fields = [(own, name) for name in (["u"] if game.horizon else ["u", "flow"]) for own in crowds]
    fields += [(solution, "pressure")] * (game.max_density is not None)
    charts: list[Drawing] = [partial(draw_exits, solution)] if is_open(solution) else []
    charts.append(partial(draw_convergence, solution))

    views, bands = views_of(game), list[Band]()
    if game.horizon and len(game.shape) > 1:
        bands.append(_strip(solution, paths))
        drawings, views = [_moment(solution, *field) for field in fields], views[:1]
    else:
        cuts = views_of(game, densest(game.mesh, solution.m) if len(views) == 3 else None)
        drawings = [d for field in [(solution, "m"), *fields] for d in _pictures(*field, cuts)]
        if game.horizon:
            drawings[1:1] = [partial(_draw_profiles, own, views[0]) for own in solution.members]
    drawings += [partial(draw_paths, paths, view) for view in views if paths is not None]
    if len(views) == 3:
        bands += [Band(drawings, size_of(views, 0.9), columns=3), Band(charts)]
    else:
        bands.append(Band([*drawings, *charts], size_of(views), fill=True))
    return page(bands, title, key_of([game]), path)


def _pictures(solution: Solution, name: str, views: list[View], step: Any = ...) -> list[Drawing]:
    """One field on each view, with one scale."""
    shown = [view.of(values_of(solution, name, step)) for view in views]
    if name == "m":
        scale = density_scale([(solution, view) for view in views])
    else:
        scale = scale_of(solution, name, shown)
    return [partial(_draw_field, solution, name, view, scale, step) for view in views]


def _moment(whole: Solution, solution: Solution, name: str) -> Drawing:
    """u at time 0, or the pressure when it is highest."""
    mesh = whole.game.mesh
    step = 0 if name == "u" else int(mesh.pack(whole.pressure).max(axis=1).argmax())
    node = densest(mesh, solution.m.mean(axis=0) if name == "u" else whole.pressure[step])
    return _pictures(solution, name, views_of(whole.game, node)[:1], step)[0]


def _draw_field(
    solution: Solution, name: str, view: View, scale: Scale, step: Any, panel: Axes
) -> None:
    title = title_of(solution, FIELDS[name].title) + view.where
    if step is not ...:
        title += (", " if view.where else " at ") + (
            time_label(view.times, step) if step else "$t$ = 0"
        )
    panel.set_title(title)
    if name == "m":
        draw_density(solution, view, scale, step, panel)
    elif solution.m.ndim == 1:
        for own, style in zip(solution.members, styles_of(solution.game), strict=True):
            draw_curve(panel, view, values_of(own, name, step), **style)
    else:
        draw_image(panel, view, cells_of(view, values_of(solution, name, step)), scale)
        if name == "flow":
            draw_direction(panel, view, solution, scale.top)
        elif name == "u" and step == 0:
            draw_streamlines(panel, view, solution, "white")


def _strip(solution: Solution, paths: Paths | None) -> Band:
    """Snapshots of m. In 3-D, each view has a row and a scale."""

    def draw(view: View, scale: Scale, step: int, panel: Axes) -> None:
        draw_snapshot(solution, view, scale, step, "", panel)
        if paths is not None:
            draw_agents(panel, paths, view, step)

    views, drawings = views_of(solution.game), list[Drawing]()
    steps = snapshot_steps(solution, 6 if len(views) == 1 else 4)
    for view in views:
        scale = density_scale([(solution, view)], view.label(DENSITY))
        drawings += [partial(draw, view, scale, step) for step in steps]
    (width, height), columns = size_of(views), len(steps)
    if len(views) == 1 and width > 0.6 * height:
        columns = min(columns, 2 if width > 3 * height else 3)
    return Band(drawings, (width, height), columns, gap=0.25)


def _draw_profiles(solution: Solution, view: View, panel: Axes) -> None:
    steps = snapshot_steps(solution, 5)
    colours = colormaps["plasma"](np.linspace(0, 0.85, len(steps)))
    for step, colour in zip(steps, colours, strict=True):
        draw_curve(panel, view, solution.m[step], color=colour, label=time_label(view.times, step))
    draw_cap(panel, view)
    scale, (low, high) = density_scale([(solution, view)]), panel.get_ylim()
    if scale.extend == "max":
        low, high = -0.04 * scale.top, min(high, 1.5 * scale.top)
    panel.set(ylim=(low, high + 0.3 * (high - low)))  # room for the key
    panel.set_title(title_of(solution, "Snapshots of $m$"))
    tight: dict[str, Any] = {"handlelength": 0.9, "columnspacing": 0.7, "handletextpad": 0.4}
    key = panel.legend(loc="upper center", ncols=3, fontsize="small", frameon=False, **tight)
    key.set(in_layout=False, zorder=6)
