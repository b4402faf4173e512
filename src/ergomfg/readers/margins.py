"""Set aside what surrounds a table: titles, a header, notes and empty rows or columns."""

import re
from typing import NamedTuple

from ergomfg.errors import InvalidInput
from ergomfg.readers.cells import Row, is_mistyped, is_number, is_word
from ergomfg.readers.reading import listed

INDEX_NAME = re.compile(r"|#|unnamed: .*|index|level_0|idx|id|row|node")
_UNIT = re.compile(r"[(\[](1|.*[^\d.,].*)[)\]]|1 ?/ ?\D.*|[^-+?\d.,]+(\^?-?\d)?")
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|count", re.IGNORECASE)
_MOST_LISTED_COLUMNS = 6  # an index, t, x, y, z and a value. A wider table may be a matrix


class Body(NamedTuple):
    names: list[str]  # one for each column, or none
    rows: list[Row]  # of equal length
    columns: list[int]  # those that are in use
    skipped: tuple[str, ...]


def body_of(rows: list[Row], delimiter: str, wanted: str | None, *, keep_empty: bool) -> Body:
    """Empty rows and empty columns at the sides are padding, or with `keep_empty`, values."""
    filled = [row for row in rows if row.cells]
    start, end = _extent(filled)
    above, body, below = filled[:start], filled[start:end], filled[end:]
    first = above[-1].line if above else 0
    last = below[0].line if below else rows[-1].line + 1
    empty = [row for row in rows if not row.cells and first < row.line < last]
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in body)
    width = max(len(row.cells) for row in body)
    if keep_empty:
        body, empty, margin = sorted(body + empty), [], 0
        width = max(len(row.cells) + row.blanks for row in body)

    headers = [(row, _names(row.cells[margin:], delimiter)) for row in reversed(above)]
    # A row of units may follow the names, which are then known by an axis or by the wanted column.
    named = [h for h in headers if {"x", "y"} <= set(h[1])] or [
        (row, names)
        for row, names in headers[:2]
        if len(names) == width - margin and (_has_axis(names) or name_of(wanted or "?") in names)
        if not any(map(is_number, names))
    ]
    header, names = (*named, *headers, (None, []))[0]
    if len(names) == width - margin + 1 and delimiter != " ":
        raise InvalidInput(f"the last column, {names[-1]!r:.60}, has no values")
    if names and len(names) == width - margin - 1 and _is_index(body, margin):
        names = ["", *names]  # R leaves the corner out
    if header and len(names) > 1 and _has_axis(names):
        names = _with_unnamed_columns(names, header, width - margin, delimiter)
    if len(names) != width - margin:
        header, names = None, []
    if len(body) > 1 and len(body[0].cells) + body[0].blanks == width - 1 and not names:
        body[0] = _with_corner(body, width)
    _check_rows(body, width)
    skipped = (
        *on_lines("the header", [header.line] if header else []),
        *on_lines("the text", [row.line for row in above + below if row is not header]),
        *on_lines("the empty cells", [row.line for row in empty]),
        *["the empty cells on the left"] * (margin > 0),
        *["the empty cells on the right"] * all(len(r.cells) + r.blanks > width for r in body),
    )
    body = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in body]
    return Body(names, body, list(range(margin, width)), skipped)


def _with_unnamed_columns(names: list[str], header: Row, count: int, delimiter: str) -> list[str]:
    """A header that names coordinates is no title: its table must not be read as a bare matrix."""
    missing = count - len(names)
    if 0 <= missing <= header.blanks:
        return names + [""] * missing
    if {"x", "y"} <= set(names) and delimiter != " " and count <= _MOST_LISTED_COLUMNS:
        raise InvalidInput(
            f"the header on line {header.line} names {len(names)} columns, but there are {count}"
        )
    return names


def on_lines(what: str, lines: list[int]) -> tuple[str, ...]:
    return (f"{what} on line{'s' * (len(lines) > 1)} {listed(lines, 4)}",) if lines else ()


