"""Split delimited text into cells, and read the cells as numbers."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.formulas.spelling import MINUS_SIGNS
from ergomfg.messages import shown

MAX_CELLS = 2**23

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?", re.IGNORECASE)
# What is left when a decimal comma is mistaken for a delimiter: -0 and 05 from -0,05.
_FRAGMENT = re.compile(r"-0|0[0-9]+|[0-9]{7,}(e.*)?", re.IGNORECASE)
_MISSING = re.compile(r"[-+]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|#n/a|#\S+[!?]", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}([ ,.'’][0-9]{3})+([.,][0-9]+)?")
_PYTHON_SPELLING = str.maketrans(",dD", ".ee")


class Row(NamedTuple):
    line: int
    cells: list[str]


def splittings(text: str) -> Iterator[tuple[str, list[Row]]]:
    """Yield the non-empty rows under each delimiter that fits best. Usually only one does."""
    if max(sum(map(text.count, ",;\t|\n")), text.count(" ") // 16) > MAX_CELLS:
        raise InvalidInput(f"the table exceeds the limit of {MAX_CELLS:,} cells; use a .npy file")
    lines = _content_lines(text.translate(MINUS_SIGNS))
    for delimiter in _delimiters([line for _, line in lines]):
        rows = (Row(number, _split(line, delimiter)) for number, line in lines)
        yield delimiter, [row for row in rows if row.cells]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is a label, rather than a number, a mistyped number or a missing one."""
    if _MISSING.fullmatch(cell) or re.fullmatch(r"\S+ -?[0-9]+[.,][0-9]+", cell):  # 'about 0.5'
        return False
    return bool(re.match(r"[^\W\d]|#", cell) or re.search(r"[^\W\d]{2}", cell))


def to_floats(cells: list[str]) -> NDArray[np.float64]:
    """Read cells leniently, with NaN for any that is not a number."""
    return np.array([_to_float(cell) for cell in cells])


def to_array(rows: list[Row], delimiter: str, skip: int = 0) -> NDArray[np.float64]:
    """Read rows of equal length, past their first `skip` cells, or name the cell at fault."""
    try:
        values = np.array([row.cells[skip:] for row in rows], float)
    except ValueError:
        _check_decimal_marks(rows, delimiter, skip)
        values = np.array([to_floats(row.cells[skip:]) for row in rows])
    faults = ~np.isfinite(values)
    if faults.any():
        index, column = divmod(int(faults.argmax()), values.shape[1])
        cell = rows[index].cells[skip + column]
        problem = f"{shown(cell)} is not a finite number" if cell else "the cell is empty"
        if _GROUPED.fullmatch(cell):
            problem += "; remove the thousands separators"
        raise InvalidInput(f"line {rows[index].line}, column {skip + column + 1}: {problem}")
    return values


def _to_float(cell: str) -> float:
    return float(cell.translate(_PYTHON_SPELLING)) if is_number(cell) else math.nan


def _check_decimal_marks(rows: list[Row], delimiter: str, skip: int) -> None:
    """Refuse a table in which a comma or a point may be grouping thousands."""

    def numbers_with(mark: str) -> Iterator[tuple[str, str]]:
        for line, cells in rows:
            for cell in cells[skip:]:
                if mark in cell and is_number(cell):
                    yield cell, f"{shown(cell)} on line {line}"

    comma, point = next(numbers_with(","), None), next(numbers_with("."), None)
    if comma and point:
        raise InvalidInput(
            f"{comma[1]} has a comma but {point[1]} a point; "
            "use one decimal mark and no thousands separators"
        )
    if comma and delimiter != ";" and all(_THOUSANDS.fullmatch(c) for c, _ in numbers_with(",")):
        raise InvalidInput(
            f"{comma[1]} may have a decimal comma or a thousands separator; "
            "write decimals with a point and no thousands separators"
        )


def _content_lines(text: str) -> list[tuple[int, str]]:
    """Drop blank lines and comments, but keep comments above the table: they may name columns."""
    lines: list[tuple[int, str]] = []
    in_table = False
    for number, line in enumerate(text.split("\n"), start=1):
        start = line.lstrip()
        if start.startswith(("#", "%", "//", "```")) and not _MISSING.match(start):
            if not in_table and re.match(r"\W+[xyzijk]\b", start):
                lines.append((number, start.lstrip("#%/ ")))
        elif start.rstrip() == '""' and lines and " " in lines[-1][1].strip():
            continue  # a blank row under a title, not a missing value
        elif start:
            in_table = True
            lines.append((number, line))
    return lines


def _delimiters(lines: list[str]) -> list[str]:
    """Rank the delimiters by how cleanly they cut a sample into numbers. '' cuts nothing."""
    sample = [line[:2000] for line in lines[:: len(lines) // 100 + 1] if re.search("[0-9]", line)]
    sample = [line for line in sample if not re.search(r"[^\W\deEdD]", line)] or sample
    present = [mark for mark in ";\t|, " if any(mark in line.strip(" ") for line in sample)]
    scores = {mark: sum(_score(line, mark) for line in sample) for mark in [*present, ""]}
    best = [mark for mark, score in scores.items() if score == max(scores.values())]
    # A tie matters only for a lone comma: 1,5 is one number or two.
    return best if best == [",", ""] else best[:1]


def _score(line: str, delimiter: str) -> float:
    cells = [cell for cell in _split(line, delimiter) if cell]
    sound = sum(is_number(cell) and not _FRAGMENT.fullmatch(cell) for cell in cells)
    return sound / max(len(cells), 1)


def _split(line: str, delimiter: str) -> list[str]:
    if line.strip() == '""':
        return [""]  # how pandas writes a missing value in a single column
    if not delimiter:
        cells = [line]
    elif '"' in line:
        line = " ".join(line.split()) if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # an unclosed quote on a very long line
            cells = line.split(delimiter)
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip(" \t\f\"';") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
