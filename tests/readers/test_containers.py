"""Coordinates beside structs and groups, the less usual parts of HDF5, and sparse archives."""

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from ergomfg import InvalidInput, read_potential

pytestmark = pytest.mark.filterwarnings("error")

V = np.random.default_rng(0).normal(size=(4, 4))
LINE = np.arange(4) / 4
X, Y = np.meshgrid(LINE, LINE)


def write(path, arrays):
    """A dict among the arrays becomes a struct or a group."""
    if path.suffix == ".mat":
        scipy.io.savemat(path, arrays)
        return path
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            if isinstance(values, dict):
                file.create_group(name).update(values)
            else:
                file[name] = values
    return path


@pytest.mark.parametrize("name", ["V.mat", "V.h5"])
@pytest.mark.parametrize(
    "lines",
    [
        {"x": LINE},
        {"x": LINE**2},
        {"t": LINE},
        {"x": LINE, "y": LINE},
        {"x": LINE, "y": LINE, "z": LINE},
        {"X": X, "Y": Y},
        {"X": X + Y, "Y": X - Y},
        {"xx": X},
        {"x": LINE, "time": LINE},
        {"lon": LINE},
        {"x_coords": LINE[::-1]},
    ],
    ids=" ".join,
)
def test_a_coordinate_beside_a_struct_is_not_the_field(tmp_path, name, lines):
    path = write(tmp_path / name, {**lines, "data": {"V": V}})
    with pytest.raises(InvalidInput, match=r"coordinate.* in a struct or a group \('data'\)"):
        read_potential(path)
    with pytest.raises(InvalidInput, match=r"struct or a group \('data'\)"):
        read_potential(path, variable="data/V")


@pytest.mark.parametrize("name", ["V.mat", "V.h5"])
def test_a_coordinate_is_the_field_only_if_it_is_named(tmp_path, name):
    for lines in ({"x": LINE}, {"x": LINE, "y": LINE}, {"x": LINE, "V": 3.0}, {"X": X, "Y": Y}):
        with pytest.raises(InvalidInput, match=r"but the coordinate.* variable: NAME"):
            read_potential(write(tmp_path / name, lines))
    path = write(tmp_path / name, {"x": LINE, "data": {"V": V}})
    np.testing.assert_array_equal(read_potential(path, variable="x"), LINE)


@pytest.mark.parametrize("name", ["V.mat", "V.h5"])
def test_values_under_the_name_of_a_coordinate(tmp_path, name):
    for arrays, expected in [
        ({"x": LINE, "y": V[0]}, V[0]),
        ({"x": LINE, "y": LINE**2}, LINE**2),
        ({"X": X, "Y": Y, "Z": V.T, "options": {"a": 1}}, V),
    ]:
        np.testing.assert_array_equal(read_potential(write(tmp_path / name, arrays)), expected)


def test_a_ramp_beside_a_struct_warns(tmp_path):
    path = write(tmp_path / "V.mat", {"r": LINE, "data": {"V": V[0]}})
    with pytest.warns(UserWarning, match="'r' is read as the field.* 'data' is not opened"):
        read_potential(path)


@pytest.mark.parametrize("coordinate", ["n", "lon"])
def test_a_group_in_netcdf(tmp_path, coordinate):
    with netCDF4.Dataset(tmp_path / "V.nc", "w") as file:
        file.createDimension("n", 4)
        file.createVariable(coordinate, "f8", "n")[:] = LINE
        file.createGroup("data").createVariable("V", "f8", "n")[:] = V[0]
    with pytest.raises(InvalidInput, match=r"a group \('data'\)"):
        read_potential(tmp_path / "V.nc")


def dangling_link(file):
    file["gone"] = h5py.SoftLink("/nowhere")


def dangling_external_link(file):
    file["gone"] = h5py.ExternalLink("absent.h5", "/V")


def empty_dataset(file):
    file["nothing"] = h5py.Empty("f8")


def dataset_of_no_rows(file):
    file["nothing"] = np.zeros((0, 3))


def named_type(file):
    file["kind"] = np.dtype("f8")


