"""The nodes that a plan's walls and exits take, and what is lost on the way."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.drawings import Drawing, near, places
from ergomfg.games.fields import field_on, is_picture
from ergomfg.games.functions import StateFunction
from ergomfg.grids.mesh import Mask, Mesh
from ergomfg.messages import grid_text, joined, located
from ergomfg.readers.source import FieldFile

# How closely a formula is looked at. A million values take about 30 ms.
_ALONG_A_LINE = 2**13  # values that are searched for thin walls
_ON_ALL_LINES = 2**20  # likewise, for each axis
_PIXELS = 2**18  # that are searched for what the grid loses
_PIXELS_IF_THIN = 2**21
_MOST_PIXELS = 2**23


class Plan:
    """The `blocked` nodes, and the `exits` of each population, before any region is left out.

    `others` are further fields, whose colours in the picture of the walls are no walls.
    """

    def __init__(self, box: Mesh, obstacles: Any, exits: list[Any], others: list[Any]) -> None:
        self.box = box
        self._obstacles = obstacles
        self._exits = exits
        self.doubts: list[str] = []
        self.advice = ""
        self._walls: Drawing | None = None  # of a picture
        self._pale: Drawing | None = None
        self._crossed: list[Mask] = []  # for each axis, the links that a formula's thin walls cross
        self._painted_over = np.zeros(box.shape, bool)
        paints = [file for file in (*exits, *others) if is_picture(file) and file.colour]
        self.is_painted = any(own in paints for own in filter(is_picture, exits))
        self.is_picture = is_picture(obstacles)
        if self.is_picture:
            with located("obstacles"), located(obstacles.path):
                self.blocked = self._from_picture(obstacles, paints)
        else:
            self.blocked = _at_nodes(box, "obstacles", obstacles)
            self._thick = self.blocked.copy()
            if callable(obstacles):
                self._shut_thin_walls()
        self.exits = [self._exit_nodes(given) for given in exits]

    def losses(self, used: Mask) -> list[str]:
        """What is drawn but is not on the grid."""
        lost: dict[str, list[Array]] = {}
        walls = self._walls or self._drawn_formula()
        if walls:
            held = walls.at_pixels(self.blocked | ~used)
            lost["a narrow gap is closed"] = walls.closed_gaps(self.blocked, used)
            lost["a small obstacle vanishes"] = walls.missed(held, at_edges=False)
        for given in (f for f in self._exits if isinstance(f, StateFunction)):
            exits = self._drawn(given, _PIXELS)
            if exits:
                held = np.zeros_like(exits.pixels)
                held[np.ix_(*exits.centres)] = True
                lost.setdefault("an exit holds no node", []).extend(exits.missed(held))
        messages = [
            f"on {grid_text(self.box.shape)} nodes, {fault} {near(points)}; "
            "widen it or refine the grid"
            for fault, points in lost.items()
            if points
        ]
        if callable(self._obstacles) and not (self.blocked.any() or messages):
            messages.append("the obstacles hold no node: widen them or refine the grid")
        pale = self._pale
        if pale:
            pale.pixels[...] &= pale.at_pixels(used)
            least = max(2 * len(pale.pixels) // self.box.shape[0], 12)  # more than a speck of JPEG
            points = pale.missed(np.zeros_like(pale.pixels), least=least)
            if points:
                messages.append(f"a pale mark {near(points)} is taken for floor; darken any wall")
        return messages + self.doubts

    def idle_exits(self, meshes: Sequence[Mesh]) -> list[str]:
        """The exits that obstacles cover or wall off."""
        messages = []
        for drawn, mesh in zip(self.exits, meshes, strict=True):
            points = places(self.box, drawn, apart_from=mesh.exits)
            in_part = places(self.box, drawn & self._painted_over)
            if points:
                messages.append(f"obstacles cover or wall off the exit {near(points)}{self.advice}")
            elif in_part:
                messages.append(f"obstacles cover part of the exit {near(in_part)}{self.advice}")
        return messages

    def _from_picture(self, file: FieldFile, paints: list[FieldFile]) -> Mask:
        """Block each node on a dark pixel, and more to keep thin walls shut."""
        picture = file.content
        if file.range or not (file.colour or picture.faint[0].any()):
            _marked(file)  # it refuses a blank picture
        if file.colour:
            picture = picture.only(file.colour)
        for paint in [] if file.colour else paints:
            if paint.content.darkness.shape == picture.darkness.shape:
                picture = picture.without(paint.content.marked(paint.colour))
        lines, pale = picture.faint
        pixels = (picture.darkness > 0.5) | lines
        self._pale = Drawing.of_picture(self.box, picture, pale)
        self._walls = walls = Drawing.of_picture(self.box, picture, pixels)
        blocked = walls.nodes()
        thick = np.count_nonzero(blocked)
        for axis in range(2):
            walls.shut(axis, walls.crossings(axis, blocked), blocked)
        rule = f"{np.count_nonzero(blocked):,} nodes are {file.colour or 'dark'}"
        added = np.count_nonzero(blocked) - thick
        if added:
            rule += f", {added:,} of them to keep thin walls shut"
        colours = picture.colours(pixels)
        if colours:
            rule += f"; {joined(colours)} paint counts as wall"
            self.advice = f"; if the exits are painted, add colour: {colours[0]} to them"
        file.tell(self.box, rule)
        return blocked

    def _shut_thin_walls(self) -> None:
        """Look along each link between free nodes, and block one of them if a wall crosses it."""
        box = self.box
        blocked = self.blocked
        for axis, size in enumerate(box.shape):
            counts = [1] * blocked.ndim  # an even count takes in the faces, as for x = 1
            counts[axis] = 2 * max(min(_ALONG_A_LINE // size, _ON_ALL_LINES // box.size) // 2, 1)
            lines = Drawing.of_formula(box, self._obstacles, counts)
            if lines is None:
                return
            crossings = lines.crossings(axis, blocked)
            if (crossings >= 0).any():
                crossings[self._grazed(axis, crossings >= 0)] = -1
            lines.shut(axis, crossings, blocked)
            self._crossed.append(crossings >= 0)

    def _grazed(self, axis: int, crossed: Mask) -> Mask:
        """Links that only cut a thick shape's bulge: it is on one side, and the other is open."""
        beside = self.box.beside
        grazed = np.zeros_like(crossed)
        backed = self._thick | beside(self._thick, 2 * axis)
        clear = ~(crossed | self.blocked | beside(self.blocked, 2 * axis))
        for k in set(range(2 * crossed.ndim)) - {2 * axis, 2 * axis + 1}:
            grazed |= beside(backed, k) & beside(clear, k ^ 1)
        return grazed

    def _exit_nodes(self, file: Any) -> Mask:
        """In a picture, each cell with a marked pixel."""
        if not is_picture(file):
            try:
                return _at_nodes(self.box, "exits", file)
            except InvalidInput:  # it may have gaps in obstacles
                return _at_nodes(self.box.masked(self.blocked), "exits", file)
        with located("exits"), located(file.path):
            picture = file.content
            pixels = _marked(file)
            nodes = picture.cell_means(pixels, self.box) > 0
            on_walls = 0.0  # the share of the walls that are marked as exits
            walls = self._walls
            if walls and walls.pixels.any():
                on_nodes = Drawing.of_picture(self.box, picture, pixels).nodes()
                self._painted_over |= on_nodes & walls.nodes()
                places = np.argwhere(walls.pixels) * pixels.shape // walls.pixels.shape
                on_walls = pixels[*places.T].mean()
            if file.colour is None and (on_walls > 0.5 or picture.is_painted(pixels)):
                raise InvalidInput(
                    "the walls in this picture would be exits: give the exits a colour of their "
                    f"own, and name it, as in colour: {[*picture.colours(), 'green'][0]}"
                )
        file.tell(self.box, f"{np.count_nonzero(nodes):,} nodes are {file.colour or 'dark'}")
        return nodes

    def _drawn(self, f: StateFunction, pixels: int) -> Drawing | None:
        """A formula with about this many pixels, none of them on the face of a cell."""
        box = self.box
        dimension = len(self.box.shape)
        count = max(int((pixels / box.size) ** (1 / dimension)) | 1, 3)
        if box.size * count**dimension > _MOST_PIXELS:
            return None
        return Drawing.of_formula(box, f, [count] * dimension)

    def _drawn_formula(self) -> Drawing | None:
        if not callable(self._obstacles):
            return None
        thin = self.blocked & ~self._thick
        walls = self._drawn(self._obstacles, _PIXELS_IF_THIN if thin.any() else _PIXELS)
        if walls and thin.any():
            seen = (walls.crossings(axis, self._thick) >= 0 for axis in range(thin.ndim))
            if any((links & ~own).any() for links, own in zip(self._crossed, seen, strict=False)):
                walls.pixels[...] |= walls.at_pixels(thin)  # or it would seem to be full of doors
        return walls


def doubtful_paint(box: Mesh, fields: Sequence[Any]) -> list[str]:
    """Where a picture has paint that is nearly a field's colour, and that no field takes."""
    files = [file for file in fields if is_picture(file) and file.colour]
    files = list({(file.path, file.colour): file for file in files}.values())
    messages = []
    for file in files:
        picture = file.content
        colours = [other.colour for other in files if other.path == file.path]
        with located(file.path):
            taken = np.any([picture.marked(colour) for colour in colours], axis=0)
            paint = Drawing.of_picture(box, picture, picture.nearly(file.colour, taken))
        points = paint.missed(np.zeros_like(paint.pixels))
        if points:
            messages.append(
                f"the paint {near(points)} in {file.path} is nearly {file.colour}, but does not "
                "count as that; repaint it if it should"
            )
    return messages


def _at_nodes(mesh: Mesh, name: str, given: Any) -> Mask:
    if given is None:
        return np.zeros(mesh.shape, bool)
    return np.nan_to_num(field_on(mesh, name, given)) != 0


def _marked(file: FieldFile) -> Mask:
    if file.range is not None:
        raise InvalidInput("range does not apply here, since a pixel is marked or not")
    return file.content.marked(file.colour)
