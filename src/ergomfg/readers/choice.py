"""Which of a file's arrays is the field, and which are its coordinates."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.messages import shown
from ergomfg.readers.reading import (
    COORDINATES,
    Array,
    Reading,
    Shape,
    check_array,
    check_no_coordinate,
    is_even,
    line_along,
    listed,
    monotone_line,
    no_field,
    picked,
    warn_of_rows,
)

_COORDINATE = re.compile(r"t|x[123]|([xyz])(\1*|_?([cgmqv]|grid|mesh|[23]d))", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """What is at the top level of a file."""

    load: Callable[[str], Any]
    shapes: dict[str, Shape] = field(default_factory=dict)  # of the arrays
    containers: list[str] = field(default_factory=list)  # structs, cells and groups: not opened
    scales: list[str] = field(default_factory=list)  # arrays that the file marks as coordinates
    # From an array's name and values to a reading, if the file says which axis is which.
    label: Callable[[str, Array], Reading | None] = lambda name, values: None

    @property
    def arrays(self) -> list[str]:
        """Those with several values, the largest first, and among equals Z, T, Y and then X."""
        sizes = {name: math.prod(shape) for name, shape in self.shapes.items()}
        names = [name for name in sizes if sizes[name] > 1]
        return sorted(names, key=lambda n: (sizes[n], "xytz".find(n.lower())), reverse=True)

    def read(self, name: str) -> Array:
        check_array(self.shapes[name])
        array = self.load(name)
        if hasattr(array, "toarray"):
            array = array.toarray()
        check_array(array.shape, array.dtype.kind)
        return np.atleast_1d(np.asarray(array, float).squeeze())


def chosen_reading(contents: Contents, wanted: str | None, transpose: bool | None) -> Reading:
    """Read one of a file's arrays. Any that are named x, y, z or t are its coordinates."""
    name = _field_name(contents, wanted)
    values = contents.read(name)
    if wanted is None:
        check_no_coordinate(name, values, contents.containers)
    labelled = contents.label(name, values)
    reading = replace(labelled or Reading.of_array(values), part=(f"variable {shown(name)}",))
    reading, used, guessed = _with_coordinates(reading, contents, name, transpose)
    unused = [other for other in contents.shapes if other in contents.arrays]
    unused = [other for other in unused if other not in (name, *used, *contents.scales)]
    is_export = "log_m" in contents.shapes
    if transpose is None and not (any(reading.names) or is_export):
        has_equal_axes = len(set(values.shape)) < values.ndim
        alike = [other for other in unused if contents.shapes[other] == contents.shapes[name]]
        if {"x", "y"} <= guessed or (labelled and has_equal_axes) or _is_mesh(contents, alike):
            warn_of_rows(name)
    if skipped := [shown(other) for other in (*unused, *contents.containers)]:
        reading = replace(reading, skipped=(f"the array(s) {listed(skipped, 3)}",))
    return reading.by_name()


def _field_name(contents: Contents, wanted: str | None) -> str:
    arrays = contents.arrays
    if wanted is not None:
        container = re.split(r"[./]", wanted.lstrip("/"))[0]
        if wanted not in arrays and container in contents.containers:
            raise no_field([], [container])
        if not arrays:
            raise no_field([], contents.containers)
        return picked("array", arrays, wanted)
    unmarked = [name for name in arrays if name not in contents.scales]
    fields = [n for n in contents.shapes if n in unmarked and not _COORDINATE.fullmatch(n)]
    if fields:
        return picked("array", fields, None)
    if not (unmarked and _holds_values(contents, unmarked[0])):
        raise no_field(arrays, contents.containers)
    is_plain = unmarked[0] in ("z", "Z") or all(name.lower() in COORDINATES for name in unmarked)
    return unmarked[0] if is_plain else picked("array", unmarked, None)


def _holds_values(contents: Contents, name: str) -> bool:
    """Whether an array with a coordinate's name is a field, as is the last of X, Y and Z."""
    values = contents.read(name)
    line = monotone_line(values)
    if contents.containers:
        return line is None and values.ndim == 2 and name.lower() in ("z", "t")
    if line is None:
        return True
    others = [other for other in contents.arrays if other != name]
    is_graph = any(contents.shapes[other] == contents.shapes[name] for other in others)  # as y(x)
    return is_graph and not is_even(np.sort(line))


def _with_coordinates(
    reading: Reading, contents: Contents, name: str, transpose: bool | None
) -> tuple[Reading, list[str], set[str]]:
    """Also returns the arrays that served, and the coordinates whose axes were only assumed."""
    dimension = reading.values.ndim
    letters = {n: _axis_of(n) for n in contents.arrays if n != name and _COORDINATE.fullmatch(n)}
    order = [axis for axis in COORDINATES if axis in letters.values()]
    if len(order) > dimension and "t" in order:
        order.remove("t")
    order = order[:dimension]
    if transpose and {"x", "y"} <= set(order):  # then y is the usual one for the rows
        order = [{"x": "y", "y": "x"}.get(axis, axis) for axis in order]
    scaled = [axis.ticks is not None for axis in reading.axes]
    used = []
    for other, letter in letters.items():
        if letter not in order:
            continue
        placed = _placed(reading, other, contents.read(other), order.index(letter))
        if placed is not None:
            reading = placed
            used.append(other)
    guessed = {
        order[index]
        for index, axis in enumerate(reading.axes)
        if axis.ticks is not None and not (axis.name or scaled[index])
    }
    if guessed and not any(scaled):
        reading = replace(reading, axes=tuple(replace(axis, name=None) for axis in reading.axes))
    return reading, used, guessed


def _is_mesh(contents: Contents, names: list[str]) -> bool:
    """Whether some of these arrays come from `meshgrid`."""
    lines: set[int | None] = set()
    with suppress(InvalidInput):  # they may not be real numbers
        lines.update(line_along(contents.read(name)) for name in names)
    return {0, 1} <= lines


def _axis_of(label: str) -> str:
    return {"2": "y", "3": "z"}.get(label[1:], label[0].lower())


def _placed(reading: Reading, label: str, given: Any, usual: int) -> Reading | None:
    """Find the axis along which a coordinate runs, given by `meshgrid` or as a vector.

    One with a longer name, such as XX, only tells which axis is which.
    """
    shape, names, name = reading.values.shape, reading.names, _axis_of(label)
    free = [axis for axis, own in enumerate(names) if own == (name if name in names else None)]
    if given.shape == shape:
        along: Any = [line_along(given)]
        is_line = along[0] in free
        if label[1:]:
            return reading.with_axis(along[0], name=name) if is_line else None
        if not is_line:
            raise InvalidInput(f"{label} is not a coordinate of a grid with a value for each node")
        given = np.moveaxis(given, along[0], -1)[(0,) * (given.ndim - 1)]
    else:
        along = [axis for axis in free if (shape[axis],) == given.shape and not label[1:]]
    if len(along) != 1:  # among axes of one length, a vector cannot tell which is its own
        return reading.with_axis(usual, ticks=given, may_count=False) if usual in along else None
    if reading.axes[along[0]].ticks is not None:  # the full array has put the values in order
        return reading
    return reading.with_axis(along[0], name=name, ticks=given, may_count=False)
