"""Fields in the binary files of NumPy and MATLAB. A size is checked before an array is loaded."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.messages import joined, shown
from ergomfg.readers import npy
from ergomfg.readers.archive import open_archive
from ergomfg.readers.reading import COORDINATES, Reading, Shape, check_array, picked

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def npy_reading(path: Path) -> Reading:
    with path.open("rb") as stream:
        shape, dtype = npy.read_header(stream, path.stat().st_size)
        check_array(shape, dtype.kind)
        return Reading.of_array(np.asarray(npy.read_array(stream), float)).squeezed()


def npz_reading(path: Path, variable: str | None, transpose: bool) -> Reading:
    with open_archive(path) as archive:
        shapes = {name: archive.shape(name, kinds="biufcSUMmV") for name in archive.names}
        return _among(
            shapes, lambda name: archive.read(name, shapes[name], "biuf"), variable, transpose
        )


def mat_reading(path: Path, variable: str | None, transpose: bool) -> Reading:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        array = loadmat(path, appendmat=False, variable_names=[name])[name]
        return array.toarray() if hasattr(array, "toarray") else array

    listed = whosmat(path, appendmat=False)
    return _among(
        {name: shape for name, shape, kind in listed if kind in _NUMERIC}, load, variable, transpose
    )


def mat73_reading(path: Path, variable: str | None, transpose: bool) -> Reading:
    """Version 7.3 is HDF5, with each array's axes reversed."""
    import h5py

    with h5py.File(path, "r") as file:
        arrays = {
            name: item
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode() in _NUMERIC
            and not item.attrs.get("MATLAB_empty")
        }
        shapes = {name: item.shape[::-1] for name, item in arrays.items()}
        return _among(shapes, lambda name: arrays[name][()].T, variable, transpose)


def _among(
    shapes: Mapping[str, Shape], load: Callable[[str], Any], wanted: str | None, transpose: bool
) -> Reading:
    """Read one of a file's arrays. Any that are named x, y, z or t are its coordinates."""

    def read(name: str) -> Any:
        check_array(shapes[name])
        array = load(name)
        check_array(array.shape, array.dtype.kind)
        return np.atleast_1d(np.asarray(array, float).squeeze())

    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    fields = [name for name in arrays if name.lower() not in COORDINATES]
    last = sorted(arrays, key=str.lower)[-1:]  # the values of X, Y, Z are Z
    name = picked("array", (fields or last) if wanted is None else arrays, wanted)
    reading = Reading.of_array(read(name), part=(f"variable {shown(name)}",))
    coordinates = {other.lower(): other for other in arrays if other != name}
    order = [axis for axis in COORDINATES if axis in coordinates]
    if len(order) > reading.values.ndim and "t" in order:
        order.remove("t")
    used, order = [name], order[: reading.values.ndim]
    if transpose and {"x", "y"} <= set(order):  # then y is the usual one for the rows
        order = [{"x": "y", "y": "x"}.get(axis, axis) for axis in order]
    for place, axis in enumerate(order):
        if placed := _with_coordinate(reading, axis, read(coordinates[axis]), place):
            reading, used = placed, [*used, coordinates[axis]]
    if not all(axis.name for axis in reading.axes) and any(
        a.ticks is not None and not a.name for a in reading.axes
    ):
        reading = replace(reading, axes=tuple(replace(axis, name=None) for axis in reading.axes))
    if unused := [shown(other) for other in arrays if other not in used]:
        more = [f"{len(unused) - 3} more"] if unused[3:] else []
        reading = replace(reading, skipped=(f"the array(s) {joined(unused[:3] + more)}",))
    return reading.by_name()


def _with_coordinate(reading: Reading, name: str, given: Any, place: int) -> Reading | None:
    """Find the axis along which a coordinate runs, given as a vector or by `meshgrid`."""
    shape = reading.values.shape
    if given.shape == shape:
        along = [axis for axis in range(given.ndim) if np.ptp(given, axis).any()]
        if len(along) != 1 or reading.axes[along[0]].ticks is not None:
            raise InvalidInput(f"{name} is not a coordinate of a grid with one value for each node")
        ticks = np.moveaxis(given, along[0], -1)[(0,) * (given.ndim - 1)]
        return reading.with_axis(along[0], name=name, ticks=ticks, may_count=False)
    along = [axis for axis, size in enumerate(shape) if (size,) == given.shape]
    if len(along) == 1 and reading.axes[along[0]].ticks is None:
        return reading.with_axis(along[0], name=name, ticks=given, may_count=False)
    # Among axes of one length, a vector cannot tell which is its own, and takes the usual one.
    return reading.with_axis(place, ticks=given, may_count=False) if place in along else None
