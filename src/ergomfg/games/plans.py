"""A floor plan on a grid: which nodes are obstacles, exits or free."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.games.drawings import middle, near, places
from ergomfg.games.fields import field_on
from ergomfg.games.horizon import times_of
from ergomfg.games.walls import Plan, doubtful_paint
from ergomfg.games.warning import warn
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import Mask, Mesh

Crowd = dict[str, Any]  # the parts of one population, as they were given

_NOBODY = 1e-6  # of a crowd: the tail of a Gaussian does not put people inside a pillar
_SOURCES = ("entries", "initial_density", "final_density")  # the fields that put people somewhere
_POCKET = 2  # nodes, as the ragged edges of a picture's walls may enclose
_LISTED = 6  # regions that a message describes


def meshes_of(
    shape: tuple[int, ...], crowds: Sequence[Crowd], *, quiet: bool = False
) -> tuple[list[Mesh], tuple[str, ...]]:
    """A mesh for each population, all with the same obstacles, and notes on them.

    What the grid loses of the plan is told in warnings. A `quiet` call does not look for it.
    """
    first = crowds[0]
    exits = [own["exits"] for own in crowds]
    box = Mesh(shape, Domain(first["extent"], first["boundary"]))
    inside = first["inside"]
    if inside is not None and len(inside) != len(shape):
        raise InvalidInput(f"inside is {len(inside)}-D but the grid is {len(shape)}-D")
    if all(mask is None for mask in (first["obstacles"], *exits)):
        for message in [] if quiet else _doubts(box, crowds):
            warn(message)
        return [box] * len(crowds), ()
    plan = Plan(box, first["obstacles"], exits, [own[name] for own in crowds for name in _SOURCES])
    try:
        used = _used(plan, crowds)
        meshes = [_mesh(plan, used, exits) for exits in plan.exits]
    except InvalidInput as error:  # a closed door may be its cause
        losses = [] if quiet else [*plan.losses(~plan.blocked), *_doubts(box, crowds)]
        raise InvalidInput(
            ". ".join([str(error), *(s[0].upper() + s[1:] for s in losses)])
        ) from None
    if not quiet:
        for message in [*plan.losses(used), *plan.idle_exits(meshes), *_doubts(box, crowds)]:
            warn(message)
    left_out = box.masked(plan.blocked | used | np.any(plan.exits, axis=0))
    if not left_out.size:
        return meshes, ()
    why = "nobody starts or can go there" if inside is None else "inside is elsewhere"
    count, where = _described(left_out)
    return meshes, (f"the nodes of {count} region(s) are left out, since {why}: {where}",)


def _doubts(box: Mesh, crowds: Sequence[Crowd]) -> list[str]:
    return doubtful_paint(box, [part for own in crowds for part in own.values()])


def _used(plan: Plan, crowds: Sequence[Crowd]) -> Mask:
    """The nodes of the one region in which the game is played."""
    box = plan.box
    inside = crowds[0]["inside"]
    # One population may cross another's exit, but not to go outdoors through a painted one.
    exits = np.any(plan.exits, axis=0) if plan.is_painted else np.all(plan.exits, axis=0)
    for crowd, own in zip(crowds, plan.exits, strict=True):
        if crowd["exits"] is not None and not (own & ~plan.blocked).any():
            raise InvalidInput(
                f"obstacles cover every exit, {near(places(plan.box, own))}{plan.advice}"
                if own.any()
                else "the exits hold no node: those nearest to a wall lie half a cell from it"
            )
    floor = box.masked(plan.blocked | exits)
    if floor.size == 0:
        raise InvalidInput(
            "there is no free node: obstacles or exits cover the whole domain. "
            "They lie wherever their field is not 0, so write a comparison, as in x < 0.2"
        )
    if inside is not None:
        return floor.reached(_node_at(floor, inside))
    if floor.regions()[0] == 1:
        return floor.free
    # An exit may part a corridor, but an obstacle may not.
    occupied = _occupied(floor, crowds, plan.is_picture)
    open_plan = box.masked(plan.blocked)
    parts = box.masked(~occupied)
    if np.ptp(open_plan.regions()[1][open_plan.pack(occupied)]):
        raise _apart(parts, has_horizon=crowds[0]["time"] is not None)
    if not plan.is_painted:
        return open_plan.reached(occupied) & floor.free
    if parts.regions()[0] > 1:  # behind an exit that is painted on a wall is the outside
        plan.doubts.append(
            f"the crowd starts at nodes on both sides of an exit: {_described(parts)[1]}. "
            "If one side is outdoors, add a point of the other to the domain, as inside: [x, y]"
        )
    return occupied


def _apart(parts: Mesh, has_horizon: bool) -> InvalidInput:
    count, where = _described(parts)
    regions = parts.regions()[1]
    largest = np.argwhere(parts.free)[regions == np.bincount(regions).argmax()]
    point = ", ".join(f"{x[i]:.4g}" for x, i in zip(parts.axes, middle(largest), strict=True))
    who = "the crowd's nodes fall into" if has_horizon else "the free nodes fall into"
    return InvalidInput(
        f"{who} {count} regions that do not connect: {where}. Open a door, or keep one "
        f"region by adding a point of it to the domain, as in inside: [{point}]"
    )


def _mesh(plan: Plan, used: Mask, exits: Mask) -> Mesh:
    """Exits that the crowd cannot come to are blocked, like the floor that it does not use."""
    doors = np.any(plan.exits, axis=0) & ~plan.blocked
    kept = plan.box.masked(~(used | doors)).reached(used) if doors.any() else used
    if exits.any() and not (exits & kept).any():
        where = near(places(plan.box, exits & doors))
        raise InvalidInput(f"no exit can be reached: obstacles wall off those {where}")
    if np.count_nonzero(kept) == 1:
        raise InvalidInput("the obstacles leave only one free node: refine the grid")
    return plan.box.masked(~kept, exits & kept)


def _occupied(floor: Mesh, crowds: Sequence[Crowd], is_picture: bool) -> Mask:
    """The regions where people start, arrive or end. A stationary crowd may be anywhere."""
    count, regions = floor.regions()
    occupied = np.zeros(count, bool)
    for own in crowds:
        occupied |= own["time"] is None and own["exits"] is None
        for name in (name for name in _SOURCES if own[name] is not None):
            times = times_of(own) if name == "entries" else None
            with warnings.catch_warnings(action="ignore"):  # the game reads it again
                values = field_on(floor, name, own[name], times, missing=True)
            values = np.nan_to_num(np.abs(floor.pack(values)), posinf=0).reshape(-1, floor.size)
            masses = np.bincount(regions, values.sum(axis=0), count)
            occupied |= masses > _NOBODY * masses.sum()
    roomy = occupied & (np.bincount(regions) > _POCKET)
    if is_picture and roomy.any():
        occupied = roomy
    return floor.unpack((occupied if occupied.any() else ~occupied)[regions]) == 1


def _node_at(floor: Mesh, point: tuple[float, ...]) -> Mask:
    node = []
    mask = np.zeros(floor.shape, bool)
    for x, line, (low, high) in zip(point, floor.axes, floor.extent, strict=True):
        if not low <= x <= high:
            raise InvalidInput(f"inside: {x:g} is beyond the extent, from {low:g} to {high:g}")
        node.append(np.abs(line - x).argmin())
    if not floor.free[*node]:
        raise InvalidInput(
            f"inside: the nearest node, at {floor.place(node)}, is an obstacle or an exit; "
            "choose a point on the open floor"
        )
    mask[*node] = True
    return mask


def _described(room: Mesh) -> tuple[int, str]:
    """The number of regions, and the sizes and places of the largest."""
    count, regions = room.regions()
    sizes = np.bincount(regions)
    nodes = np.argwhere(room.free)
    parts = [
        f"{sizes[region]:,} of them around ({room.place(middle(nodes[regions == region]))})"
        for region in np.argsort(-sizes, kind="stable")[:_LISTED]
    ]
    if count > _LISTED:
        parts.append("...")
    return count, "; ".join(parts)
