"""A file that holds a field, with the keys that say how to read it."""

from __future__ import annotations

import os
import re
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.formulas.formula import check_no_vector_plan
from ergomfg.grids.mesh import Mesh
from ergomfg.messages import located, shown, suggestion
from ergomfg.readers import arrays, hdf5
from ergomfg.readers.labelled import netcdf_reading
from ergomfg.readers.picture import SIGNATURE, Picture, checked_colour
from ergomfg.readers.reading import Array, Reading, Shape, likeliest
from ergomfg.readers.text import decode, read_bytes

MAX_TABLE_BYTES = 2**27

_VECTOR_PLANS = "svg|pdf|eps|dxf|dwg|wkt|geojson"
FILE_NAME = re.compile(
    r".*\.(csv|tsv|txt|dat|npy|npz|mat|xls[xm]?|ods|nc4?|h(df)?5|png|jpe?g|gif|tiff?|bmp|webp"
    rf"|{_VECTOR_PLANS})",
    re.IGNORECASE,
)
_KEYS = ("variable", "sheet", "transpose", "range", "colour")
_KINDS = {  # the usual suffixes of each kind of file, and the keys that apply to it
    "table": ("", "variable transpose"),
    "workbook": (".xlsx", "variable sheet transpose"),
    "NumPy array": (".npy", "transpose"),
    "NumPy archive": (".npz", "variable transpose"),
    "MATLAB file": (".mat", "variable transpose"),
    "NetCDF file": (".nc", "variable transpose"),
    "file of HDF5": (".h5 .hdf5", "variable transpose"),
    "picture": (".png .jpg", "range colour"),
}
_OTHER_NAMES = dict.fromkeys(("key", "name", "column", "array"), "variable") | {"path": "file"}


@dataclass(frozen=True, eq=False)
class Values:
    """An array or a table from Python, as the ways to read it. `label` names it in warnings."""

    readings: list[Reading]
    label: str

    def reading(self, shapes: Sequence[Shape] = ()) -> Reading:
        return likeliest(self.readings, shapes, self.label)

    def on(self, mesh: Mesh, times: Array | None) -> Reading:
        return self.reading(shapes_on(mesh, times)).on(mesh, times, self.label)


