"""The ways to read a table, in each of which every cell is a value, a coordinate or a label."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from operator import itemgetter

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.messages import grid_text, shown
from ergomfg.readers.cells import Row, are_labels, fault, is_word, splittings, to_array, to_floats
from ergomfg.readers.edges import are_axes, has_axes, is_axis, is_ordered, label_odds, ticks_of
from ergomfg.readers.margins import INDEX_NAME, Body, body_of, name_of, on_lines, with_plain_axes
from ergomfg.readers.reading import (
    Array,
    Axis,
    Reading,
    Shape,
    check_even,
    counts,
    is_even,
    likeliest,
    picked,
)

_TWO_NAMES = re.compile(r"([^\W\d]\w*)?,\w+")
_AXIS_NAME = re.compile(r"([xyi])( *[\\/].*)?")  # x, or x\y in the corner
_BOTH_AXES = re.compile(r"[xy] *[\\/] *[xy]")
_NUMBERS = {"i": "x", "j": "y", "k": "z"}
_SHUFFLED = "the {} are numbered out of order; sort them, or give their coordinates as x and y"


def read_table(text: str, grid: Shape | None, name: object) -> Array:
    """Return the values in `text`, with NaN for any that is missing. Warnings call it `name`."""
    return likeliest(text_readings(text), [grid] if grid else [], name).values


def text_readings(text: str, column: str | None = None) -> list[Reading]:
    readings: list[Reading] = []
    errors = []
    for delimiter, rows, comments in splittings(text):
        try:
            found = row_readings(rows, delimiter, column)
        except InvalidInput as error:
            errors.append(error)
            continue
        found = [replace(r, skipped=r.skipped + on_lines("the comment", comments)) for r in found]
        if not readings:
            readings = found
        elif not _TWO_NAMES.fullmatch("".join(rows[0].cells)):  # the commas may be decimal marks
            found = [replace(r, assumptions=(*r.assumptions, "decimal commas")) for r in found]
            readings = [replace(reading, likely=False) for reading in readings + found]
    if not readings:
        raise errors[0]
    return readings


def row_readings(rows: list[Row], delimiter: str, column: str | None) -> list[Reading]:
    with np.errstate(all="ignore"):
        body = body_of(rows, delimiter, column, keep_empty=False)
        readings = _Table(body, delimiter).readings(column)
        # Walls around a plan leave whole rows and columns of empty cells.
        if body.columns[0] or any(row.blanks for row in rows):
            with suppress(InvalidInput):
                whole = _Table(body_of(rows, delimiter, column, keep_empty=True), delimiter)
                shapes = {reading.values.shape for reading in readings}
                readings += [
                    replace(reading, likely=False, needs_grid=True)
                    for reading in whole.readings(column)
                    if reading.values.shape not in shapes
                ]
    return readings


class _Table:
    """Rows of equal length. Labels leave `rows` and `columns` as they are recognised."""

    def __init__(self, body: Body, delimiter: str) -> None:
        self.rows, self.columns, self.skipped = list(body.rows), list(body.columns), body.skipped
        self.names = dict(zip(body.columns, with_plain_axes(body.names), strict=False))
        self.delimiter = delimiter

    def readings(self, wanted: str | None) -> list[Reading]:
        if not self.names and self.has_corner():
            top = self.rows.pop(0)
            self.names = {column: name_of(top.cells[column]) for column in self.columns}
            self.skip("the header on line", top.line)
        labels = [column for column in self.columns if are_labels(self.cells(column))]
        left = [self.names.get(column) for column in self.columns if column not in labels]
        if labels and left in ([], ["x"], ["x", "y"]):  # then the text should be the values
            self.numbers(labels[-1])
        for column in labels:
            self.drop(column, "the labels")
        readings = [reading.squeezed() for reading in self.layouts(wanted, labels)]
        if (
            left == ["x"]
            and not wanted
            and is_even(self.matrix(self.rows, self.columns).values[:, 0])
        ):
            return [replace(r, likely=False, assumptions=("x its own values",)) for r in readings]
        return readings

    def layouts(self, wanted: str | None, labels: list[int]) -> Iterator[Reading]:
        indices = [c for c in self.columns[:-1] if INDEX_NAME.fullmatch(self.names.get(c, "?"))]
        axes = self.coordinate_columns(indices)
        others = [c for c in self.columns if c not in (*indices, *axes.values())]
        if axes and len(others) > 1 and INDEX_NAME.fullmatch(self.names[others[-1]]):
            indices.append(others.pop())  # an index in the last column, after the values
        if len(axes) > 1 or wanted is not None or (axes and len(others) == 1):
            for column in indices if axes else ():
                self.drop(column, "the index")
            column = self.value_column(others, wanted)
            if axes:
                yield self.listing(axes, column)
                return
        ticks, name = self.row_labels(labels, indices)
        if ticks is None and not labels:
            yield from self.unmarked()
            return
        matrix = self.matrix(self.rows, self.columns)
        if ticks is not None:
            matrix = matrix.with_axis(0, ticks=ticks, name=name, may_count=name is None)
        if name is None:
            yield from self.unmarked(matrix)
            return
        header = [self.names.get(column, "") for column in self.columns]
        if (1 < len(header) < 4 or "m" in header[:-1]) and is_ordered(header) is None:
            # Beside x, a few named columns are more often several fields than one matrix.
            advice = f"choose one of the columns {', '.join(header)} with variable: NAME"
            one = replace(matrix, values=matrix.values[:, :1], assumptions=(advice,))
            yield replace(one, likely=False, refusal=advice)
            matrix = replace(matrix, likely=False)
        yield self.with_header(matrix).by_name()

    def cells(self, column: int) -> Iterator[str]:
        return (row.cells[column] for row in self.rows)

    def skip(self, what: str, number: int) -> None:
        self.skipped += (f"{what} {number}",)

    def drop(self, column: int, what: str) -> None:
        self.columns.remove(column)
        self.skip(f"{what} in column", column + 1)

    def numbers(self, column: int) -> Array:
        """A column that may have no gaps."""
        values = to_array(self.rows, [column], self.delimiter)[:, 0]
        if not np.isfinite(values).all():
            raise InvalidInput(fault(self.rows[np.isfinite(values).argmin()], column))
        return values

    def has_corner(self) -> bool:
        """Whether the first row, such as ',0,1,2', holds numbers for names beside an index."""
        top = [self.rows[0].cells[column] for column in self.columns]
        if _BOTH_AXES.fullmatch(name_of(top[0])) and len(top) > 2:
            is_faulty = ~np.isfinite(to_floats(top[1:]))
            if is_faulty.any() and not is_faulty.all():
                raise InvalidInput(fault(self.rows[0], self.columns[1 + is_faulty.argmax()]))
        corner = next((i for i, cell in enumerate(top) if cell and not is_word(cell)), 0)
        if not corner or len(self.rows) < 2:
            return False
        numbers = np.sort(to_floats(top[corner:]))
        if (
            corner == 1
            and _AXIS_NAME.fullmatch(name_of(top[0]))
            and is_even(numbers)
            and len(top) > 3
        ):
            return True
        left = [[row.cells[c] for row in self.rows[1:]] for c in self.columns[:corner]]
        if all(map(is_word, left[0])) and ticks_of(left[0]) is None:
            return is_axis(numbers) and (not top[0] or len(numbers) > 2)
        sides = [given[0] for cells in left if (given := ticks_of(cells))]
        if len(sides) < corner or (len(numbers) == 1 and numbers[0] and not top[0]):
            return False
        edges = [numbers, *map(np.sort, sides)]
        return all(map(is_even, edges)) if top[0] else are_axes(edges)

    def coordinate_columns(self, indices: list[int]) -> dict[str, int]:
        """Those named t, x, y, z or i, j, k. In 'x,y' and 'x,y,z' the last is the value."""
        named = {self.names.get(c): c for c in self.columns if c not in indices}
        for letters in ("xyz", "ijk"):
            count = next((n for n, letter in enumerate(letters) if letter not in named), 3)
            found = [*letters[:count], *(["t"] if "t" in named and count else [])]
            if len(found) == len(named):
                found = found[:-1]
            if found:
                names = [self.names[column] for column in self.columns]
                if twice := [name for name in found if names.count(name) > 1]:
                    raise InvalidInput(f"two columns are named {twice[0]}")
                return {name: named[name] for name in found}
        return {}

    def value_column(self, others: list[int], wanted: str | None) -> int:
        names = [self.names[column] for column in others if column in self.names]
        name = picked("column", names, wanted and name_of(wanted))
        if names.count(name) > 1:
            raise InvalidInput(f"two columns are named {shown(name)}")
        chosen = others[names.index(name)]
        self.columns = [
            column for column in self.columns if column == chosen or column not in others
        ]
        if len(others) > 1:
            self.skipped += (f"the columns other than {shown(name)}",)
        return chosen

    def row_labels(self, labels: list[int], indices: list[int]) -> tuple[Array | None, str | None]:
        """The coordinates that the first columns give the rows, and the axis if they name it."""
        ticks, name = None, None
        for column in labels:
            if given := ticks_of(list(self.cells(column))):
                ticks, name = given
            elif is_ordered(list(self.cells(column))) is False:
                raise InvalidInput(_SHUFFLED.format("rows"))
        for column in list(self.columns[:-1]):
            axis = _AXIS_NAME.fullmatch(self.names.get(column, ""))
            if column != self.columns[0] or name or not (axis or column in indices):
                break
            ticks, name = self.numbers(column), axis and axis[1].replace("i", "x")
            if not name and _is_shuffled(ticks):
                raise InvalidInput(_SHUFFLED.format("rows"))
            if axis:
                self.columns.remove(column)
            else:
                self.drop(column, "the index")
        return ticks, name

    def with_header(self, matrix: Reading, first: int = 0) -> Reading:
        """Order a matrix's columns by their names."""
        header = [self.names[column] for column in self.columns[first:] if column in self.names]
        if len(header) < 2:
            return matrix
        if given := ticks_of(header):
            if not matrix.axes[0].name and not given[1] and _is_shuffled(given[0]):
                raise InvalidInput(_SHUFFLED.format("columns"))
            return matrix.with_axis(1, ticks=given[0], name=given[1])
        if is_ordered(header) is False:
            raise InvalidInput(_SHUFFLED.format("columns"))
        return matrix

    def matrix(self, rows: list[Row], columns: list[int]) -> Reading:
        values = to_array(rows, columns, self.delimiter)
        gaps = np.empty(values.shape, object)
        for row, column in np.argwhere(~np.isfinite(values)).tolist():
            gaps[row, column] = fault(rows[row], columns[column])
        return Reading.of_array(values, skipped=self.skipped, gaps=gaps)

    def listing(self, axes: dict[str, int], column: int) -> Reading:
        """One line for each node, under a header that names the coordinates."""
        lines = self.matrix(self.rows, [column])
        listed = _by_coordinates(
            lines, [self.numbers(c) for c in axes.values()], list(axes.values())
        )
        for index, name in enumerate(axes):
            listed = listed.with_axis(
                index, name=_NUMBERS.get(name, name), may_count=name in _NUMBERS
            )
        return listed.by_name()

    def unmarked(self, indexed: Reading | None = None) -> Iterator[Reading]:
        """A block of numbers whose first row or columns may be labels, though nothing says so."""
        block = self.matrix(self.rows, self.columns)
        cells = [[row.cells[column] for column in self.columns] for row in self.rows]
        sample = [row[1:] or row for row in cells[1:200] or cells]
        rest = [cell for row in sample for cell in row[:200]]
        values = block.values
        top = {0: True} if self.names else label_odds(cells[0], values, rest)
        left = {0: True} if indexed else label_odds([row[0] for row in cells], values.T, rest)
        drops = {(r, c): top[r] and left[c] for r, c in product(top, left)}
        if not self.names and not indexed and has_axes(values):
            drops = {(0, 0): False, (1, 1): not np.isfinite(values[0, 0])}
        header = ticks_of([self.names[c] for c in self.columns]) if self.names else None
        is_matrix = header is not None and not counts(np.sort(header[0]))  # under coordinates
        listed = [] if is_matrix else list(self.unnamed_listings(block, top))
        yield from listed
        for (rows, columns), likely in drops.items():
            if not values[rows:, columns:].size:
                continue
            if rows or columns:
                reading = self.without_edges(block, rows, columns)
            else:
                reading = self.with_header(indexed or block).by_name()
            yield replace(reading, likely=likely and not listed)

    def without_edges(self, block: Reading, rows: int, columns: int) -> Reading:
        reading = block.mapped(lambda a: a[rows:, columns:], block.axes)
        edges = (block.values[rows:, 0], block.values[0, columns:])
        assumed = ("the first row a header",) * rows + ("the first column labels",) * columns
        reading = replace(reading, assumptions=assumed, skipped=self.with_edges(rows, columns))
        for axis, (ticks, kind) in enumerate(zip(edges, ("rows", "columns"), strict=True)):
            if not (columns, rows)[axis]:
                continue
            if _is_shuffled(ticks):
                return replace(reading, refusal=_SHUFFLED.format(kind))
            if not is_even(np.sort(ticks)):
                return replace(reading, refusal="the table has labels along one side only")
            reading = reading.with_axis(axis, ticks=ticks)
        return self.with_header(reading, first=columns)

    def unnamed_listings(self, block: Reading, top: dict[int, bool]) -> Iterator[Reading]:
        """One line for each node, with the value last or first, perhaps after an index."""
        for header, index, value_last in product(top, (0, 1), (True, False)):
            part = block.mapped(itemgetter(np.s_[header:, index:]), block.axes)
            count, dimension = len(part.values), part.values.shape[1] - 1
            if count < 2 or not 1 <= dimension <= 3:
                continue
            if index and not counts(np.sort(block.values[header:, 0])):
                continue
            axes = np.s_[:-1] if value_last else np.s_[1:]
            lines = part.mapped(itemgetter(np.s_[:, [-1 if value_last else 0]]), part.axes)
            try:
                listed = _by_coordinates(lines, part.values.T[axes], self.columns[index:][axes])
            except InvalidInput:
                continue
            size, on_axes = (
                listed.values.size,
                all(is_axis(np.unique(c)) for c in part.values.T[axes]),
            )
            decimals = (lines.values % 1 != 0).any()
            if count < 4 and not (index and decimals):  # too few to tell from chance
                continue
            if dimension == 1 and not value_last and not (on_axes and decimals):
                continue
            with_holes = value_last and dimension > 1 and count >= max(8, size / 2)
            if min(listed.values.shape) > 1 and (size == count or with_holes):
                usual = value_last and size == count >= 4 and on_axes
                yield replace(
                    listed,
                    likely=usual and top[header],
                    assumptions=("one line per node",),
                    skipped=self.with_edges(header, index),
                )

    def with_edges(self, rows: int, columns: int) -> tuple[str, ...]:
        """What is skipped if a first row and a first column are."""
        header = (f"the header on line {self.rows[0].line}",) * rows
        return self.skipped + header + (f"the index in column {self.columns[0] + 1}",) * columns


