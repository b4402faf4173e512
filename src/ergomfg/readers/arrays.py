"""Fields in the binary files of NumPy and MATLAB. A size is checked before an array is loaded."""

from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.readers.archive import Archive, open_archive, read_array, read_header
from ergomfg.readers.choice import Contents, chosen_reading
from ergomfg.readers.hdf5 import MATLAB_NUMBERS, hdf5_reading
from ergomfg.readers.reading import Reading, check_array

_SPARSE_PARTS = {"format", "shape", "data"}  # in every file from scipy.sparse.save_npz


def npy_reading(path: Path) -> Reading:
    with path.open("rb") as stream:
        shape, dtype = read_header(stream, path.stat().st_size)
        check_array(shape, dtype.kind)
        return Reading.of_array(np.asarray(read_array(stream), float)).squeezed()


def npz_reading(path: Path, variable: str | None, transpose: bool | None) -> Reading:
    def load(name: str) -> Any:
        return archive.read(name, shapes[name], "biuf")

    with open_archive(path) as archive:
        shapes = {name: archive.shape(name, kinds="biufcSUMmV") for name in archive.names}
        if shapes.keys() >= _SPARSE_PARTS and shapes["format"] == () and variable is None:
            return _sparse_reading(path, archive)
        return chosen_reading(Contents(load, shapes), variable, transpose)


def _sparse_reading(path: Path, archive: Archive) -> Reading:
    from scipy.sparse import load_npz

    shape = archive.read("shape", archive.shape("shape"), "iu", max_bytes=2**20)
    check_array(tuple(shape.tolist()))
    try:
        matrix = load_npz(path)
    except (KeyError, NotImplementedError):
        raise InvalidInput(
            "this is no sparse matrix of SciPy's; choose an array with variable: NAME"
        ) from None
    check_array(matrix.shape, matrix.dtype.kind)
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices of compressed rows
        matrix.check_format()
    return Reading.of_array(np.asarray(matrix.toarray(), float)).squeezed()


def mat_reading(path: Path, variable: str | None, transpose: bool | None) -> Reading:
    from scipy.io import loadmat, matlab, whosmat

    if matlab.matfile_version(path, appendmat=False)[0] == 2:
        return hdf5_reading(path, variable, transpose, is_matlab=True)
    contents = Contents(lambda name: loadmat(path, appendmat=False, variable_names=[name])[name])
    for name, shape, kind in whosmat(path, appendmat=False):
        if MATLAB_NUMBERS.fullmatch(kind):
            contents.shapes[name] = shape
        elif kind != "char":
            contents.containers.append(name)
    return chosen_reading(contents, variable, transpose)