@dataclass(frozen=True, eq=False)
class FieldFile:
    """It is read once, when first needed. `accounts` tells how it was laid on each grid."""

    path: Path
    variable: str | None = None
    sheet: str | None = None
    transpose: bool | None = None
    range: tuple[float, float] | None = None  # the values of white and of black
    colour: str | None = None  # that of the pixels that count, in place of the dark ones
    accounts: dict[Shape, str] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, entries: dict[Any, Any], folder: Path = Path()) -> FieldFile:
        """From the keys of a game file, as in {file: V.mat, variable: V}."""
        known = ("file", *_KEYS)
        entries = {"colour" if key == "color" else key: value for key, value in entries.items()}
        for key in entries:
            if key not in known:
                advice = suggestion(_OTHER_NAMES.get(key, key), known)
                raise InvalidInput(f"unknown key {shown(key)}; {advice}")
        name, variable, sheet, transpose, ends, colour = map(entries.get, known)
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
        if "colour" in entries:  # YAML takes a code without quotes for a comment
            colour = colour.strip().lower() if isinstance(colour, str) else colour
            checked_colour(colour)
        variable, sheet = (None if part is None else str(part) for part in (variable, sheet))
        path = folder / os.path.expanduser(name)  # noqa: PTH111 (never raises)
        return cls(path, variable, sheet, transpose, ends, colour)

    def reading(self, shapes: Sequence[Shape] = ()) -> Reading:
        """With one of the `shapes`, if it can be read so. The first is the grid."""
        readings = [Reading.of_array(self.content.darkness)] if self.is_picture else self.content
        with located(self.path):
            if self.transpose:
                dimension = len(shapes[0]) if shapes else None
                readings = [reading.transposed(dimension, self.path) for reading in readings]
            return likeliest(readings, shapes, self.path)

    def on(self, mesh: Mesh, times: Array | None) -> Reading:
        """Its values at the nodes. For a picture, those are means over the cells."""
        reading = self.reading(shapes_on(mesh, times))
        with located(self.path):
            if self.is_picture:
                picture, (low, high) = self.content, self.range or (0.0, 1.0)
                pixels = picture.marked(self.colour) if self.colour else picture.darkness
                reading = Reading.of_array(low + (high - low) * picture.cell_means(pixels, mesh))
                blank, ink = ("the rest", self.colour) if self.colour else ("white", "black")
                self.tell(mesh, f"{blank} is {low:g} and {ink} is {high:g}")
                return reading
            self.tell(mesh, reading.account(len(mesh.shape)))
            return reading.on(mesh, times, self.path)

    def tell(self, mesh: Mesh, account: str) -> None:
        pixels = f"{self.content.account(mesh)}; " if self.is_picture else ""
        self.accounts[mesh.shape] = f"{self.path}: {pixels}{account}"

    @cached_property
    def is_picture(self) -> bool:
        return isinstance(self.content, Picture)

    @cached_property
    def content(self) -> Any:
        """A picture, or the readings of any other file."""
        with located(self.path):
            self.path.stat()
            if not self.path.is_file():
                raise InvalidInput("this is not a regular file")
            with self.path.open("rb") as stream:
                kind = _kind_of(self.path, stream.read(128))
            for key in _KEYS:
                if getattr(self, key) and key not in _KINDS[kind][1]:
                    raise InvalidInput(f"{key} does not apply to a {kind}")
            if kind == "table":
                return self._read_table()
            try:
                return self._read(kind)
            except (InvalidInput, MemoryError, ImportError, Warning):
                raise
            except BlockingIOError:
                raise InvalidInput("another program has locked the file; close it there") from None
            except Exception as error:  # the libraries raise errors of many types
                fault = f"this {kind} is damaged or cut short ({error!s:.100})"
                raise InvalidInput(fault) from None

    def _read_table(self) -> list[Reading]:
        from ergomfg.readers.cells import grouped_by_points
        from ergomfg.readers.table import text_readings

        readings = text_readings(
            text := decode(read_bytes(self.path, MAX_TABLE_BYTES)), self.variable
        )
        if number := grouped_by_points(text):
            advice = "if its point groups thousands, remove the separators"
            warnings.warn(f"{self.path}: {number} is read as a decimal; {advice}", stacklevel=2)
        return readings

    def _read(self, kind: str) -> Picture | list[Reading]:
        path, keys = self.path, (self.variable, self.transpose)
        match kind:
            case "picture":
                return Picture.read(path)
            case "workbook":
                from ergomfg.readers.workbook import workbook_readings

                return workbook_readings(path, self.sheet, self.variable)
            case "NumPy array":
                return [arrays.npy_reading(path)]
            case "NumPy archive":
                return [arrays.npz_reading(path, *keys)]
            case "MATLAB file":
                return [arrays.mat_reading(path, *keys)]
            case "NetCDF file":
                return [netcdf_reading(path, *keys, classic=True)]
        if hdf5.is_netcdf(path):
            return [netcdf_reading(path, *keys, classic=False)]
        return [hdf5.hdf5_reading(path, *keys)]


def shapes_on(mesh: Mesh, times: Array | None) -> list[Shape]:
    """The shapes that a field may have."""
    return [mesh.shape] if times is None else [mesh.shape, (len(times), *mesh.shape)]


def _kind_of(path: Path, start: bytes) -> str:
    """A file's first bytes say what it is."""
    suffix, names = path.suffix.lower(), []
    if start.startswith(b"PK\3\4"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    signs = {
        "NumPy array": start.startswith(b"\x93NUMPY"),
        "workbook": start[:4] == b"\xd0\xcf\x11\xe0" or "workbook.xml" in "/".join(names),
        "NumPy archive": any(name.endswith(".npy") for name in names),
        "MATLAB file": start[126:] in (b"IM", b"MI") or (suffix == ".mat" and b"\0" in start[:4]),
        "NetCDF file": start.startswith((b"CDF\1", b"CDF\2", b"CDF\5")),
        "file of HDF5": start.startswith(b"\x89HDF") or hdf5.has_user_block(path),
        "picture": SIGNATURE.match(start),
    }
    if kind := next((kind for kind, found in signs.items() if found), None):
        return kind
    if start.startswith((b"PK\3\4", b"\x1f\x8b")):
        raise InvalidInput(
            "this archive is damaged or of another kind; save the values as CSV or .xlsx"
        )
    check_no_vector_plan(start.decode("latin-1"), bool(re.fullmatch(_VECTOR_PLANS, suffix[1:])))
    if suffix != ".mat" or start[:1] not in b" -0123456789":  # as from MATLAB's save -ascii
        for kind, (suffixes, _) in _KINDS.items():
            if suffix in suffixes.split():
                raise InvalidInput(f"this is not a {kind}, or it is cut short")
    return "table"
