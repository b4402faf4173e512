"""Fields that carry their own labels: the objects of pandas and xarray, and NetCDF files."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.messages import shown
from ergomfg.readers.reading import (
    COORDINATES,
    Axis,
    Reading,
    check_array,
    check_no_coordinate,
    no_field,
    picked,
    warn_of_rows,
)

_AXIS_NAMES = {
    "t": "t|time",
    "x": r"n?i|r?lon|longitude|easting|west_east|(n|dim_?)?xc?|x_\w+|xdim",
    "y": r"n?j|r?lat|latitude|northing|south_north|(n|dim_?)?yc?|y_\w+|ydim",
    "z": r"n?k|n?zc?|z_\w+",
}
_CF_AXES = {"T": "t", "X": "x", "Y": "y", "Z": "z", "longitude": "x", "latitude": "y"}
_MASKING = {"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"}


def labelled_readings(given: Any) -> list[Reading] | None:
    """The readings of a DataFrame, Series, DataArray or Dataset. None for anything else."""
    packages = {kind.__module__.partition(".")[0] for kind in type(given).__mro__}
    if "xarray" in packages and hasattr(given, "coords"):
        array = _chosen(given, None) if hasattr(given, "data_vars") else given
        return [labelled_axes(array).by_name()]
    return _of_frame(given) if "pandas" in packages and hasattr(given, "to_csv") else None


def netcdf_reading(
    path: Path, variable: str | None, transpose: bool | None, *, classic: bool
) -> Reading:
    """The values come from netCDF4, which unlike xarray knows default fills and valid ranges."""
    import netCDF4
    import xarray

    # On disk, a classic file that is cut short would seem to end in zeros.
    with netCDF4.Dataset(path.resolve(), memory=path.read_bytes() if classic else None) as file:
        for item in file.variables.values():
            check_array(item.shape if item.ndim == 1 else ())  # xarray loads the coordinates
        with warnings.catch_warnings(action="ignore"):  # such as of bounds that are absent
            store = xarray.backends.NetCDF4DataStore(file)
            data = xarray.open_dataset(store, decode_times=False, decode_coords="all")
        groups = list(file.groups)
        if groups and not data.data_vars and variable not in data.coords:
            raise no_field([str(name) for name in data.coords], groups)
        array = _chosen(data, variable)
        check_array(array.shape)
        item = file.variables[array.name]
        item.set_auto_scale(True)
        item.set_auto_mask(item.dtype.itemsize > 1 or bool(_MASKING & set(item.ncattrs())))
        values = np.ma.filled(item[...].astype(float), np.nan)
        if variable is None:
            check_no_coordinate(str(array.name), values, groups)
        reading = labelled_axes(array.copy(data=values)).by_name()
    sizes = reading.values.shape[reading.names[0] == "t" :]
    if transpose is None and len(set(sizes)) < len(sizes) and not {"x", "y"} & set(reading.names):
        warn_of_rows(array.name)
    return replace(reading, part=(f"variable {shown(array.name)}",))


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


def _chosen(data: Any, variable: str | None) -> Any:
    """A variable of a Dataset. Beside a matrix, one that names an axis may be a coordinate."""
    data = data.reset_coords({variable} & set(data.coords) - set(data.indexes))
    axes = _axes_of(data.set_coords(list(data)))
    if any(data[name].ndim > 1 and (name == variable or name not in axes) for name in data):
        others = (name for name in data if name in axes and name != variable)
        data = data.set_coords([n for n in others if _along(data[n]) is not None])
    arrays = {
        str(name): array
        for name, array in data.data_vars.items()
        if array.size > 1 and array.dtype.kind in "biuf"
        if name == variable or not str(name).endswith(("_bnds", "_bounds"))
    }
    return arrays[picked("variable", list(arrays), variable)]


def _along(coordinate: Any) -> Any:
    """Its values on the one dimension along which it varies, if there is only one."""
    check_array(coordinate.shape)
    for dimension in coordinate.dims:
        line = coordinate.variable.isel({d: 0 for d in coordinate.dims if d != dimension})
        if line.size > 1 and (coordinate.ndim == 1 or (coordinate.variable == line).all()):
            return line
    return None


def _axes_of(data: Any) -> dict[Hashable, str]:
    """The axis that each dimension or coordinate stands for, by its name or else as CF says."""
    import cf_xarray  # noqa: F401 (it adds .cf)

    marked = data.cf.axes | data.cf.coordinates
    axes = {label: axis for mark, axis in _CF_AXES.items() for label in marked.get(mark, ())}
    if len(data.dims) < 3:  # a vertical section has x and y here
        axes = {label: axis for label, axis in axes.items() if axis != "z"}
    return axes | {
        label: axis
        for label in (*data.dims, *data.coords)
        for axis, names in _AXIS_NAMES.items()
        if re.fullmatch(names, str(label).lower())
    }


def labelled_axes(array: Any) -> Reading:
    """A DataArray with the names and coordinates of its axes, which keep their order."""
    array = array.squeeze()
    check_array(array.shape, array.dtype.kind)
    if array.ndim == 0:
        raise InvalidInput("the array has a single value")
    axes = tuple(Axis(f"along the dimension {shown(dimension)}") for dimension in array.dims)
    reading, names = Reading(np.array(array, float), axes), _axes_of(array)
    found = {n: _along(array[n]) for n in array.coords if n in names or n in array.dims}
    for index, dimension in enumerate(array.dims):
        lines = {n: line for n, line in found.items() if getattr(line, "dims", ()) == (dimension,)}
        labels = [n for n in (dimension, *lines) if n in names]
        labels = [n for n in labels if names[n] == names[labels[0]]]
        label = next((n for n in (*labels, dimension) if n in lines), None)
        has_ticks = label is not None and lines[label].dtype.kind in "iuf"
        reading = reading.with_axis(
            index,
            name=names[labels[0]] if labels else None,
            ticks=np.asarray(lines[label], float) if has_ticks else None,
            may_count=label not in COORDINATES,
        )
    return reading
