"""Fields that carry their own labels: the objects of pandas and xarray, and NetCDF files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.messages import shown
from ergomfg.readers.reading import COORDINATES, Axis, Reading, check_array, picked

_AXIS_NAMES = {name: name for name in COORDINATES} | {
    **{"i": "x", "j": "y", "k": "z", "time": "t"},
    **{"lon": "x", "longitude": "x", "lat": "y", "latitude": "y"},
}


def labelled_readings(given: Any) -> list[Reading] | None:
    """The readings of a DataFrame, Series, DataArray or Dataset. None for anything else."""
    packages = {kind.__module__.partition(".")[0] for kind in type(given).__mro__}
    if "xarray" in packages and hasattr(given, "coords"):
        return [_of_dataset(given, None) if hasattr(given, "data_vars") else _of_array(given)]
    return _of_frame(given) if "pandas" in packages and hasattr(given, "to_csv") else None


def netcdf_reading(path: Path, variable: str | None, *, classic: bool) -> Reading:
    import xarray

    options: dict[str, Any] = {"engine": "scipy", "mmap": False}
    if not classic:
        import h5py

        with h5py.File(path, "r") as file:  # xarray loads the coordinates as it opens a file
            for item in file.values():
                if len(shape := getattr(item, "shape", None) or ()) == 1:
                    check_array(shape)
        options = {"engine": "h5netcdf", "phony_dims": "access"}
    options |= {"decode_times": False, "decode_timedelta": False}
    with path.open("rb") as stream, xarray.open_dataset(stream, **options) as data:
        return _of_dataset(data, variable)


def _of_frame(frame: Any) -> list[Reading]:
    """As the same table in a file."""
    from ergomfg.readers.table import text_readings

    if all(map(_is_default, frame.axes)) and (frame.ndim == 1 or frame.shape[1] > 4):
        values = frame.to_numpy(na_value=np.nan)
        if values.dtype.kind in "biuf":
            return [Reading.of_array(values.astype(float))]
    if frame.ndim == 2 and frame.index.nlevels == 1 and frame.index.name is None:
        frame = frame.rename_axis({"x": "y", "y": "x"}.get(frame.columns.name))
    return text_readings(frame.to_csv(lineterminator="\n", na_rep="nan"))


def _is_default(labels: Any) -> bool:
    return labels.name is None and np.array_equal(labels, np.arange(len(labels)))


def _of_dataset(data: Any, variable: str | None) -> Reading:
    arrays = {str(name): array for name, array in data.data_vars.items() if array.size > 1}
    name = picked("variable", [n for n in arrays if arrays[n].dtype.kind in "biuf"], variable)
    return replace(_of_array(arrays[name]), part=(f"variable {shown(name)}",))


def _of_array(array: Any) -> Reading:
    array = array.squeeze()
    check_array(array.shape, array.dtype.kind)
    if array.ndim == 0:
        raise InvalidInput("the array has a single value")
    axes = tuple(Axis(f"along the dimension {shown(dimension)}") for dimension in array.dims)
    reading = Reading(np.asarray(array, float), axes)
    for index, dimension in enumerate(array.dims):
        lines = [name for name, line in array.coords.items() if line.dims == (dimension,)]
        label = next((n for n in (dimension, *lines) if str(n).lower() in _AXIS_NAMES), dimension)
        name, ticks = _AXIS_NAMES.get(str(label).lower()), None
        if label in lines and array[label].dtype.kind in "iuf":
            ticks = np.asarray(array[label], float)
        reading = reading.with_axis(
            index, name=name, ticks=ticks, may_count=label not in COORDINATES
        )
    return reading.by_name()
