"""The direction of a flow: arrows, or streamlines of which none crosses a wall.

Matplotlib's own streamlines step blindly, which carries them over thin walls. Here the velocity
lives on the cells' faces, as in the scheme. Positions are in cells, from the corner of the first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ergomfg.compute.compiled import Array
from ergomfg.grids.mesh import Mesh
from ergomfg.plots.views import View, closed, corner, size_of
from ergomfg.solving.solution import Solution

_ARROWS = 16  # along each axis
_GAP = 0.17  # inches between lines
_AT_REST, _VACUUM = 0.05, 1e-6  # of the crowd's mean speed, and of its mean density


def draw_direction(panel: Axes, view: View, solution: Solution, longest: float) -> None:
    """Of a stationary flow: arrows on the unit torus, scaled to `longest`, or else lines."""
    if solution.game.mesh.is_unit_torus:
        draw_arrows(panel, view, solution.flow / longest)
    else:
        draw_streamlines(panel, view, solution, "0.1")


def draw_arrows(panel: Axes, view: View, flow: Array) -> None:
    mesh = view.mesh
    picks = [np.unique(((np.arange(_ARROWS) + 0.5) * n / _ARROWS).astype(int)) for n in mesh.shape]
    x, y = (axis[pick] for axis, pick in zip(mesh.axes, picks, strict=True))
    arrows = (np.ma.masked_invalid(view.of(flow[a])[np.ix_(*picks)].T) for a in view.axes)
    style: dict[str, Any] = {"pivot": "mid", "width": 0.005, "minlength": 0, "color": "0.1"}
    panel.quiver(x, y, *arrows, scale=0.7 * _ARROWS, **style)


def _feedback(solution: Solution) -> tuple[Array, float]:
    """The velocity, during the first time step if there are any, and the speed that counts as rest.

    The velocity is 0 where vacuum leaves u open.
    """
    mesh, now = solution.game.mesh, (1,) if solution.game.horizon else ()
    velocity, m = solution.velocity[:, *now], solution.m[now]
    speed = np.hypot.reduce(velocity, axis=0)
    mass = mesh.integral(m) or 1.0
    known = np.isfinite(speed) & (solution.u_certified | (m > _VACUUM * mass / mesh.volume))
    rest = np.fmax(_AT_REST * mesh.integral(m * speed) / mass, solution.tol)
    return np.where(known, velocity, 0), float(rest)


def draw_streamlines(panel: Axes, view: View, solution: Solution, colour: str) -> None:
    """Draw evenly spaced lines, each with an arrowhead."""
    view, (velocity, rest) = replace(view, game=solution.game), _feedback(solution)
    ways = [2 * axis + side for axis in view.axes for side in (0, 1)]
    panel.apply_aspect()  # until the page is laid out, this is roughly the panel's size
    inches = size_of([view])
    inches *= min(1.1 * panel.bbox.width / panel.figure.dpi / inches[0], 1)
    lines = streamlines(view.mesh, view.of(velocity[ways]), rest, inches / _GAP)
    panel.add_collection(
        LineCollection(lines, colors=colour, linewidths=0.6, label="_streamlines"), autolim=False
    )
    heads = []
    for line in lines:
        moves = np.diff(line, axis=0) * inches / view.mesh.lengths
        lengths = np.hypot(*moves.T)
        middle = np.searchsorted(lengths.cumsum(), lengths.sum() / 2)
        heads.append([*line[middle], *moves[middle] / lengths[middle]])
    if heads:
        shape: dict[str, Any] = {"headwidth": 4.5, "headlength": 6, "headaxislength": 5}
        size: dict[str, Any] = {"units": "inches", "width": 0.011, "scale": 15}
        panel.quiver(*np.transpose(heads), color=colour, pivot="mid", **shape, **size)


def streamlines(mesh: Mesh, velocity: Array, rest: float = 0, counts: Any = 14) -> list[Array]:
    """About `counts` lines across each axis, from the four one-sided velocities at each node."""
    gap, free = np.divide(mesh.shape, counts), closed(mesh, mesh.free)
    lattice = [np.arange(g / 2, n, g) for g, n in zip(gap, mesh.shape, strict=True)]
    seeds = np.stack(np.meshgrid(*lattice), axis=-1).reshape(-1, 2)
    seeds = seeds[free[*seeds.astype(int).T]]
    stride = np.minimum(gap / 5, 0.5)
    back, ahead = (_traced(mesh, sign * velocity, rest, seeds, stride) for sign in (-1, 1))
    lines = _spaced(list(zip(back, ahead, strict=True)), gap, free.shape)
    return [corner(mesh) + line * mesh.spacing for line in lines]


def _traced(mesh: Mesh, velocity: Array, rest: float, points: Array, stride: Array) -> list[Array]:
    """Follow each point by the midpoint rule to an exit, a standstill or the frame."""
    from scipy.ndimage import map_coordinates

    faces = [velocity[2 * a] + mesh.beside(velocity[2 * a + 1], 2 * a) for a in (0, 1)]
    free = closed(mesh, mesh.free)
    blocked = np.zeros_like(free) if mesh.obstacles is None else closed(mesh, mesh.obstacles)
    frame, inset = np.array(free.shape) - 1e-9, np.where(mesh.periodic, 0, 0.5)

    def direction(points: Array) -> Array:
        """A unit vector, in strides, or 0."""
        speeds = np.empty_like(points)
        for a, normal in enumerate(np.eye(2)):  # each face lies after its node
            along = inset * (1 - normal)
            places = points.clip(along, frame - along) - (1 + normal) / 2
            speeds[:, a] = map_coordinates(faces[a], places.T, order=1, mode="grid-wrap")
        strides = speeds / mesh.spacing / stride
        return strides / np.where(np.hypot(*speeds.T) > rest, np.hypot(*strides.T), np.inf)[:, None]

    count, heading = len(points), np.zeros_like(points)
    owners, visited = [line := np.arange(count)], [points]
    for _ in range(int(4 * (frame / stride).sum())):
        if not len(line):
            break
        first = direction(points)
        move = direction(points + first * stride / 2)
        going = ((first * move).sum(axis=1) > 0.5) & ((move * heading).sum(axis=1) > -0.5)
        for tried, lost in (((1, 0), 0), ((0, 1), 1), ((1, 1), 1)):  # slide along obstacles
            move[blocked[*(points + move * stride * tried).clip(0, frame).astype(int).T], lost] = 0
        going &= np.hypot(*move.T) > 0.1
        line, heading, points = line[going], move[going], (points + move * stride)[going]
        owners.append(line)
        visited.append(inside := points.clip(0, frame))
        going = (inside == points).all(axis=1) & free[*inside.astype(int).T]
        line, heading, points = line[going], heading[going], points[going]
    owner = np.concatenate(owners)
    ordered = np.concatenate(visited)[np.argsort(owner, kind="stable")]
    return np.split(ordered, np.bincount(owner, minlength=count).cumsum())[:-1]


def _spaced(pairs: list[tuple[Array, Array]], gap: Array, shape: tuple[int, ...]) -> list[Array]:
    """Keep the lines whose seeds are clear of longer ones, and end them as they close in."""
    from scipy.ndimage import binary_dilation

    fine = 6  # pixels of the maps to a gap
    size = (np.divide(shape, gap) * fine).astype(int) + 1
    near, touching = np.zeros((2, *size), bool)
    distances = np.hypot(*np.mgrid[-fine : fine + 1, -fine : fine + 1])
    lines = []
    for halves in sorted(pairs, key=lambda pair: -len(pair[0]) - len(pair[1])):
        if near[*(halves[0][0] / gap * fine).astype(int)]:
            continue
        back, ahead = (
            half[np.logical_and.accumulate(~touching[*(half / gap * fine).astype(int).T])]
            for half in halves
        )
        line = np.concatenate([back[::-1], ahead[1:]])
        if np.hypot(*(np.diff(line, axis=0) / gap).T).sum() < 1.2:
            continue
        lines.append(line)
        drawn = np.zeros(size, bool)
        drawn[*(line / gap * fine).astype(int).T] = True
        near |= binary_dilation(drawn, distances <= 0.8 * fine)
        touching |= binary_dilation(drawn, distances <= 0.25 * fine)
    return lines