def _extent(rows: list[Row]) -> tuple[int, int]:
    """The rows from the first to the last that may hold values. Only text lies outside them."""
    numeric = [row for row in rows if any(map(is_number, row.cells))]
    if not numeric:
        line = f", not even on line {rows[-1].line}" if rows else ""
        raise InvalidInput(f"the file holds no table of numbers{line}")
    typical = numeric[len(numeric) * 3 // 4]
    labels = {index for index, cell in enumerate(typical.cells) if is_word(cell)}
    labelled = is_word(_filled(typical)[0])

    def is_text(row: Row) -> bool:
        cells = _filled(row)
        if cells and all(map(is_word, cells)):
            # Among labelled rows, a lone label has lost its values.
            return not (labelled and len(cells) == 1 and row.blanks and " " not in cells[0])
        words = sum(is_word(cell) for index, cell in enumerate(row.cells) if index not in labels)
        narrower = len(row.cells) != len(typical.cells)
        return 2 * words > len(cells) or (words > 0 and narrower and is_word(cells[0]))

    start, end = 0, len(rows)
    for index, row in enumerate(rows):
        cells = _filled(row) or [""]
        under_header = 0 < index == start and not labels
        if is_text(row) or (under_header and _is_units(row, rows[index - 1])):
            start = index + 1
            continue
        is_setting = len(cells) <= 2 and is_word(cells[0]) and not labelled  # 'viscosity, 0.1'
        if not is_setting and (any(map(is_number, cells)) or not any(map(is_word, cells))):
            break
    while end > start and is_text(rows[end - 1]) and _is_note(rows[end - 1], len(typical.cells)):
        end -= 1
    return (start, end) if start < end else (0, len(rows))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_units(row: Row, header: Row) -> bool:
    """A bare 1 or - is a unit only where a missing line would be noticed, under named axes."""
    units = _filled(row) or [""]
    if _has_axis([name_of(cell) for cell in header.cells]) and not is_number(row.cells[0]):
        units = [cell for cell in units if cell not in ("1", "-")]
    return all(_UNIT.fullmatch(cell) and is_mistyped(cell) for cell in units)


def _has_axis(names: list[str]) -> bool:
    return bool({"x", "i"} & set(with_plain_axes(names)))


def _is_note(row: Row, width: int) -> bool:
    """Whether a last line of text is a remark, and cannot be a row of mistyped values."""
    first = _filled(row)[0]
    return is_word(first) and (len(row.cells) != width or " " in first)


def _names(cells: list[str], delimiter: str) -> list[str]:
    """Column names in lower case, without units."""
    if delimiter == " ":
        cells = [cell for cell in cells if not cell.startswith(("(", "["))]
    return [name_of(cell) for cell in cells]


def name_of(cell: str) -> str:
    return re.split(r"[(\[]", cell)[0].strip().lower()


def with_plain_axes(names: list[str]) -> list[str]:
    """Call a pair of columns such as pos_x and pos_y, x2 and x1, or lon and lat just x and y."""
    if {"x", "y"} & set(names) or not 2 < len(names) < 12:
        return names
    families = [
        [name[:at] + axis + name[at + 1 :] for axis in "xyz"]
        for name in names
        for at in (0, len(name) - 1)
        if name[at : at + 1] == "x"
    ]
    families += [["lon", "lat"], ["longitude", "latitude"]]
    numbered = [name for name in names if re.fullmatch(r"x_?\d+", name)]
    others = [name for name in names if name not in numbered and not INDEX_NAME.fullmatch(name)]
    if others and len(numbered) < 4 and "x0" not in names:  # else they number a matrix's columns
        families += [["x1", "x2", "x3"], ["x_1", "x_2", "x_3"]]
    for family in families:
        if set(family[:2]) <= set(names):
            plain = dict(zip(family, "xyz", strict=False))
            return [plain.get(name, name) for name in names]
    return names


def _is_index(body: list[Row], column: int) -> bool:
    cells = ["".join(row.cells[column : column + 1]) for row in body]
    numbered = (set(map(str, range(first, first + len(cells)))) for first in (0, 1))
    return all(map(is_word, cells)) or set(cells) in numbered


def _with_corner(body: list[Row], width: int) -> Row:
    """A printed frame has no cell above its index, as in '  0  1  2'."""
    top = body[0]
    numbered = any(top.cells == [str(first + n) for n in range(width - 1)] for first in (0, 1))
    return Row(top.line, ["", *top.cells]) if numbered and width > 2 else top


def _check_rows(body: list[Row], width: int) -> None:
    full = next(row for row in body if len(row.cells) + row.blanks >= width)
    for row in body:
        if len(row.cells) + row.blanks < width:
            raise InvalidInput(
                f"line {row.line} has {len(row.cells)} cell(s) but line {full.line} has {width}"
            )
    if label := next(filter(_SUMMARY.fullmatch, _filled(body[-1])[:1]), None):
        raise InvalidInput(f"line {body[-1].line}, {label!r}, sums up the others: remove it")
