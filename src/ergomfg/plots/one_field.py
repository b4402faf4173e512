"""One field of a solution, in axes that the caller owns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.grids.domain import AXES
from ergomfg.messages import suggestion
from ergomfg.plots.colours import Scale, colours_of, peak, styles_of
from ergomfg.plots.density import pixels, time_label
from ergomfg.plots.fields import (
    FIELDS,
    cells_of,
    draw_curve,
    draw_image,
    scale_of,
    title_of,
    values_of,
)
from ergomfg.plots.streamlines import draw_direction
from ergomfg.plots.views import View, densest
from ergomfg.solving.solution import Solution


def plot_field(
    solution: Solution,
    name: str = "m",
    ax: Axes | None = None,
    *,
    time: float | None = None,
    cut: Mapping[str, float] | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Draw `m`, `u`, `flow`, `pressure` or `toll` into `ax`, or into a new figure's axes.

    `time` and, in 3-D, `cut={"z": 0.5}` pick the nearest slice. `style` goes to the curve, such as
    `color` and `label`, or to the image, such as `cmap`, `vmin` and `vmax`.
    """
    if name not in FIELDS:
        raise InvalidInput(f"there is no field {name!r} to draw; {suggestion(name, FIELDS)}")
    step = _step(solution, time)
    view = _view(solution, cut, step)
    is_image = solution.m[step].ndim > 1
    if is_image and solution.populations and name not in ("m", "pressure"):
        raise InvalidInput(f"each population has its own {name}: draw solution.populations[name]")
    if ax is None:
        ax = Figure(layout="constrained").add_subplot()

    if is_image:
        scale = _draw_image(ax, solution, name, view, step, style)
        if colorbar:
            _draw_bar(ax, scale)
    else:
        _draw_curves(ax, solution, name, view, step, style)
    if not ax.get_title():
        when = "" if step is ... else f", {time_label(view.times, step)}"
        ax.set_title(title_of(solution, FIELDS[name].title) + view.where + when)
    return ax


def _step(solution: Solution, time: float | None) -> Any:
    """The index of a time slice, or `...` for the whole field."""
    horizon = solution.game.horizon
    if time is None:
        if horizon and len(solution.game.shape) > 1:
            raise InvalidInput(f"give the time to draw, from 0 to {horizon.time:g}")
        return ...
    if not horizon:
        raise InvalidInput("a time needs a game with a horizon")
    return _nearest("time", time, horizon.times, (0, horizon.time))


def _view(solution: Solution, cut: Mapping[str, float] | None, step: Any) -> View:
    game = solution.game
    if len(game.shape) < 3:
        if cut is not None:
            raise InvalidInput("a cut needs a game in three dimensions")
        return View(game)
    if cut is None:
        return View(game, 2, densest(game.mesh, solution.m[step])[2])
    if not isinstance(cut, Mapping) or list(cut) not in (["x"], ["y"], ["z"]):
        raise InvalidInput(f"a cut names one axis and a place, such as {{'z': 0.5}}, not {cut!r}")
    ((axis, place),) = cut.items()
    normal = AXES.index(axis)
    return View(
        game, normal, _nearest(axis, place, game.mesh.axes[normal], game.mesh.extent[normal])
    )


def _nearest(name: str, value: float, nodes: Array, ends: tuple[float, float]) -> int:
    if not ends[0] <= value <= ends[1]:
        raise InvalidInput(f"{name} must be from {ends[0]:g} to {ends[1]:g}, not {value:g}")
    return int(np.abs(nodes - value).argmin())


def _draw_curves(
    ax: Axes, solution: Solution, name: str, view: View, step: Any, style: dict[str, Any]
) -> None:
    """A single crowd takes the axes' next colour, so that several solutions can share them."""
    if not solution.populations or name == "pressure":
        draw_curve(ax, view, values_of(solution, name, step), **style)
        return
    for member, look in zip(solution.members, styles_of(solution.game), strict=True):
        draw_curve(ax, view, values_of(member, name, step), label=member.game.name, **look)
        ax.lines[-1].set(**style)


def _draw_image(
    ax: Axes, solution: Solution, name: str, view: View, step: Any, style: dict[str, Any]
) -> Scale:
    low, high = style.pop("vmin", None), style.pop("vmax", None)
    if name == "m" and solution.populations:  # a colour for each, and white for nobody
        if high is None:
            high = max(peak(view.of(member.m[step]), 0) for member in solution.members)
        scale = Scale([np.array([0, high])], colours_of(solution.game))
        cells = pixels(solution, view, scale, step)
    else:
        cells = cells_of(view, values_of(solution, name, step))
        scale = scale_of(solution, name, [cells])
    draw_image(ax, view, cells, scale)
    if name == "flow" and step is ...:
        draw_direction(ax, view, solution, scale.top)
    ax.images[-1].set(**style)
    ax.images[-1].set_clim(low, high)
    return scale


def _draw_bar(ax: Axes, scale: Scale) -> None:
    """It takes its room from the axes, and is about as tall as their picture."""
    ax.apply_aspect()
    share = ax.get_position().height / ax.get_position(original=True).height
    scale.add_bar(ax.images[-1], ax=ax, shrink=share, aspect=20 * share)
