"""The kinds of file that hold a field. A file's first bytes say which it is."""

from __future__ import annotations

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from ergomfg.errors import InvalidInput
from ergomfg.readers import npy, picture

_DRAWINGS = "svg|pdf|eps|dxf|dwg"
FILE_NAME = re.compile(
    r".*\.(csv|tsv|txt|dat|npy|npz|mat|xls[xm]?|ods|nc4?|h5|png|jpe?g|gif|tiff?|bmp|webp"
    rf"|{_DRAWINGS})",
    re.IGNORECASE,
)
_SUFFIXES = {
    **{".npy": "NumPy array", ".npz": "NumPy archive", ".mat": "MATLAB file"},
    **{".xlsx": "workbook", ".nc": "NetCDF file", ".png": "picture", ".jpg": "picture"},
}


def start_of(path: Path) -> bytes:
    path.stat()
    if not path.is_file():
        raise InvalidInput("this is not a regular file")
    with path.open("rb") as stream:
        return stream.read(128)


def kind_of(path: Path) -> str:
    start, suffix = start_of(path), path.suffix.lower()
    if start.startswith(npy.MAGIC):
        return "NumPy array"
    if start.startswith(b"PK\3\4"):
        names = []
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(name.endswith("workbook.xml") for name in names):
            return "workbook"
        if any(name.endswith(".npy") for name in names):
            return "NumPy archive"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    if start.startswith((b"PK\3\4", b"\x1f\x8b")):
        raise InvalidInput(
            "this archive is damaged or of another kind; save the values as CSV or .xlsx"
        )
    if start[126:] in (b"IM", b"MI") or (suffix == ".mat" and b"\0" in start[:4]):
        return "MATLAB file"
    if start.startswith((b"\x89HDF", b"CDF\1", b"CDF\2")):
        return "NetCDF file"
    if start.startswith(picture.SIGNATURES) or (start[:2] == b"BM" and b"\0" in start):
        return "picture"
    if re.fullmatch(_DRAWINGS, suffix[1:]):
        raise InvalidInput("a drawing has no pixels; export it as PNG")
    if suffix in _SUFFIXES and not (suffix == ".mat" and start[:1] in b" -0123456789"):
        raise InvalidInput(f"this is not a {_SUFFIXES[suffix]}, or it is cut short")
    return "table"  # as from MATLAB's save -ascii
