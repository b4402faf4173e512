"""Find a grid of values in a table that may also hold titles, headers, labels or coordinates.

Each way to read the table is listed. The grid chooses among them, or else the one that the table
itself makes likely. Where neither decides, the table is refused.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.messages import grid_text, shown
from ergomfg.readers.cells import Row, is_number, is_word, splittings, to_array, to_floats

Array = NDArray[np.float64]

_INTEGER = re.compile(r"[-+]?[0-9]+")
_INDEX_NAME = re.compile(r"|#|unnamed: .*|index|idx|id|row|node")
_TWO_NAMES = re.compile(r"([^\W\d]\w*)?,\w+")
_AXIS_NAME = re.compile(r"[xyi]( *[\\/].*)?")  # x, or x\y in the corner


class _Reading(NamedTuple):
    values: Array
    likely: bool = True
    assumptions: tuple[str, ...] = ()

    def __str__(self) -> str:
        how = " and ".join(self.assumptions) or "every cell a value"
        return f"{grid_text(self.values.squeeze().shape)} ({how})"


def read_table(text: str, grid: tuple[int, ...] | None, name: object) -> Array:
    """Return the values in `text`. Warnings call the file `name`."""
    with np.errstate(all="ignore"):  # an infinite cell is reported once the layout is known
        readings = _every_reading(text)
    fitting = [reading for reading in readings if reading.values.squeeze().shape == grid]
    candidates = fitting or readings
    candidates = [reading for reading in candidates if reading.likely] or candidates
    chosen = candidates[0]
    if grid is not None and not fitting:
        return chosen.values  # the caller reports the mismatch
    if any(not np.array_equal(c.values.squeeze(), chosen.values.squeeze()) for c in candidates):
        fix = "add a header that names the columns" if grid else "give the grid to choose"
        raise InvalidInput(f"the table reads as {' or '.join(map(str, candidates[:4]))}; {fix}")
    if not chosen.likely and (chosen.assumptions or any(r.likely for r in readings)):
        warnings.warn(f"{name} is read as {chosen}", stacklevel=4)
    return chosen.values


def _every_reading(text: str) -> list[_Reading]:
    readings: list[_Reading] = []
    errors = []
    for delimiter, rows in splittings(text):
        try:
            found = list(_readings(rows, delimiter))
        except InvalidInput as error:
            errors.append(error)
            continue
        if not readings:
            readings = found
        elif not _TWO_NAMES.fullmatch(rows[0].cells[0]):  # the commas may be decimal marks
            readings = [reading._replace(likely=False) for reading in readings]
            readings += [
                _Reading(r.values, False, (*r.assumptions, "decimal commas")) for r in found
            ]
    if not readings:
        raise errors[0]
    return readings


def _readings(rows: list[Row], delimiter: str) -> Iterator[_Reading]:
    names, body = _header_and_body(rows)
    labels = _numbered_header(body)
    if labels:
        names = _names(body.pop(0).cells)
    width = len(body[0].cells)
    for row in body:
        if len(row.cells) != width:
            raise InvalidInput(
                f"line {row.line} has {len(row.cells)} cell(s) but line {body[0].line} has {width}"
            )
    if len(names) == width + 1 and delimiter != " ":
        raise InvalidInput(f"the last column, {shown(names[-1])}, has no values")
    if names and len(names) == width - 1:
        names = ["", *names]  # R leaves the corner out
    if len(names) != width:
        names = []
    while width > labels + 1 and all(is_word(row.cells[-1]) for row in body):  # remarks
        width -= 1
        names, body = names[:width], [Row(line, cells[:width]) for line, cells in body]
    while labels < width - 1 and _is_index(body, labels, names[labels] if names else None):
        labels += 1

    values = to_array(body, delimiter, skip=labels)
    axes = _coordinate_columns(names[labels:])
    if axes:
        yield _by_coordinates(values, axes)
    elif names and _AXIS_NAME.fullmatch(names[0]) and width > 1:
        if not labels:
            _check_spacing(values[:, 0])
            values = values[:, 1:]
        yield _Reading(values.T if names[0].startswith("y") else values)
    else:
        cells = [row.cells[labels:] for row in body]
        yield from _unmarked(values, cells, has_header=bool(names), has_index=labels > 0)


def _header_and_body(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Set aside titles above, notes below and empty columns on the left."""
    numeric = [index for index, row in enumerate(rows) if any(map(is_number, row.cells))]
    if not numeric:
        line = f", not even on line {rows[-1].line}" if rows else ""
        raise InvalidInput(f"the file holds no table of numbers{line}")
    typical = _filled(rows[numeric[len(numeric) * 3 // 4]])
    labelled = is_word(typical[0])

    def is_text(row: Row) -> bool:
        cells = _filled(row)
        words = sum(map(is_word, cells))
        if words == len(cells):
            return words > 0
        words -= labelled and is_word(cells[0])
        return words > 0 and (len(cells) != len(typical) or 2 * words > len(cells))

    start, end = 0, len(rows)
    for index, row in enumerate(rows):
        if is_text(row):
            start = index + 1
        elif all(map(is_number, _filled(row)[labelled:])):
            break
    while end > start and is_text(rows[end - 1]) and _is_note(rows[end - 1], len(typical)):
        end -= 1
    body = rows[start:end] or rows
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in body)
    above = [_names(row.cells[margin:]) for row in reversed(rows[:start])] or [[]]
    names = next(filter(_coordinate_columns, above), above[0])  # a row of units may follow them
    return names, [Row(line, cells[margin:]) for line, cells in body] if margin else body


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_note(row: Row, width: int) -> bool:
    """Whether a last line of text is a remark, and cannot be a row of mistyped values."""
    cells = _filled(row)
    return is_word(cells[0]) and (len(cells) != width or " " in cells[0])


def _names(cells: list[str]) -> list[str]:
    """Column names in lower case, without units."""
    return [re.split(r"[(\[]", cell)[0].strip().lower() for cell in cells]


def _numbered_header(body: list[Row]) -> int:
    """Count the label columns under a first row such as ',0,1,2'. 0 if there is no such row."""
    if len(body) < 2:
        return 0
    top, below = body[0].cells, body[1].cells
    if len(top) == len(below) - 1 and _counts(to_floats(top)) and _is_index(body[1:], 0, ""):
        top.insert(0, "")
    corner = next((i for i, cell in enumerate(top) if cell and not is_word(cell)), 0)
    if not corner or any(len(row.cells) <= corner for row in body) or len(top) != len(below):
        return 0
    numbers = to_floats(top[corner:])
    if top[0] and is_word(below[0]):
        return corner if _is_axis(numbers) else 0
    indexed = all(_is_index(body[1:], column, "") for column in range(corner))
    return corner if indexed and _is_even(numbers) else 0


def _is_index(body: list[Row], column: int, name: str | None) -> bool:
    """Whether a column holds text labels, or evenly spaced numbers under an index's name."""
    if all(is_word(row.cells[column]) for row in body):
        return True
    if name is None or not _INDEX_NAME.fullmatch(name):
        return False
    return _is_even(to_floats([row.cells[column] for row in body]))


def _coordinate_columns(names: list[str]) -> list[int]:
    """The positions of x[, y[, z]] in a header that names them and one column of values."""
    for axes in ("xyz", "ijk"):
        wanted = axes[: len(names) - 1]
        if 2 <= len(names) <= 4 and all(axis in names for axis in wanted):
            return [names.index(axis) for axis in wanted]
    return []


def _by_coordinates(table: Array, axes: list[int]) -> _Reading:
    """Arrange a table with one line per node."""
    ticks, indices = zip(*(np.unique(table[:, a], return_inverse=True) for a in axes), strict=True)
    shape = tuple(map(len, ticks))
    if math.prod(shape) != len(table):
        raise InvalidInput(f"the coordinates span {grid_text(shape)} nodes in {len(table)} lines")
    for nodes in ticks:
        _check_spacing(nodes)
    values = np.full(shape, np.nan)
    values[indices] = np.delete(table, axes, axis=1)[:, 0]
    if np.isnan(values).any():
        raise InvalidInput("the coordinates list one node twice and leave another out")
    if all(map(_is_axis, ticks)):
        return _Reading(values, True, ("one line per node",))
    return _Reading(values, False, ("one line per node", "its coordinates moved to i/N"))


def _unmarked(
    values: Array, cells: list[list[str]], *, has_header: bool, has_index: bool
) -> Iterator[_Reading]:
    """Read a block of numbers whose first row or columns may be labels, though nothing says so."""
    height, width = values.shape
    sample = [row[1:] or row for row in cells[1:200] or cells]
    rest = [cell for row in sample for cell in row[:200]]
    top = {0: True} if has_header else _label_odds(cells[0], rest)
    left = {0: True} if has_index else _label_odds([row[0] for row in cells], rest)
    listed = None
    if 2 <= width <= 4 <= height:
        with suppress(InvalidInput):
            listed = _by_coordinates(values, list(range(width - 1)))
    if listed is not None and listed.values.ndim == listed.values.squeeze().ndim:
        yield listed
        top = dict.fromkeys(top, False)
    for rows, row_likely in top.items():
        for columns, column_likely in left.items():
            assumed = ("the first row a header",) * rows + ("the first column labels",) * columns
            if values[rows:, columns:].size:
                yield _Reading(values[rows:, columns:], row_likely and column_likely, assumed)


def _label_odds(edge: list[str], rest: list[str]) -> dict[int, bool]:
    """Map each choice for a first row or column, 0 to keep and 1 to drop, to whether it is likely.

    Labels give themselves away by being written as integers among decimals.
    """
    integers = sum(bool(_INTEGER.fullmatch(cell)) for cell in rest)
    if edge == ["0"]:  # a value, or the name that pandas gives a lone column
        as_pandas = "0.0" in rest or (len(rest) > 16 and any(c.endswith(".0") for c in rest))
        return {0: 0 < integers < len(rest), 1: as_pandas and not integers}
    numbers = to_floats(edge)
    if len(edge) > 1 and _counts(numbers) and all(map(_INTEGER.fullmatch, edge)):
        return {0: False, 1: len(edge) > 2 and 2 * integers < len(rest)}
    if len(edge) > 3 and (_is_axis(numbers) or (len(edge) > 4 and _is_axis(numbers[1:]))):
        return {0: False, 1: False}
    return {0: True}


def _check_spacing(nodes: Array) -> None:
    if not _is_even(nodes):
        raise InvalidInput("the coordinates must increase in equal steps")


def _is_even(numbers: Array) -> bool:
    """Whether numbers increase in equal steps, allowing for rounding."""
    even, step = np.linspace(numbers[0], numbers[-1], max(len(numbers), 2), retstep=True)
    if len(numbers) == 1:
        return bool(np.isfinite(step))
    return bool(np.abs(numbers - even).max() < 0.1 * step)


def _counts(numbers: Array) -> bool:
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _is_axis(numbers: Array) -> bool:
    """Whether numbers count the nodes, or are their coordinates with or without the end point."""
    size = len(numbers)
    return _counts(numbers) or any(
        np.abs(numbers * intervals - np.arange(size)).max() < 0.1 for intervals in (size, size - 1)
    )
