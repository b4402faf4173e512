"""One field on a panel: a curve, an image, or cuts through a volume."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ergomfg.compute.compiled import Array
from ergomfg.plots.figure import (
    BLUE,
    ORANGE,
)
from ergomfg.solving.solution import Solution

DENSITY, VALUE, FLOW, PRESSURE = "Density $m$", "Value function $u$", "Flow", "Pressure"
COLOURS = {DENSITY: "viridis", VALUE: "cividis", FLOW: "Blues", PRESSURE: "magma"}
_AXES = "xyz"
_ARROWS = 16  # along each axis


def draw_field_1d(panel: Axes, name: str, values: Array, solution: Solution) -> None:
    draw_curve(panel, values, color=BLUE)
    panel.set_title(name)
    if name == DENSITY and solution.game.max_density is not None:
        panel.axhline(solution.game.max_density, color=ORANGE, ls="--", lw=1, label="cap")
        panel.legend(frameon=False)


def draw_curve(panel: Axes, values: Array, **style: Any) -> None:
    """Draw one period, closing it with the value at 1."""
    panel.plot(np.linspace(0, 1, len(values) + 1), np.append(values, values[0]), **style)
    panel.set(xlim=(0, 1), xlabel="$x$")
    panel.spines[["top", "right"]].set_visible(False)


def draw_field(
    figure: Figure, panels: list[Axes], name: str, field: Array, solution: Solution
) -> None:
    """Draw a 2-D field on one panel, or a 3-D field's cuts on three. A flow gets arrows."""
    is_flow = name == FLOW
    values = np.hypot.reduce(field, axis=0) if is_flow else field
    scale = common_scale([values])
    if is_flow:  # leave the darkest blues out, so that arrows show; do not magnify rounding
        scale = Normalize(0, 1.5 * max(scale.vmax or 0, solution.tol))
    point = densest(solution.m)
    for panel, normal in zip(panels, (2, 1, 0), strict=False):
        position = point[min(normal, len(point) - 1)]
        plane, names, where = cut(values, normal, position)
        image = draw_image(panel, plane, names, COLOURS[name], scale)
        panel.set_title(name + where)
        if is_flow:
            along = [cut(field[_AXES.index(axis)], normal, position)[0] for axis in names]
            _draw_arrows(panel, along, scale.vmax or 1)
    if len(panels) == 1:
        figure.colorbar(image, cax=panels[0].inset_axes((1.04, 0, 0.05, 1)))
    else:
        bar = figure.colorbar(image, ax=panels, location="bottom", shrink=0.8, pad=0.02)
        bar.locator = MaxNLocator(4)


def densest(m: Array) -> list[float]:
    return [int(i) / n for i, n in zip(np.unravel_index(m.argmax(), m.shape), m.shape, strict=True)]


def cut(field: Array, normal: int, position: float) -> tuple[Array, str, str]:
    """Return a plane of a field, the names of its two axes, and where it lies."""
    if field.ndim == 2:
        return field, "xy", ""
    size = field.shape[normal]
    index = round(position * size) % size
    where = f" at {_AXES[normal]} = {index / size:.3g}"
    return field.take(index, normal), _AXES.replace(_AXES[normal], ""), where


def common_scale(fields: list[Array]) -> Normalize:
    """Span the finite values. A field that is constant up to rounding gets one colour."""
    low = min(np.min(f, where=np.isfinite(f), initial=np.inf) for f in fields)
    high = max(np.max(f, where=np.isfinite(f), initial=-np.inf) for f in fields)
    if low > high:
        return Normalize(0, 1)
    margin = 1e-9 * max(1.0, abs(high))
    return Normalize(low, max(high, low + margin))


def draw_image(panel: Axes, plane: Array, names: str, colours: str, scale: Normalize) -> AxesImage:
    """Draw each node's cell around it, repeating those at 0 to reach 1."""
    half_x, half_y = (0.5 / size for size in plane.shape)
    image = panel.imshow(
        np.pad(plane, (0, 1), mode="wrap").T,
        origin="lower",
        extent=(-half_x, 1 + half_x, -half_y, 1 + half_y),
        cmap=colours,
        norm=scale,
    )
    ticks = [0, 0.5, 1]
    panel.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks, xlabel=f"${names[0]}$")
    panel.set_ylabel(f"${names[1]}$", rotation=0, va="center", labelpad=8)
    return image


def _draw_arrows(panel: Axes, components: list[Array], largest: float) -> None:
    shape = components[0].shape
    picks = [np.unique(((np.arange(_ARROWS) + 0.5) * n / _ARROWS).astype(int)) for n in shape]
    x, y = (pick / size for pick, size in zip(picks, shape, strict=True))
    across, up = (np.ma.masked_invalid(c[np.ix_(*picks)].T / largest) for c in components)
    panel.quiver(
        x, y, across, up, pivot="mid", scale=0.7 * _ARROWS, width=0.005, minlength=0, color="0.1"
    )
