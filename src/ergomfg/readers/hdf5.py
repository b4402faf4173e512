"""Fields in HDF5 files, among which are those of MATLAB 7.3."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.messages import shown
from ergomfg.readers.choice import Contents, chosen_reading
from ergomfg.readers.labelled import labelled_axes
from ergomfg.readers.reading import Reading

MATLAB_NUMBERS = re.compile(r"double|single|logical|sparse|u?int\d+")  # names of classes

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LEAST_USER_BLOCK = 512  # bytes before the signature. Larger blocks are powers of 2
_BARE_DIMENSION = "This is a netCDF dimension"  # how NetCDF marks a scale without values
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_AXIS_MARKS = ("axis", "standard_name", "units")


def has_user_block(path: Path) -> bool:
    """Whether this is a file of HDF5 that begins with bytes of its writer's own."""
    offset = _LEAST_USER_BLOCK
    with path.open("rb") as stream:
        while offset < path.stat().st_size:
            stream.seek(offset)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
            offset *= 2
    return False


def is_netcdf(path: Path) -> bool:
    """Whether a file of HDF5 follows the rules of NetCDF, whose library fails on many others."""
    import h5py

    with h5py.File(path, "r") as file:
        items = [item for item in file.values() if not isinstance(item, h5py.Group)]
        datasets = [item for item in items if isinstance(item, h5py.Dataset)]
        if any(item.shape is None or item.compression == "lzf" for item in datasets):
            return False
        if "_NCProperties" in file.attrs:
            return None not in items
        if len(datasets) < len(items):  # a dangling link, or a named type
            return False
        scales = [item for item in datasets if item.is_scale]
        others = [item for item in datasets if not item.is_scale]
        return bool(scales) and all(len(axis) == 1 for item in others for axis in item.dims)


def hdf5_reading(
    path: Path, variable: str | None, transpose: bool | None, is_matlab: bool = False
) -> Reading:
    """MATLAB 7.3 reverses each array's axes, and has a group for a sparse matrix."""
    import h5py

    def load(name: str) -> Any:
        item = file[name]
        if isinstance(item, h5py.Group):
            return _sparse_matrix(item, contents.shapes[name])
        if is_matlab:
            return _values_of(item).T
        return _values_of(item)

    contents = Contents(load, label=lambda name, values: _labelled(file[name], values))
    with h5py.File(path, "r") as file:
        for name, item in file.items():
            if item is None or name.startswith("#"):  # a dangling link, or MATLAB's own store
                continue
            if "MATLAB_sparse" in item.attrs:
                contents.shapes[name] = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
            elif isinstance(item, h5py.Group):
                contents.containers.append(name)
            elif isinstance(item, h5py.Dataset) and item.size and "MATLAB_empty" not in item.attrs:
                kind = _text(item.attrs.get("MATLAB_class", "double"))
                if MATLAB_NUMBERS.fullmatch(kind) and item.dtype.kind in "biufc":
                    contents.shapes[name] = item.shape[::-1] if is_matlab else item.shape
                elif kind != "char" and h5py.check_string_dtype(item.dtype) is None:
                    contents.containers.append(name)
                if item.is_scale:
                    contents.scales.append(name)
        return chosen_reading(contents, variable, transpose)


def _values_of(dataset: Any) -> Any:
    import h5py

    try:
        return dataset[()]
    except OSError:
        storage = dataset.id.get_create_plist()
        for number in range(storage.get_nfilters()):
            code = storage.get_filter(number)[0]
            if not h5py.h5z.filter_avail(code):
                raise InvalidInput(
                    f"{shown(dataset.name)} is compressed with HDF5's filter {code}, which is "
                    "not installed; save it with gzip, LZF or no compression"
                ) from None
        raise


def _sparse_matrix(group: Any, shape: tuple[int, ...]) -> Any:
    from scipy.sparse import csc_array

    parts = (np.ravel(group.get(part, [])) for part in ("data", "ir", "jc"))
    matrix = csc_array(tuple(parts), shape)
    matrix.check_format()
    return matrix


def _labelled(dataset: Any, values: Any) -> Reading | None:
    """With the names and coordinates that the labels and scales of its dimensions give, if any."""
    axes = list(getattr(dataset, "dims", ()))
    if not any(axis.label or len(axis) for axis in axes):
        return None
    import xarray

    dimensions = []
    coordinates = {}
    for number, axis in enumerate(axes):
        dimension = axis.label
        if len(axis) and axis[0].shape == (dataset.shape[number],):
            scale = axis[0]
            name = scale.name.rpartition("/")[2]
            title = _text(scale.attrs.get("NAME", ""))
            has_values = not title.startswith(_BARE_DIMENSION)
            dimension = dimension or (title if title and has_values else name)
            marks = {key: _text(scale.attrs[key]) for key in _AXIS_MARKS if key in scale.attrs}
            if has_values and name not in coordinates:  # one scale may serve two axes
                coordinates[name] = dimension, _values_of(scale), marks
        if not dimension or dimension in dimensions:
            dimension = f"axis {number + 1}"
        dimensions.append(dimension)
    packing = {key: np.ravel(dataset.attrs[key])[0] for key in _PACKING if key in dataset.attrs}
    variable = dimensions, values.reshape(dataset.shape), packing
    data = xarray.Dataset({dataset.name: variable}, coordinates)
    return labelled_axes(xarray.decode_cf(data, decode_times=False)[dataset.name])


def _text(attribute: Any) -> str:
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return str(attribute)
