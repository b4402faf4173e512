"""The setting of a picture: coordinates, proportions, walls, obstacles and exits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FixedLocator, Locator, MaxNLocator

from ergomfg.compute.compiled import Array
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mask, Mesh
from ergomfg.plots.figure import ORANGE, SIDE
from ergomfg.plots.views import View, closed, corner

_STYLES = {"obstacle": ("0.8", "black"), "exit": (ORANGE, ORANGE)}  # fill and outline
_WALL_WIDTH = 2.0  # points
_MOST_OBLONG = 12  # beyond this ratio of its sides, a domain is stretched to stay visible


def size_of(mesh: Mesh) -> tuple[float, float]:
    """The width and height, in inches, of the picture of a 1-D or 2-D mesh."""
    ratio = mesh.lengths[0] / mesh.lengths[1] if len(mesh.shape) == 2 else 1.0
    ratio = min(max(ratio, 1 / _MOST_OBLONG), _MOST_OBLONG)
    return SIDE * math.sqrt(ratio), SIDE / math.sqrt(ratio)


def draw_domain(panel: Axes, view: View) -> None:
    """Set a panel's axes of space, and draw what bounds the crowd. In 1-D, y is left alone."""
    mesh = view.mesh
    width, height = size_of(mesh)
    panel.set(xlim=mesh.extent[0], xlabel=f"${AXES[view.axes[0]]}$")
    if len(mesh.shape) == 2:
        panel.set(ylim=mesh.extent[1], aspect=height / width * mesh.lengths[0] / mesh.lengths[1])
        label_upright(panel, AXES[view.axes[1]])
        panel.xaxis.set_major_locator(_ticks(mesh.extent[0], width))
        panel.yaxis.set_major_locator(_ticks(mesh.extent[1], height))
    for periodic, sides in zip(mesh.periodic, (["left", "right"], ["bottom", "top"]), strict=False):
        if not periodic:
            panel.spines[sides].set(linewidth=_WALL_WIDTH, visible=True, zorder=3)
    for name, mask in _marked(mesh).items():
        _draw_cells(panel, mesh, mask, name, filled=name == "obstacle" or not view.is_mean)


def label_upright(panel: Axes, name: str) -> None:
    panel.set_ylabel(f"${name}$", rotation=0, va="center", labelpad=8)


def draw_key(figure: Figure, meshes: Iterable[Mesh]) -> None:
    """Name the obstacles and exits, if there are any, in a line added below the panels."""
    names = {name for mesh in meshes for name in _marked(mesh)}
    patches = [
        Patch(facecolor=fill, edgecolor=outline, linewidth=0.8, label=name)
        for name, (fill, outline) in _STYLES.items()
        if name in names
    ]
    if patches:
        figure.set_figheight(figure.get_figheight() + 0.3)
        figure.legend(
            handles=patches, loc="outside lower center", ncols=2, frameon=False, borderpad=0
        )


def _marked(mesh: Mesh) -> dict[str, Mask]:
    masks = {"obstacle": mesh.obstacles, "exit": mesh.exits}
    return {name: mask for name, mask in masks.items() if mask is not None and mask.any()}


def _ticks(extent: tuple[float, float], inches: float) -> Locator:
    if extent == (0, 1):
        return FixedLocator([0, 0.5, 1] if inches > 1 else [0, 1])
    return MaxNLocator(min(max(int(inches / 0.7), 2), 8), steps=[1, 2, 5, 10])


def _draw_cells(panel: Axes, mesh: Mesh, mask: Mask, name: str, filled: bool) -> None:
    """Fill and outline cells. The outline keeps one cell visible however fine the grid is."""
    cells, origin, spacing = closed(mesh, mask), corner(mesh), mesh.spacing
    shared: dict[str, Any] = {"transform": panel.transData, "zorder": 4, "in_layout": False}
    if mask.ndim == 1:  # a band of the panel's full height
        cells, origin, spacing = cells[:, None], np.append(origin, 0), (*spacing, 1)
        shared["transform"] = panel.get_xaxis_transform()
    i, low, high = _runs(cells)
    boxes = np.array([(i, low), (i + 1, low), (i + 1, high), (i, high), (i, low)])
    # An exit's outline replaces the wall behind it. Across a periodic end, cells carry on.
    is_exit, edges = name == "exit", []
    for axis in range(2):
        is_door = is_exit and axis < mask.ndim and not mesh.periodic[axis]
        lines = np.moveaxis(cells, axis, 0)
        lines = np.pad(lines, [(1, 1), (0, 0)], mode="constant" if is_door else "edge")
        i, low, high = _runs(lines[1:] != lines[:-1])
        edges.append(np.array([(i, low), (i, high)])[:, :: -1 if axis else 1])
    fill, outline = _STYLES[name]
    area, border = (_path(part, origin, spacing) for part in (boxes, np.concatenate(edges, axis=2)))
    if filled:  # in a mean, part of the crowd is in front of the exits
        panel.add_artist(PathPatch(area, facecolor=fill, linewidth=0, label=f"_{name}", **shared))
    width = 1.1 * _WALL_WIDTH if is_exit else 0.8
    line = PathPatch(border, fill=False, color=outline, lw=width, capstyle="projecting", **shared)
    panel.add_artist(line).set_clip_on(not is_exit or any(mesh.periodic))


def _runs(mask: Mask) -> tuple[Any, Any, Any]:
    """The row, the start and the end of each run of True along the rows."""
    rows, ends = np.nonzero(np.diff(mask, prepend=False, append=False))
    return rows[::2], ends[::2], ends[1::2]


def _path(lines: Any, origin: Array, spacing: tuple[float, ...]) -> Path:
    """One path from the grid points `lines[vertex, axis, line]`."""
    points = lines.transpose(2, 0, 1) * spacing + origin
    codes = np.full(points.shape[:2], Path.LINETO)
    codes[:, 0] = Path.MOVETO
    return Path(points.reshape(-1, 2), codes.ravel())
