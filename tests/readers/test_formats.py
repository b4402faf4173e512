"""Fields from MATLAB, NumPy, spreadsheets and NetCDF, each written by another library."""

import zipfile

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from ergomfg import Domain, Game, InvalidInput, read_potential
from ergomfg.readers import reading, workbook

pytestmark = pytest.mark.filterwarnings("error")

V = np.random.default_rng(0).normal(size=(4, 3)).round(6)
LINES = {"x": np.arange(4) / 4, "y": np.arange(3) / 3}


def write_npz(path, arrays):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def write_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            data = file.create_dataset(name, data=np.atleast_2d(values).T, compression="gzip")
            data.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_workbook(path, arrays):
    book = openpyxl.Workbook()
    book.active["A1"] = "A sheet of notes"
    for name, values in arrays.items():
        sheet = book.create_sheet(name)
        for row in values.tolist() if isinstance(values, np.ndarray) else values:
            sheet.append(row)
    book.save(path)


def write_netcdf(path, arrays, form="NETCDF4"):
    """With y first and downwards, as maps often are."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, line in (("y", LINES["y"][::-1]), ("x", LINES["x"])):
            file.createDimension(name, len(line))
            file.createVariable(name, "f8", name)[:] = line
        for name, values in arrays.items():
            file.createVariable(name, "f8", ("y", "x"), fill_value=-999)[:] = values.T[::-1]


WRITERS = {
    "V.npz": write_npz,
    "V.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "V4.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "V73.mat": write_mat73,
    "V.xlsx": write_workbook,
    "V.nc": write_netcdf,
    "V3.nc": lambda path, arrays: write_netcdf(path, arrays, "NETCDF3_CLASSIC"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_one_array_needs_no_key_and_several_do(tmp_path, name):
    path, key = tmp_path / name, "sheet" if "xlsx" in name else "variable"
    WRITERS[name](path, {"V": V})
    np.testing.assert_array_equal(read_potential(path), V)
    WRITERS[name](path, {"first": 2 * V, "second": V})
    np.testing.assert_array_equal(read_potential(path, **{key: "second"}), V)
    with pytest.raises(InvalidInput, match=f"'first', 'second'.* choose one with {key}"):
        read_potential(path)
    with pytest.raises(InvalidInput, match="did you mean 'second'"):
        read_potential(path, **{key: "secnd"})


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_gets_one_line(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, {"V": V})
    content = path.read_bytes()
    for size in (0, 3, 60, len(content) // 3, len(content) - 30):
        path.write_bytes(content[:size])
        with pytest.raises(InvalidInput, match=name) as caught:
            read_potential(path)
        assert str(caught.value).isprintable()


@pytest.mark.parametrize("name", [name for name in WRITERS if "xlsx" not in name])
def test_the_size_limit_applies_to_the_expanded_array(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name, {"V": 0 * V})
    monkeypatch.setattr(reading, "MAX_NODES", 5)
    with pytest.raises(InvalidInput, match=r"[34] exceeds"):
        read_potential(tmp_path / name)


@pytest.mark.parametrize("name", ["V.npz", "V.mat", "V73.mat"])
def test_coordinates_beside_an_array_say_which_way_it_lies(tmp_path, name):
    path, square = tmp_path / name, V[:3]
    X, Y = np.meshgrid(LINES["y"], LINES["y"])
    for arrays, expected in [
        ({"X": X, "Y": Y, "Z": square.T, "nu": np.array([0.1])}, square),
        ({"V": V.T, **LINES}, V),
        ({"V": square[:, ::-1], "x": LINES["y"], "y": LINES["y"][::-1]}, square),
    ]:
        WRITERS[name](path, arrays)
        np.testing.assert_array_equal(read_potential(path), expected)


@pytest.mark.parametrize("name", ["V.npz", "V.mat", "V73.mat"])
def test_transpose_keeps_each_vector_with_its_axis(tmp_path, name):
    x, y = np.array([1, 3, 5.0]), np.array([2.5, 1.5, 0.5])
    X, Y = np.meshgrid(x, y)
    WRITERS[name](tmp_path / name, {"x": x, "y": y, "V": 10 * X + Y})
    domain = Domain([[0, 6], [0, 3]], "walls")
    game = Game({"file": tmp_path / name, "transpose": True}, 0.1, "m", domain=domain)
    np.testing.assert_array_equal(game.potential, np.add.outer(10 * x, y[::-1]))


def test_a_drawing_is_not_a_table(tmp_path):
    (tmp_path / "plan.svg").write_text('<svg width="4" height="2"/>')
    with pytest.raises(InvalidInput, match="export it as PNG"):
        Game(str(tmp_path / "plan.svg"), 0.1, "m")


def test_transpose_swaps_x_and_y(tmp_path):
    x, y, z = np.meshgrid(np.arange(2.0), np.arange(3.0), np.arange(4.0))
    np.save(tmp_path / "V.npy", 100 * x + 10 * y + z)
    assert read_potential(tmp_path / "V.npy", (2, 3, 4), transpose=True)[1, 2, 3] == 123
    write_netcdf(tmp_path / "V.nc", {"V": V})
    with pytest.raises(InvalidInput, match="names its axes"):
        read_potential(tmp_path / "V.nc", transpose=True)


def test_matlab_types(tmp_path):
    path = tmp_path / "V.mat"
    others = {"title": "text", "options": {"a": V}, "cells": np.array([1, "a"], object)}
    for values in (V > 0, np.float32(V), scipy.sparse.csc_array(V)):
        scipy.io.savemat(path, {"V": values, **others})
        dense = values.toarray() if scipy.sparse.issparse(values) else values
        np.testing.assert_array_equal(read_potential(path), dense)
    scipy.io.savemat(path, {"V": V + 1j})
    with pytest.raises(InvalidInput, match="real numbers"):
        read_potential(path)
    np.savetxt(path, V)  # save -ascii
    np.testing.assert_array_equal(read_potential(path), V)


def test_a_fill_value_is_a_missing_value(tmp_path):
    write_netcdf(tmp_path / "V.nc", {"V": np.ma.masked_where(V[1, 0] == V, V)})
    with pytest.raises(InvalidInput, match=r"x = 0\.25, y = 0 is nan"):
        read_potential(tmp_path / "V.nc")


def test_a_sheet_is_a_table(tmp_path):
    path = tmp_path / "V.xlsx"
    body = [[None, y, *row] for y, row in zip(LINES["y"], V.T.tolist(), strict=True)]
    write_workbook(path, {"V": [["Survey\n2026"], [], [None, "y \\ x", *LINES["x"]], *body]})
    np.testing.assert_array_equal(read_potential(path), V)
    for cell in (None, "=1/0", "n/a", "1_0"):
        write_workbook(path, {"V": [[0.5, 0.2, 0.9], [0.1, cell, 0.3]]})
        with pytest.raises(InvalidInput, match="line 2, column 2"):
            read_potential(path)


def test_a_workbook_is_measured_before_it_is_opened(tmp_path, monkeypatch):
    path, book = tmp_path / "V.xlsx", openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InvalidInput, match=r"limit of .* cells"):
        read_potential(path)
    write_workbook(path, {"V": V})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(workbook, "MAX_EXPANDED_BYTES", 2**20)
    with pytest.raises(InvalidInput, match="expands past the limit of 1 MiB"):
        read_potential(path)


def test_a_key_that_does_not_apply_is_refused(tmp_path):
    np.save(tmp_path / "V.npy", V)
    with pytest.raises(InvalidInput, match="sheet does not apply to a NumPy array"):
        read_potential(tmp_path / "V.npy", sheet="V")
