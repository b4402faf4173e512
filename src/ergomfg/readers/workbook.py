"""A sheet of an Excel workbook, as the rows of a table."""

from __future__ import annotations

import re
import zipfile
from dataclasses import replace
from pathlib import Path

from ergomfg.errors import InvalidInput
from ergomfg.formulas.spelling import MINUS_SIGNS
from ergomfg.messages import located, shown
from ergomfg.readers.cells import Row, check_count, is_number
from ergomfg.readers.reading import Reading, picked
from ergomfg.readers.table import row_readings
from ergomfg.readers.text import tidy

MAX_EXPANDED_BYTES = 2**29

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)>""")


def workbook_readings(path: Path, sheet: str | None, column: str | None) -> list[Reading]:
    """Without a name, the sheet is the only visible one that has numbers."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if zipfile.is_zipfile(path):
        _check_size(path)
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    names = book.sheet_names
    if sheet is None:
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if len(names) > 1:
            names = [name for name in names if _has_numbers(_rows(book, name))]
    name = picked("sheet", names, sheet, key="sheet")
    with located(f"sheet {shown(name)}"):
        readings = row_readings(_rows(book, name), "\t", column)
    return [replace(reading, part=(f"sheet {shown(name)}",)) for reading in readings]


def _check_size(path: Path) -> None:
    """The reader holds every cell of the rectangle that the filled ones span."""
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_EXPANDED_BYTES:
            raise InvalidInput(
                f"the workbook expands past the limit of {MAX_EXPANDED_BYTES >> 20} MiB"
            )
        for name in archive.namelist():
            if name.endswith(".xml"):
                width = height = 0
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    width, height = (
                        max(width, _column_number(cell[1])),
                        max(height, int(cell[2][:9])),
                    )
                check_count(width * height)


def _column_number(letters: bytes) -> int:
    return sum(
        (letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[:4][::-1])
    )


def _rows(book: object, name: str) -> list[Row]:
    lines = book.get_sheet_by_name(name).to_python(skip_empty_area=False)  # type: ignore[attr-defined]
    return [Row.of(number, list(map(_text, line))) for number, line in enumerate(lines, start=1)]


def _has_numbers(rows: list[Row]) -> bool:
    return any(is_number(cell) for row in rows for cell in row.cells)


def _text(cell: object) -> str:
    if isinstance(cell, int | float):
        return repr(float(cell)).removesuffix(".0")
    return " ".join(tidy(str(cell)).translate(MINUS_SIGNS).split()).strip("'")