def records(file):
    file["log"] = np.zeros(3, [("step", "i4"), ("error", "f8")])


ODDITIES = [
    dangling_link,
    dangling_external_link,
    empty_dataset,
    dataset_of_no_rows,
    named_type,
    records,
    lambda file: None,
]


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("compression", [None, "lzf"])
@pytest.mark.parametrize("scaled", ["", "x", "y", "xy"])
@pytest.mark.parametrize("block", [0, 2048])
def test_hdf5_in_its_many_forms(tmp_path, oddity, compression, scaled, block):
    """With scales, y comes first, and runs downwards if it has one."""
    lines = {"x": LINE, "y": LINE[::-1] if "y" in scaled else LINE}
    values = V.T[np.argsort(lines["y"])] if scaled else V
    with h5py.File(tmp_path / "V.h5", "w", userblock_size=block) as file:
        field = file.create_dataset("V", data=values, compression=compression)
        for name in scaled:
            file.create_dataset(name, data=lines[name], compression=compression).make_scale(name)
            field.dims["yx".index(name)].attach_scale(file[name])
        oddity(file)
    np.testing.assert_array_equal(read_potential(tmp_path / "V.h5"), V)


def test_a_user_block_may_hold_a_table(tmp_path):
    with h5py.File(path := tmp_path / "V.dat", "w", userblock_size=512) as file:
        file["V"] = V
    with path.open("r+b") as stream:
        stream.write(b"1 2\n3 4\n".ljust(512))
    np.testing.assert_array_equal(read_potential(path), V)


def test_the_labels_of_dimensions_tell_the_axes(tmp_path):
    with h5py.File(tmp_path / "V.h5", "w") as file:
        file["V"], file["y"] = V.T[::-1], LINE[::-1]
        file["V"].dims[0].label, file["V"].dims[1].label = "y", "x"
    np.testing.assert_array_equal(read_potential(tmp_path / "V.h5"), V)


def test_packed_values_with_a_scale_that_tells_no_axis(tmp_path):
    with h5py.File(tmp_path / "V.h5", "w") as file:
        file["V"], file["rows"] = np.int16(1000 * V), LINE
        file["V"].attrs["scale_factor"] = 0.001
        file["rows"].make_scale()
        file["V"].dims[0].attach_scale(file["rows"])
    with pytest.warns(UserWarning, match="rows of 'V' are taken to run along x"):
        np.testing.assert_allclose(read_potential(tmp_path / "V.h5"), V, atol=1e-3)


def test_a_filter_that_is_not_installed_is_named(tmp_path):
    with h5py.File(tmp_path / "V.h5", "w") as file:
        options = {"compression": 305, "allow_unknown_filter": True, "chunks": V.shape}
        field = file.create_dataset("V", V.shape, "f8", **options)
        field.id.write_direct_chunk((0, 0), V.tobytes())
    with pytest.raises(InvalidInput, match="filter 305, which is not installed"):
        read_potential(tmp_path / "V.h5")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
@pytest.mark.parametrize("kind", [scipy.sparse.coo_array, scipy.sparse.coo_matrix])
@pytest.mark.parametrize("values", [(V * (V > 0))[:3], 0 * V, V > 0])
def test_a_sparse_matrix_from_scipy(tmp_path, layout, kind, values):
    scipy.sparse.save_npz(path := tmp_path / "V.npz", kind(values).asformat(layout))
    np.testing.assert_array_equal(read_potential(path), values)
    np.testing.assert_array_equal(read_potential(path, transpose=True), values.T)


def test_a_sparse_matrix_is_checked_before_it_is_filled_in(tmp_path):
    scipy.sparse.save_npz(path := tmp_path / "V.npz", scipy.sparse.coo_array((10**6, 10**6)))
    with pytest.raises(InvalidInput, match="exceeds the limit"):
        read_potential(path)
    np.savez(path, format=b"csr", shape=[2, 2], data=[1.0], indices=[99], indptr=[0, 1, 1])
    with pytest.raises(InvalidInput, match="damaged"):
        read_potential(path)