def _by_coordinates(lines: Reading, coordinates: Iterable[Array], columns: list[int]) -> Reading:
    """Arrange one column of values. A node that has no line, as in an obstacle, gets NaN."""
    ticks, places = zip(*(np.unique(c, return_inverse=True) for c in coordinates), strict=True)
    shape, count = tuple(map(len, ticks)), len(lines.values)
    span = f"the coordinates span {grid_text(shape)} nodes in {count} lines"
    if math.prod(shape) > 100 * count:
        raise InvalidInput(span)
    for line in ticks:
        check_even(line)
    if len(np.unique(np.ravel_multi_index(places, shape))) < count:
        raise InvalidInput("the coordinates list one node twice")
    values, gaps = np.full(shape, np.nan), np.full(shape, np.array(span, object))
    values[places], gaps[places] = lines.values[:, 0], lines.gaps[:, 0]
    axes = (Axis(f"in column {c + 1}", ticks=t) for c, t in zip(columns, ticks, strict=True))
    return replace(lines, values=values, gaps=gaps, axes=tuple(axes))


def _is_shuffled(numbers: Array) -> bool:
    """Whole numbers out of order may be where the rows belong, or only where they once were."""
    return bool((numbers % 1 == 0).all() and (np.diff(numbers) < 0).any() and numbers.min() >= 0)
