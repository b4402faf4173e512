"""Figures of solutions, drawn without pyplot and so without global state."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.messages import one_line

if TYPE_CHECKING:
    from ergomfg.solving.solution import Solution

Array = NDArray[np.float64]
Target = str | os.PathLike[str] | None

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")

_AXES = "xyz"
_PANEL = (3.6, 3.0)  # inches
_ARROWS = 16  # along each axis
_BLUE, _ORANGE = "#0072B2", "#D55E00"  # from Okabe and Ito's colour-blind safe palette
_DENSITY, _VALUE, _FLOW, _PRESSURE = "Density $m$", "Value function $u$", "Flow", "Pressure"
_COLOURS = {_DENSITY: "viridis", _VALUE: "cividis", _FLOW: "Blues", _PRESSURE: "magma"}
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def plot_solution(solution: Solution, path: Target = None, title: str | None = None) -> Figure:
    """Draw the density, value function, flow, any pressure, and the convergence.

    A 3-D solution is cut along the three planes through its densest node.
    """
    fields = {_DENSITY: solution.m, _VALUE: solution.u, _FLOW: solution.flow}
    if solution.game.max_density is not None:
        fields[_PRESSURE] = solution.pressure
    if solution.m.ndim == 3:
        figure = _figure(0.9 * len(fields), 3.8, title)
        layout = figure.add_gridspec(4, len(fields), height_ratios=[1, 1, 1, 0.7])
        columns = [[figure.add_subplot(layout[i, j]) for i in range(3)] for j in range(len(fields))]
        last = figure.add_subplot(layout[3, :])
    else:
        figure, (*panels, last) = _panels(len(fields) + 1, title)
        columns = [[panel] for panel in panels]
        if len(panels) == 4:  # fill the spare sixth place
            last.set_subplotspec(figure.axes[0].get_gridspec()[1, 1:])  # type: ignore[index]

    for column, (name, field) in zip(columns, fields.items(), strict=True):
        if solution.m.ndim == 1:
            _draw_field_1d(column[0], name, field.ravel(), solution)
        else:
            _draw_field(figure, column, name, field, solution)
    _draw_convergence(last, solution)
    return _saved(figure, path)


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
        figure = _figure(2.1, 1.3, title)
        _draw_curves(figure.add_subplot(), densities, labels)
        return _saved(figure, path)

    figure, panels = _panels(len(densities), title)
    scale = _scale(densities)
    height = _densest(densities[-1])[-1]
    image = None
    for panel, m, label in zip(panels, densities, labels, strict=True):
        if m.ndim == 1:
            _draw_curve(panel, m, color=_BLUE)
            panel.update_datalim([(0, scale.vmin or 0), (0, scale.vmax or 0)])
        else:
            plane, names, where = _cut(m, 2, height)
            image = _draw_image(panel, plane, names, _COLOURS[_DENSITY], scale)
            label += where
        panel.set_title(_wrapped(label, 36), fontsize="medium", **_AS_TYPED)
    if image is not None:
        rows = figure.get_figheight() // _PANEL[1]
        figure.colorbar(image, ax=panels, label=_DENSITY, aspect=20 * rows, pad=0.02)
    return _saved(figure, path)


def plot_cases(
    solutions: Sequence[Solution], labels: Sequence[str], path: Target, title: str | None
) -> Figure:
    """Draw the cases of a game file: one in full, or several side by side."""
    if len(solutions) == 1:
        return plot_solution(solutions[0], path, title)
    return plot_sweep(solutions, labels, path, title)


def checked_format(path: str | os.PathLike[str]) -> str:
    """Return the image format that a path's suffix asks for."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in FORMATS:
        endings = ", ".join(f".{name}" for name in FORMATS)
        raise InvalidInput(one_line(f"cannot write {path}: a plot's name must end in {endings}"))
    return suffix


def _figure(columns: float, rows: float, title: str | None) -> Figure:
    size = (_PANEL[0] * columns, _PANEL[1] * rows + (0.3 if title else 0))
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))
    if title:
        figure.suptitle(_wrapped(title, int(10 * size[0])), **_AS_TYPED)
    return figure


def _panels(count: int, title: str | None) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = _figure(columns, rows, title)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(one_line(text), width, max_lines=3, placeholder=" …")


def _saved(figure: Figure, path: Target) -> Figure:
    if path is not None:
        kind = checked_format(path)
        options: dict[str, Any] = {"metadata": _UNDATED[kind]} if kind in _UNDATED else {}
        with atomic_write(path) as temporary:
            dpi = min(200, 4000 / figure.get_figwidth())
            figure.savefig(temporary, format=kind, dpi=dpi, **options)
    return figure


