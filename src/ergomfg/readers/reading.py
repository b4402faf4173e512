"""One way to read a user's values, and the checks that lay it on a mesh."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import MAX_NODES, Mesh
from ergomfg.messages import grid_text, joined, shown, suggestion

Shape = tuple[int, ...]

COORDINATES = ("t", *AXES)  # in the order of a field's axes
SLACK = 0.1  # of a step, for rounded coordinates

_COORDINATE_WORD = re.compile(  # names that are seldom a field's
    r"[xyzt](s|i|\d|_\w+|vec|vals?|axis)?|r?lat(itude)?s?|r?lon(gitude)?s?|times?|easting|northing"
    r"|\w*(coord|grid|mesh|node|pos)\w*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Axis:
    where: str  # as in "x runs down the rows"
    name: str | None = None  # if the source says which coordinate it is
    ticks: Array | None = None  # the source's coordinates, in equal steps upwards
    may_count: bool = True  # whether ticks 0, 1, ... or 1, 2, ... may be the nodes' numbers


@dataclass(frozen=True, eq=False)
class Reading:
    values: Array
    axes: tuple[Axis, ...]
    part: tuple[str, ...] = ()  # the sheet, variable or column that holds the values
    skipped: tuple[str, ...] = ()
    swapped: bool = False  # whether the source has y before x, and says so
    # A table may have several readings. One with a `refusal` only casts doubt on the others.
    assumptions: tuple[str, ...] = ()
    likely: bool = True
    needs_grid: bool = False
    refusal: str = ""
    gaps: Any = None  # for each value that is not finite, a text that says why

    @classmethod
    def of_array(cls, values: Any, **details: Any) -> Reading:
        places = ("down the rows", "across the columns") if values.ndim == 2 else ()
        axes = [Axis(where) for where in places] or [
            Axis(f"along axis {number + 1} of {values.ndim}") for number in range(values.ndim)
        ]
        return cls(values, tuple(axes), **details)

    def __str__(self) -> str:
        how = " and ".join(self.assumptions) or "every cell a value"
        return f"{grid_text(self.values.shape)} ({how})"

    def account(self, dimension: int) -> str:
        """Its shape, which way each coordinate runs, and what was skipped."""
        names = COORDINATES[len(self.axes) <= dimension :]
        ways = [f"{name} {axis.where}" for name, axis in zip(names, self.axes, strict=False)]
        text = f"{grid_text(self.values.shape)} values, with {joined(ways)}"
        skipped = f"; skipped {joined(self.skipped)}" if self.skipped else ""
        return ", ".join((*self.part, text)) + skipped

    def mapped(self, change: Callable[[Any], Any], axes: Iterable[Axis]) -> Reading:
        gaps = None if self.gaps is None else change(self.gaps)
        return replace(self, values=change(self.values), gaps=gaps, axes=tuple(axes))

    def squeezed(self) -> Reading:
        """A single row or column is 1-D."""
        kept = [axis for axis, size in zip(self.axes, self.values.shape, strict=True) if size != 1]
        return self.mapped(lambda a: np.atleast_1d(a.squeeze()), kept or [Axis("nowhere")])

    def permuted(self, order: Sequence[int]) -> Reading:
        return self.mapped(lambda a: a.transpose(order), (self.axes[index] for index in order))

    def with_axis(self, index: int, **details: Any) -> Reading:
        """Describe an axis. Its values are put in the order of any `ticks`."""
        axes = list(self.axes)
        if (ticks := details.get("ticks")) is None:
            axes[index] = replace(axes[index], **details)
            return replace(self, axes=tuple(axes))
        order = np.argsort(ticks, kind="stable")
        check_even(ticks[order])
        axes[index] = replace(axes[index], **(details | {"ticks": ticks[order]}))
        return self.mapped(lambda a: a.take(order, index), axes)

    @property
    def names(self) -> list[str | None]:
        return [axis.name for axis in self.axes]

    def by_name(self) -> Reading:
        """Put named axes in the order t, x, y, z. The others take the remaining places in turn."""
        names = self.names
        if len(names) < 2 or not any(names):
            return self
        wanted = COORDINATES["t" not in names :][: len(names)]
        rest = (name for name in wanted if name not in names)
        full = [name or next(rest, "") for name in names]
        if sorted(full) != list(wanted):
            found = ", ".join(name or "one with another name" for name in names)
            raise InvalidInput(f"the axes are {found}; name them {', '.join(wanted)}")
        swapped = "y" in full and full.index("y") < full.index("x")
        return replace(self.permuted([full.index(name) for name in wanted]), swapped=swapped)

    def transposed(self, dimension: int | None, source: object) -> Reading:
        """Swap x and y, as the default `meshgrid` of NumPy and MATLAB does."""
        if self.swapped:
            warnings.warn(f"{source} says that y comes first: leave transpose out", stacklevel=2)
            return self
        if {"x", "y"} & set(self.names):
            raise InvalidInput("the file names its axes, so transpose does not apply")
        order = list(range(len(self.axes)))
        x = int(self.names[0] == "t" or len(order) > (dimension or len(AXES)))
        order[x : x + 2] = order[x : x + 2][::-1]
        return self.permuted(order)

    def on(self, mesh: Mesh, times: Array | None, source: object) -> Reading:
        """Check the shape and any coordinates against the nodes. Warnings name the `source`."""
        nodes = dict(zip(AXES, mesh.axes, strict=False))
        named_time = self.axes[0].name == "t" and len(self.axes) > 1
        if named_time and times is None:
            raise InvalidInput("the values depend on t, which they may not here")
        if times is not None and (named_time or len(self.axes) > len(nodes)):
            nodes = {"t": times} | nodes
        shape = tuple(map(len, nodes.values()))
        placed = self if mesh.is_box else self._embedded(list(nodes.values()))
        placed.check_shape(shape, mesh.shape)
        for axis, (name, line) in zip(placed.axes, nodes.items(), strict=True):
            ticks = axis.ticks
            if ticks is None or _agree(ticks, line):
                continue
            lenient = mesh.is_unit_torus and name != "t"
            if counts(ticks) and (axis.may_count or lenient):
                continue
            fault = (
                f"{name} runs from {ticks[0]:.6g} to {ticks[-1]:.6g}, "
                f"but the nodes run from {line[0]:.6g} to {line[-1]:.6g}"
            )
            if not lenient:
                walled = name in AXES and not mesh.periodic[AXES.index(name)]
                rule = ", at the centres of the cells" * walled
                raise InvalidInput(f"{fault}{rule}; correct the coordinates or the game")
            warnings.warn(f"{source} has its coordinates moved to i/N: {fault}", stacklevel=2)
        return placed

    def check_shape(self, shape: Shape, grid: Shape) -> None:
        found, hint = self.values.shape, ""
        if found == shape:
            return
        if found == shape[::-1] and not any(self.names):
            hint = "; rows run along x, so transpose them (for a file, add transpose: true)"
        elif found == tuple(size + 1 for size in shape):
            hint = "; if the periodic end point is repeated, leave it out"
        elif shape != grid:
            hint = f", with {shape[0]} times from 0 to the end"
        raise InvalidInput(
            f"there are {grid_text(found)} values but the grid is {grid_text(grid)}{hint}"
        )

    def _embedded(self, lines: list[Array]) -> Reading:
        """A list of the free nodes leaves out any side of the box that is all blocked."""
        if len(lines) != len(self.axes) or any(axis.ticks is None for axis in self.axes):
            return self
        margins = []
        for axis, line in zip(self.axes, lines, strict=True):
            ticks: Any = axis.ticks
            first = int(np.abs(line - ticks[0]).argmin())
            if not _agree(ticks, line[first : first + len(ticks)]):
                return self
            margins.append((first, len(line) - first - len(ticks)))
        axes = (replace(axis, ticks=None) for axis in self.axes)
        return self.mapped(lambda a: np.pad(a, margins, constant_values=np.nan), axes)

    def gap(self, node: tuple[int, ...]) -> str:
        """What the source holds in place of a finite value, if it can tell."""
        return text if self.gaps is not None and isinstance(text := self.gaps[node], str) else ""


def likeliest(readings: Sequence[Reading], shapes: Sequence[Shape], source: object) -> Reading:
    """The reading that has one of the `shapes`, or else the one that the table makes likely."""
    fitting = [reading for reading in readings if reading.values.shape in shapes]
    candidates = fitting or [r for r in readings if not r.needs_grid]
    candidates = [reading for reading in candidates if reading.likely] or candidates
    chosen = candidates[0]
    if fitting or not shapes:  # a mismatch is reported later
        if any(not np.array_equal(c.values, chosen.values, equal_nan=True) for c in candidates):
            fix = "add a header that names the columns" if shapes else "give the grid to choose"
            raise InvalidInput(f"the table reads as {' or '.join(map(str, candidates[:4]))}; {fix}")
        overruled = chosen.assumptions or any(reading.likely for reading in readings)
        if overruled and not (chosen.likely or chosen.refusal or chosen.needs_grid):
            warnings.warn(f"{source} is read as {chosen}", stacklevel=2)
    if chosen.refusal:
        raise InvalidInput(chosen.refusal)
    if not shapes and any(reading.needs_grid for reading in readings):
        warnings.warn(
            f"{source} is read as {grid_text(chosen.values.shape)}, without its empty rows or "
            "columns; give the grid to confirm it",
            stacklevel=2,
        )
    return chosen


def warn_of_rows(variable: object) -> None:
    warnings.warn(
        f"the rows of {shown(variable)} are taken to run along x, since the coordinates do not "
        "tell; add transpose: true if it comes from meshgrid or a map, or else transpose: false",
        stacklevel=2,
    )


def picked(kind: str, names: Sequence[str], wanted: str | None, key: str = "variable") -> str:
    """The name that is asked for, or the only one."""
    if not names:
        raise InvalidInput(f"there is no {kind} of numbers")
    if wanted is None and len(names) > 1:
        several = listed([shown(name) for name in names], 8)
        raise InvalidInput(f"there are several {kind}s ({several}); choose one with {key}: NAME")
    if wanted is not None and wanted not in names:
        raise InvalidInput(f"there is no {kind} {shown(wanted)}; {suggestion(wanted, names[:20])}")
    return names[0] if wanted is None else wanted


def no_field(coordinates: Sequence[str], containers: Sequence[str]) -> InvalidInput:
    """The refusal of a file that has only these at its top level."""
    message = "there is no array of numbers"
    if coordinates:
        message += f" but the coordinate(s) {listed(sorted(map(shown, coordinates)), 4)}"
    if containers:
        names = listed([shown(name) for name in containers], 4)
        message += (
            f", except perhaps in a struct or a group ({names}), which is not opened; "
            "save the field at the top level of the file"
        )
    elif coordinates:
        message += "; if one of them is the field, choose it with variable: NAME"
    return InvalidInput(message)


def check_no_coordinate(name: str, values: Array, containers: Sequence[str]) -> None:
    """The only array beside a struct or a group may be the coordinate of a field inside it."""
    if not containers or monotone_line(values) is None:
        return
    if _COORDINATE_WORD.fullmatch(name):
        raise no_field([name], containers)
    warnings.warn(
        f"{shown(name)} is read as the field, though it looks like a coordinate, and "
        f"{shown(containers[0])} is not opened; add variable: {name} to confirm it",
        stacklevel=2,
    )


def line_along(array: Array) -> int | None:
    """The axis along which an array varies, if there is only one."""
    along = [axis for axis in range(array.ndim) if np.ptp(array, axis).any()]
    return along[0] if len(along) == 1 else None


def monotone_line(array: Array) -> Array | None:
    """Its values along one axis, if it only rises or only falls along that, as coordinates do."""
    axis = line_along(array)
    if axis is None:
        return None
    line = np.moveaxis(array, axis, -1)[(0,) * (array.ndim - 1)]
    steps = np.diff(line)
    return line if (steps > 0).all() or (steps < 0).all() else None


def listed(parts: Sequence[object], most: int) -> str:
    """As in 'a, b, c and 5 more'."""
    return ", ".join(map(str, parts[:most])) + f" and {len(parts) - most} more" * (
        len(parts) > most
    )


def check_array(shape: Shape, kind: str = "f") -> None:
    """Refuse an array by its description, before it is loaded."""
    if kind not in "biuf":
        raise InvalidInput("the array must hold real numbers")
    if math.prod(shape) > 2 * MAX_NODES:  # a horizon has one more time than steps
        raise InvalidInput(
            f"the array of {grid_text(shape)} exceeds the limit of {MAX_NODES:,} nodes"
        )


def check_even(ticks: Array) -> None:
    if not is_even(ticks):
        raise InvalidInput("the coordinates must differ, and lie in equal steps")


def is_even(numbers: Array, slack: float = SLACK) -> bool:
    """Whether numbers increase in equal steps, allowing for rounding."""
    if len(numbers) == 1 or not np.isfinite(numbers).all():
        return bool(np.isfinite(numbers).all())
    return _agree(numbers, np.linspace(numbers[0], numbers[-1], len(numbers)), slack)


def counts(numbers: Array) -> bool:
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _agree(ticks: Array, line: Array, slack: float = SLACK) -> bool:
    if len(ticks) != len(line) or len(line) < 2:
        return False
    return bool(np.abs(ticks - line).max() < slack * (line[1] - line[0]))
