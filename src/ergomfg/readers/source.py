"""A file that holds a field. Its first bytes say what kind it is."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.grids.mesh import Mesh
from ergomfg.messages import grid_text, located, shown, suggestion
from ergomfg.readers import arrays, labelled, npy, picture
from ergomfg.readers.reading import Array, Reading, Shape, likeliest
from ergomfg.readers.text import decode, read_bytes

MAX_TABLE_BYTES = 2**27
FILE_NAME = re.compile(
    r".*\.(csv|tsv|txt|dat|npy|npz|mat|xls[xm]?|nc4?|h5|png|jpe?g|gif|tiff?|bmp|webp)",
    re.IGNORECASE,
)

_KEYS = {  # those that apply to each kind of file
    "table": ("variable", "transpose"),
    "workbook": ("variable", "sheet", "transpose"),
    "NumPy array": ("transpose",),
    "NumPy archive": ("variable", "transpose"),
    "MATLAB file": ("variable", "transpose"),
    "NetCDF file": ("variable", "transpose"),
    "picture": ("range",),
}
_SUFFIXES = {
    **{".npy": "NumPy array", ".npz": "NumPy archive", ".mat": "MATLAB file"},
    **{".xlsx": "workbook", ".nc": "NetCDF file", ".png": "picture", ".jpg": "picture"},
}
_OTHER_NAMES = dict.fromkeys(("key", "name", "column", "array"), "variable") | {"path": "file"}


@dataclass(frozen=True, eq=False)
class FieldFile:
    """It is read once, when first needed. `accounts` tells how it was laid on each grid."""

    path: Path
    variable: str | None = None
    sheet: str | None = None
    transpose: bool = False
    range: tuple[float, float] | None = None  # the values of white and of black
    accounts: dict[Shape, str] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, entries: dict[Any, Any], folder: Path = Path()) -> FieldFile:
        """From the keys of a game file, as in {file: V.mat, variable: V}."""
        known = ("file", "variable", "sheet", "transpose", "range")
        for key in entries:
            if key not in known:
                advice = suggestion(_OTHER_NAMES.get(key, key), known)
                raise InvalidInput(f"unknown key {shown(key)}; {advice}")
        name, variable, sheet, transpose, ends = map(entries.get, known)
        if isinstance(name, str) and name.isprintable():
            name = name.replace("\\", "/")
        elif not isinstance(name, os.PathLike):
            raise InvalidInput(f"file must be a file name in single quotes, not {shown(name)}")
        if not isinstance(transpose, bool | None):
            raise InvalidInput(f"transpose must be true or false, not {shown(transpose)}")
        if ends is not None:
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise InvalidInput("range needs the values of white and black, as in [0, 5]")
            ends = tuple(checked_number("each end of range", end) for end in ends)
        variable, sheet = (None if part is None else str(part) for part in (variable, sheet))
        path = folder / os.path.expanduser(name)  # noqa: PTH111 (never raises)
        return cls(path, variable, sheet, bool(transpose), ends)

    def reading(self, shapes: Sequence[Shape] = ()) -> Reading:
        """With one of the `shapes`, if it can be read so. The first is the grid."""
        with located(self.path):
            readings = self._readings
            if self.transpose:
                readings = [r.transposed(len(shapes[0]) if shapes else None) for r in readings]
            return likeliest(readings, shapes, self.path)

    def on(self, mesh: Mesh, times: Array | None, role: str) -> Reading:
        """Its values at the nodes. The `role` of a picture decides how it is resampled."""
        reading = self.reading(shapes_on(mesh, times))
        with located(self.path):
            if self.is_picture:
                values, account = self._resampled(reading.values, mesh, role)
                reading = Reading.of_array(values)
            else:
                account = reading.account(len(mesh.shape))
                reading = reading.on(mesh, times, self.path)
        self.accounts[mesh.shape] = f"{self.path}: {account}"
        return reading

    @property
    def is_picture(self) -> bool:
        with located(self.path):
            return self._kind == "picture"

    def _resampled(self, darkness: Array, mesh: Mesh, role: str) -> tuple[Any, str]:
        if len(mesh.shape) != 2:
            raise InvalidInput(f"a picture is 2-D but the grid is {len(mesh.shape)}-D")
        values: Any
        if role in ("obstacles", "exits"):
            dark = darkness > 0.5
            if self.range is not None:
                raise InvalidInput(f"range does not apply to {role}, which are the dark pixels")
            if not dark.any():
                raise InvalidInput(f"no pixel is darker than mid-grey, so there are no {role}")
            if role == "exits":
                values, added = picture.cell_means(dark.astype(float), mesh.shape) > 0, 0
            else:
                values, added = picture.blocked_cells(dark, mesh, self.path)
            rule = f"{np.count_nonzero(values):,} nodes are dark"
            rule += f", {added:,} of them to keep thin walls shut" if added else ""
        else:
            white, black = self.range or (0.0, 1.0)
            values = white + (black - white) * picture.cell_means(darkness, mesh.shape)
            rule = f"white is {white:g} and black is {black:g}"
        stretch = mesh.lengths[0] / mesh.lengths[1] * darkness.shape[1] / darkness.shape[0]
        stretched = f", stretched {stretch:.3g} times along x" if abs(stretch - 1) > 0.02 else ""
        pixels = grid_text(darkness.shape)
        return values, f"{pixels} pixels, with x to the right and y up{stretched}; {rule}"

    @cached_property
    def _start(self) -> bytes:
        self.path.stat()
        if not self.path.is_file():
            raise InvalidInput("this is not a regular file")
        with self.path.open("rb") as stream:
            return stream.read(128)

    @cached_property
    def _kind(self) -> str:
        start, suffix = self._start, self.path.suffix.lower()
        if start.startswith(npy.MAGIC):
            return "NumPy array"
        if start.startswith(b"PK\3\4"):
            names = []
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(self.path) as archive:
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
        if suffix in _SUFFIXES and not (suffix == ".mat" and start[:1] in b" -0123456789"):
            raise InvalidInput(f"this is not a {_SUFFIXES[suffix]}, or it is cut short")
        return "table"  # as from MATLAB's save -ascii

    @cached_property
    def _readings(self) -> list[Reading]:
        kind, path, variable = self._kind, self.path, self.variable
        for key in ("variable", "sheet", "transpose", "range"):
            if getattr(self, key) and key not in _KEYS[kind]:
                raise InvalidInput(f"{key} does not apply to a {kind}")
        if kind == "table":
            from ergomfg.readers.table import text_readings

            return text_readings(decode(read_bytes(path, MAX_TABLE_BYTES)), variable)
        with _damage_as_input(kind):
            match kind:
                case "workbook":
                    from ergomfg.readers.workbook import workbook_readings

                    return workbook_readings(path, self.sheet, variable)
                case "picture":
                    return [Reading.of_array(picture.read_darkness(path))]
                case "NumPy array":
                    return [arrays.npy_reading(path)]
                case "NumPy archive":
                    return [arrays.npz_reading(path, variable)]
                case "NetCDF file":
                    classic = self._start.startswith(b"CDF")
                    return [labelled.netcdf_reading(path, variable, classic=classic)]
            is_hdf5 = self._start[124:] in (b"\0\2IM", b"\2\0MI")
            return [(arrays.mat73_reading if is_hdf5 else arrays.mat_reading)(path, variable)]


def shapes_on(mesh: Mesh, times: Array | None) -> list[Shape]:
    """The shapes that a field may have."""
    return [mesh.shape] if times is None else [mesh.shape, (len(times), *mesh.shape)]


@contextmanager
def _damage_as_input(kind: str) -> Iterator[None]:
    """The libraries raise errors of many types for a damaged file."""
    try:
        yield
    except (InvalidInput, MemoryError, PermissionError, ImportError, Warning):
        raise
    except Exception as error:
        raise InvalidInput(f"this {kind} is damaged or cut short ({error!s:.100})") from None