def _draw_field_1d(panel: Axes, name: str, values: Array, solution: Solution) -> None:
    _draw_curve(panel, values, color=_BLUE)
    panel.set_title(name)
    if name == _DENSITY and solution.game.max_density is not None:
        panel.axhline(solution.game.max_density, color=_ORANGE, ls="--", lw=1, label="cap")
        panel.legend(frameon=False)


def _draw_curve(panel: Axes, values: Array, **style: Any) -> None:
    """Draw one period, closing it with the value at 1."""
    panel.plot(np.linspace(0, 1, len(values) + 1), np.append(values, values[0]), **style)
    panel.set(xlim=(0, 1), xlabel="$x$")
    panel.spines[["top", "right"]].set_visible(False)


def _draw_curves(panel: Axes, densities: list[Array], labels: list[str]) -> None:
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(densities)))
    for index, (m, colour) in enumerate(zip(densities, colours, strict=True)):
        _draw_curve(panel, m, color=colour, ls=("-", "--", "-.")[(len(densities) - 1 - index) % 3])
    panel.set_ylabel(_DENSITY)
    names = [_wrapped(label, 36) for label in labels]
    legend = panel.legend(
        panel.lines, [""] * len(names), frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **_AS_TYPED)


def _draw_field(
    figure: Figure, panels: list[Axes], name: str, field: Array, solution: Solution
) -> None:
    """Draw a 2-D field on one panel, or a 3-D field's cuts on three. A flow gets arrows."""
    is_flow = name == _FLOW
    values = np.hypot.reduce(field, axis=0) if is_flow else field
    scale = _scale([values])
    if is_flow:  # leave the darkest blues out, so that arrows show; do not magnify rounding
        scale = Normalize(0, 1.5 * max(scale.vmax or 0, solution.tol))
    point = _densest(solution.m)
    for panel, normal in zip(panels, (2, 1, 0), strict=False):
        position = point[min(normal, len(point) - 1)]
        plane, names, where = _cut(values, normal, position)
        image = _draw_image(panel, plane, names, _COLOURS[name], scale)
        panel.set_title(name + where)
        if is_flow:
            along = [_cut(field[_AXES.index(axis)], normal, position)[0] for axis in names]
            _draw_arrows(panel, along, scale.vmax or 1)
    if len(panels) == 1:
        figure.colorbar(image, cax=panels[0].inset_axes((1.04, 0, 0.05, 1)))
    else:
        bar = figure.colorbar(image, ax=panels, location="bottom", shrink=0.8, pad=0.02)
        bar.locator = MaxNLocator(4)


def _densest(m: Array) -> list[float]:
    return [int(i) / n for i, n in zip(np.unravel_index(m.argmax(), m.shape), m.shape, strict=True)]


def _cut(field: Array, normal: int, position: float) -> tuple[Array, str, str]:
    """Return a plane of a field, the names of its two axes, and where it lies."""
    if field.ndim == 2:
        return field, "xy", ""
    size = field.shape[normal]
    index = round(position * size) % size
    where = f" at {_AXES[normal]} = {index / size:.3g}"
    return field.take(index, normal), _AXES.replace(_AXES[normal], ""), where


def _scale(fields: list[Array]) -> Normalize:
    """Span the finite values. A field that is constant up to rounding gets one colour."""
    low = min(np.min(f, where=np.isfinite(f), initial=np.inf) for f in fields)
    high = max(np.max(f, where=np.isfinite(f), initial=-np.inf) for f in fields)
    if low > high:
        return Normalize(0, 1)
    margin = 1e-9 * max(1.0, abs(high))
    return Normalize(low, max(high, low + margin))


def _draw_image(panel: Axes, plane: Array, names: str, colours: str, scale: Normalize) -> AxesImage:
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


def _draw_convergence(panel: Axes, solution: Solution) -> None:
    iterations, errors = solution.history["iteration"], solution.history["error"]
    drawable = (errors > 0) & (errors < 1e200)
    marker = "." if len(errors) <= 40 else ""
    panel.plot(iterations[drawable], errors[drawable], color=_BLUE, marker=marker)
    if solution.tol > 0:
        panel.axhline(solution.tol, color=_ORANGE, ls="--", lw=1, label="tolerance")
        panel.update_datalim([(0, solution.tol / 2), (1, solution.tol * 2)])
        panel.legend(frameon=False, loc="upper right")
    panel.set(yscale="log", xlabel="Iteration")
    measures = {"residuals": "Residual", "relative-change": "Relative change"}
    panel.set_ylabel(measures.get(solution.stop, "Error"))
    status = "" if solution.status == "converged" else f", {solution.status}"
    panel.set_title(one_line(f"Convergence ({solution.method}{status})"), **_AS_TYPED)
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panel.spines[["top", "right"]].set_visible(False)
