"""Warnings for fields that are valid, but probably not what their author meant."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mask, Mesh

_LEAST_FOR_SMOOTHNESS = 16  # nodes along an axis


def warn_of_layout(mesh: Mesh, values: Array, source: str) -> None:
    """Values on `linspace(0, 1, N)`, or a list of nodes passed as a matrix."""
    axes = zip(AXES, mesh.periodic, range(-len(mesh.shape), 0), strict=False)
    if repeated := [name for name, periodic, axis in axes if periodic and _repeats(values, axis)]:
        _warn(
            f"{source} seems to repeat the periodic end point along {' and '.join(repeated)}: the "
            "first and last values agree. The upper end is the lower one, so leave it out"
        )
    if values.ndim == 2 and values.shape[1] in (3, 4) and len(values) > 8:
        nodes = values[:, :-1]
        sizes = [len(np.unique(column)) for column in nodes.T]
        if min(sizes) > 1 and np.prod(sizes) == len(values) == len(np.unique(nodes, axis=0)):
            _warn(
                f"{source} is read as a matrix, but seems to list nodes and their values; "
                "for that, give a table whose columns are named x, y, ..."
            )


def warn_of_lost_walls(mesh: Mesh, blocked: Mask, evaluate: Callable[[Mesh], Array]) -> None:
    """A wall such as |x - 1| < 0.01 may lie on the faces between cells, and hold no node."""
    if not blocked.any():
        return _warn("the obstacles hold no node: widen them or refine the grid")
    clear = ~blocked  # a curved obstacle may graze a face that lies next to its nodes
    for axis in range(blocked.ndim):
        clear = clear & np.roll(clear, 1, axis) & np.roll(clear, -1, axis)
    for axis, h in enumerate(mesh.spacing):
        extent = np.array(mesh.extent)
        extent[axis] += h / 2
        faces = Mesh(mesh.shape, replace(mesh.domain, extent=extent.tolist()))
        try:
            lost = (np.nan_to_num(evaluate(faces)) != 0) & clear & np.roll(clear, -1, axis)
        except InvalidInput:  # a function need only be defined at the nodes
            continue
        np.moveaxis(lost, axis, 0)[-1] &= mesh.periodic[axis]
        if lost.any():
            where = faces.place(np.argwhere(lost)[0])
            return _warn(f"the obstacle at {where} holds no node: widen it or refine the grid")
    return None


def _repeats(values: Array, axis: int) -> bool:
    """Whether the two ends agree far better than each does with its neighbour.

    They also do around a peak that lies half way between them, but then the join is smooth.
    """
    near = np.moveaxis(values.take(np.arange(-3, 3), axis, mode="wrap"), axis, 0)
    if np.isnan(near[2:4]).all():
        return False
    near = np.nan_to_num(near, posinf=0)
    before, across, after = (np.abs(step).max() for step in np.diff(near[1:5], axis=0))
    step, rough = max(before, after), np.abs(np.diff(near, 4, axis=0)).max()
    if not across < 1e-3 * step or step <= 1e-9 * np.ptp(values[np.isfinite(values)]):
        return False
    return bool(rough > 0.1 * step or values.shape[axis] < _LEAST_FOR_SMOOTHNESS)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=6)  # the line that builds the game
