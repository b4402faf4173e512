"""VTK's XML image format, which ParaView opens, and its list of such files in time."""

import base64
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from xarray import Dataset

from ergomfg.compute.compiled import Array
from ergomfg.files.atomic import atomic_write
from ergomfg.grids.mesh import Mesh

_HEADER = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}
_HIDDEN = 32  # in vtkGhostType, a cell that is neither drawn nor integrated


def write_images(path: Path, data: Dataset, mesh: Mesh, nodes_only: bool) -> None:
    """With times, NAME_00.vti, NAME_01.vti, ... and their list NAME.pvd. `path` gets the last."""
    if "t" in data.dims:
        root = Element("VTKFile", _HEADER, type="Collection")
        collection = SubElement(root, "Collection")
        times = data.t.to_numpy().tolist()
        for index, time in enumerate(times):
            part = path.with_stem(f"{path.stem}_{index:0{len(str(len(times) - 1))}}")
            now = data.isel(t=index).assign_attrs(TimeValue=time)
            write_images(part, now, mesh, nodes_only)
            SubElement(collection, "DataSet", timestep=repr(time), part="0", file=part.name)
        _write(path.with_suffix(".pvd"), root)
        data = now
    _write(path, _image(data, mesh, nodes_only))


def _image(data: Dataset, mesh: Mesh, nodes_only: bool) -> Element:
    """A point at each node, and unless `nodes_only` on the faces and corners of its cell.

    Fields such as flow_x become vectors.
    """
    unused = [0] * (3 - len(mesh.shape))
    origin = np.array([axis[0] for axis in mesh.axes])
    spacing = np.array(mesh.spacing)
    ends = [size - 1 for size in mesh.shape]
    if not nodes_only:
        spacing = spacing / 2
        origin = origin - spacing
        ends = [2 * size for size in mesh.shape]
    extent = " ".join(f"0 {end}" for end in ends + unused)
    root = Element("VTKFile", _HEADER, type="ImageData")
    image = SubElement(root, "ImageData", WholeExtent=extent)
    image.set("Origin", " ".join(map(repr, origin.tolist() + unused)))
    image.set("Spacing", " ".join(map(repr, spacing.tolist() + [min(mesh.spacing)] * len(unused))))
    numbers = SubElement(image, "FieldData")
    piece = SubElement(image, "Piece", Extent=extent)
    fields = SubElement(piece, "PointData", Scalars="m", Vectors="flow")
    for name, value in data.attrs.items():
        if not isinstance(value, str):
            _add_array(numbers, name, np.array([value], "<f8"))
    values = {str(name): np.asarray(data[name], "<f8") for name in data}
    for name, field in values.items():  # x is fastest
        values[name] = (field if nodes_only or not field.ndim else _with_faces(field)).ravel("F")
    for name, field in values.items():
        part = re.match("(flow|velocity)_([xyz])(.*)", name)
        if part is None:
            _add_array(fields if data[name].ndim else numbers, name, field)
        elif part[2] == "x":
            parts = [values.get(f"{part[1]}_{a}{part[3]}", np.zeros_like(field)) for a in "xyz"]
            _add_array(fields, part[1] + part[3], np.column_stack(parts))
    if mesh.obstacles is not None and not nodes_only:
        hidden = np.kron(mesh.obstacles, np.full([2] * len(mesh.shape), _HIDDEN, np.uint8))
        _add_array(SubElement(piece, "CellData"), "vtkGhostType", hidden.ravel("F"))
    return root


def _with_faces(field: Array) -> Array:
    """At half the spacing. A new point takes the mean of the free cells that touch it.

    The trapezoidal rule then gives the same integral as the sum over the cells.
    """
    is_free = ~np.isnan(field)
    sums = np.array([np.where(is_free, field, 0), is_free])
    for axis in range(1, sums.ndim):
        halves = np.repeat(sums, 2, axis) / 2
        padded = np.insert(halves, [0, halves.shape[axis]], 0, axis)
        sums = np.delete(padded, 0, axis) + np.delete(padded, -1, axis)
    with np.errstate(invalid="ignore"):
        return sums[0] / sums[1]


def _add_array(parent: Element, name: str, tuples: Any) -> None:
    kind = "UInt8" if tuples.dtype == np.uint8 else "Float64"
    array = SubElement(parent, "DataArray", Name=name, type=kind, format="binary")
    array.set("NumberOfTuples", str(len(tuples)))
    array.set("NumberOfComponents", str(tuples[0].size))
    array.text = base64.b64encode(tuples.nbytes.to_bytes(8, "little") + tuples.tobytes()).decode()


def _write(path: Path, root: Element) -> None:
    indent(root)
    with atomic_write(path) as temporary:
        ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
