"""Each export is read back by a program that shares no code with its writer."""

import csv
import struct
from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest
from made_up import GAMES, solution_of
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import ergomfg

AXES = {  # of each game, from the definition of its nodes
    "ring": {"x": [0, 0.2, 0.4, 0.6, 0.8]},
    "room": {"x": [-0.5, 0.5, 1.5, 2.5], "y": [0, 1 / 3, 2 / 3]},
    "cube": {"x": [0, 0.5], "y": [0, 1 / 3, 2 / 3], "z": [0, 0.25, 0.5, 0.75]},
    "evacuation": {"t": [0, 0.75, 1.5], "x": [-0.5, 0.5, 1.5, 2.5], "y": [0, 1 / 3, 2 / 3]},
}
pytestmark = pytest.mark.parametrize("name", AXES)


def exported(name, path):
    solution = solution_of(GAMES[name])
    solution.export(path)
    return solution, {"m": solution.m, "u": solution.u, "flow_x": solution.w[0] + solution.w[1]}


def read_mat(content):
    """The arrays of doubles in a MAT-file of level 5, from MathWorks' description of it."""

    def elements(data):
        while data:
            kind, size = struct.unpack("<II", data[:8])
            start, size, kind = (4, kind >> 16, kind & 0xFFFF) if kind >> 16 else (8, size, kind)
            yield kind, data[start : start + size]
            data = data[-(-(start + size) // 8) * 8 :]

    assert content[124:128] == b"\0\1IM"
    for _, matrix in elements(content[128:]):
        _, (_, sizes), (_, name), (kind, values) = elements(matrix)
        if kind == 9:
            shape = np.frombuffer(sizes, "<i4")
            yield name.decode(), np.frombuffer(values, "<f8").reshape(shape, order="F")


def test_matlab(tmp_path, name):
    solution, fields = exported(name, tmp_path / "out.mat")
    found = dict(read_mat((tmp_path / "out.mat").read_bytes()))
    for key, values in (fields | AXES[name]).items():
        np.testing.assert_allclose(found[key].squeeze(), values, rtol=1e-15, strict=False)
        assert found[key].squeeze().shape == np.shape(values)
    assert ("ergodic_constant" in found) == (solution.game.horizon is None)


def test_csv(tmp_path, name):
    _, fields = exported(name, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert list(rows[0])[: len(AXES[name]) + 2] == [*AXES[name], "m", "u"]
    points = np.meshgrid(*AXES[name].values(), indexing="ij")
    for key, values in (fields | dict(zip(AXES[name], points, strict=True))).items():
        np.testing.assert_allclose([float(row[key]) for row in rows], values.ravel(), rtol=1e-15)


def test_netcdf_and_xarray(tmp_path, name):
    solution, fields = exported(name, tmp_path / "out.nc")
    data = solution.to_xarray()
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["m"].dimensions == data.m.dims == tuple(AXES[name])
        for key, values in (fields | AXES[name]).items():
            np.testing.assert_allclose(file[key][:].filled(np.nan), values, rtol=1e-15)
            np.testing.assert_allclose(data[key], values, rtol=1e-15)
        assert file.viscosity == data.viscosity == solution.game.viscosity


def test_vtk(tmp_path, name):
    solution, fields = exported(name, tmp_path / "out.vti")
    axes, files = dict(AXES[name]), {"out.vti": ...}
    if times := axes.pop("t", None):
        listed = ElementTree.parse(tmp_path / "out.pvd").findall("Collection/DataSet")
        assert [float(entry.get("timestep")) for entry in listed] == times
        files = {"out.vti": -1} | {entry.get("file"): n for n, entry in enumerate(listed)}
    for file, moment in files.items():
        reader = vtkXMLImageDataReader()
        reader.SetFileName(tmp_path / file)
        reader.Update()
        image = reader.GetOutput()
        m, flow = (vtk_to_numpy(image.GetPointData().GetArray(key)) for key in ("m", "flow"))
        for node in np.ndindex(solution.game.shape):
            point = [line[index] for line, index in zip(axes.values(), node, strict=True)]
            number = image.FindPoint([*point, 0, 0][:3])
            assert image.GetPoint(number)[: len(point)] == pytest.approx(point)
            np.testing.assert_equal(m[number], fields["m"][moment][node])
            np.testing.assert_equal(flow[number, 0], fields["flow_x"][moment][node])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".mat", ".csv", ".nc"])
def test_an_export_serves_as_a_field(tmp_path, name, suffix):
    solution, _ = exported(name, path := tmp_path / f"out{suffix}")
    game = solution.game
    options = {"grid": game.shape, "domain": game.domain, "horizon": game.horizon}
    again = ergomfg.Game({"file": path, "variable": "u"}, 0.1, np.log, **options)
    np.testing.assert_array_equal(again.potential, solution.u)


def test_other_suffixes(tmp_path, name):
    solution = solution_of(GAMES[name])
    with pytest.raises(ergomfg.InvalidInput, match=r"formats are \.mat, \.csv, \.nc and \.vti"):
        solution.export(tmp_path / "out.npz")
    with pytest.warns(UserWarning, match="export"):
        solution.save(tmp_path / "out.mat")
    np.testing.assert_array_equal(ergomfg.load(tmp_path / "out.mat").m, solution.m)
