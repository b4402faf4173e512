"""VTK's XML image format, which ParaView opens, and its list of such files in time."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ergomfg.files.atomic import atomic_write
from ergomfg.grids.mesh import Mesh

_HEADER = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}


def write_image(
    path: Path, mesh: Mesh, fields: Mapping[str, Any], numbers: Mapping[str, float]
) -> None:
    """One point for each node. The fields flow_x, flow_y and flow_z become one vector."""
    unused = 3 - len(mesh.shape)
    extent = _words(end for size in (*mesh.shape, *[1] * unused) for end in (0, size - 1))
    root = Element("VTKFile", _HEADER, type="ImageData")
    image = SubElement(
        root,
        "ImageData",
        WholeExtent=extent,
        Origin=_words([*(float(axis[0]) for axis in mesh.axes), *[0] * unused]),
        Spacing=_words([*mesh.spacing, *[min(mesh.spacing)] * unused]),
    )
    data = SubElement(image, "FieldData")
    for name, number in numbers.items():
        _add_array(data, name, np.array([[number]]))
    data = SubElement(
        SubElement(image, "Piece", Extent=extent), "PointData", Scalars="m", Vectors="flow"
    )
    points = {name: values.ravel(order="F") for name, values in fields.items()}  # x runs fastest
    flow = [points.pop(f"flow_{axis}", np.zeros_like(points["m"])) for axis in "xyz"]
    for name, values in points.items():
        _add_array(data, name, values[:, None])
    _add_array(data, "flow", np.column_stack(flow))
    _write(path, root)


def write_series(path: Path, mesh: Mesh, fields: Mapping[str, Any], times: Any) -> None:
    """NAME_00.vti, NAME_01.vti, ... and NAME.pvd, which lists them. `path` gets the last time."""
    root = Element("VTKFile", _HEADER, type="Collection")
    collection = SubElement(root, "Collection")
    for index, time in enumerate(times.tolist()):
        part = path.with_stem(f"{path.stem}_{index:0{len(str(len(times) - 1))}}")
        now = {name: values[index] for name, values in fields.items()}
        write_image(part, mesh, now, {"TimeValue": time})
        SubElement(collection, "DataSet", timestep=repr(time), part="0", file=part.name)
    _write(path.with_suffix(".pvd"), root)
    write_image(path, mesh, now, {"TimeValue": time})


def _add_array(parent: Element, name: str, tuples: Any) -> None:
    count, components = map(str, tuples.shape)
    array = SubElement(parent, "DataArray", Name=name, type="Float64", format="binary")
    array.attrib |= {"NumberOfTuples": count, "NumberOfComponents": components}
    content = tuples.astype("<f8").tobytes()
    array.text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()


def _words(numbers: Iterable[float]) -> str:
    return " ".join(map(repr, numbers))


def _write(path: Path, root: Element) -> None:
    indent(root)
    with atomic_write(path) as temporary:
        ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
