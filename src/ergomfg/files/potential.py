"""Potentials from formulas and from files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.grids.grid import checked_shape, coordinates
from ergomfg.messages import grid_text, located, shown
from ergomfg.readers import npy
from ergomfg.readers.text import decode, read_bytes

AXES = ("x", "y", "z")
MAX_TABLE_BYTES = 2**27

_FOREIGN = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB", b"\x89HDF", b"\x1f\x8b")


def potential_from_formula(text: str, shape: Sequence[int]) -> NDArray[np.float64]:
    """Evaluate a formula in x, y and z at the nodes of a grid."""
    shape = checked_shape(shape)
    formula = Formula(text, AXES)
    check_axes(formula, shape)
    # One line of nodes per axis: sin(2 pi x) then costs N evaluations, not N².
    lines = [
        nodes[tuple(slice(None if other == axis else 1) for other in range(len(shape)))]
        for axis, nodes in enumerate(coordinates(shape))
    ]
    values = formula(*lines, *[0.0] * (len(AXES) - len(shape)))
    with located(f"in {shown(text)}"):
        _check_finite(values)
    return values


def check_axes(formula: Formula, shape: tuple[int, ...]) -> None:
    """Refuse a formula in a coordinate that the grid lacks."""
    for dimension in range(len(AXES), len(shape), -1):
        if formula.uses(AXES[dimension - 1]):
            raise InvalidInput(
                f"the formula uses {AXES[dimension - 1]} but the grid is {len(shape)}-D; "
                f"give a size for each axis, as in {[shape[0]] * dimension}"
            )


def read_potential(
    path: str | os.PathLike[str], shape: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """Read a .npy array or a table of text. Rows run along x and columns along y.

    `shape`, if given, is checked, and settles a table that can be read in several ways.
    """
    grid = None if shape is None else checked_shape(shape)
    with located(path):
        values = checked_potential(_read(Path(path), grid), grid)
    repeated = [AXES[axis] for axis in range(values.ndim) if _repeats_end_point(values, axis)]
    if repeated:
        warnings.warn(
            f"{path} seems to repeat the periodic end point along {' and '.join(repeated)}: "
            "the first and last values agree. Nodes are at i/N, so leave out the one at 1",
            stacklevel=2,
        )
    return values


def checked_potential(
    values: NDArray[np.float64], grid: tuple[int, ...] | None
) -> NDArray[np.float64]:
    """Return finite values that fill the grid, reading a single row or column as 1-D."""
    values = np.atleast_1d(values.squeeze())
    checked_shape(values.shape)
    if grid is not None and values.shape != grid:
        hint = ""
        if values.shape == grid[::-1]:
            hint = "; rows run along x, so transpose them"
        elif values.shape == tuple(size + 1 for size in grid):
            hint = "; if the periodic end point is repeated, leave it out"
        raise InvalidInput(
            f"there are {grid_text(values.shape)} values but the grid is {grid_text(grid)}{hint}"
        )
    _check_finite(values)
    return values


def _read(path: Path, grid: tuple[int, ...] | None) -> NDArray[np.float64]:
    size = path.stat().st_size
    if not path.is_file():
        raise InvalidInput("this is not a regular file")
    with path.open("rb") as stream:
        start = stream.read(len(npy.MAGIC))
        if start == npy.MAGIC:
            stream.seek(0)
            shape, dtype = npy.read_header(stream, size)
            if dtype.kind not in "fiub":
                raise InvalidInput(f"the array must hold real numbers, not {dtype.name}")
            checked_shape(tuple(length for length in shape if length != 1))
            return np.ascontiguousarray(npy.read_array(stream), float)
    if start.startswith(_FOREIGN):
        raise InvalidInput("this is a workbook or archive; save the values as CSV, TSV or .npy")
    if path.suffix.lower() == ".npy":
        raise InvalidInput("this is not a NumPy array file, or it is cut short")
    from ergomfg.readers.table import read_table

    return read_table(decode(read_bytes(path, MAX_TABLE_BYTES)), grid, name=path)


def _check_finite(values: NDArray[np.float64]) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        node = np.unravel_index(finite.argmin(), values.shape)
        point = ", ".join(f"{a} = {i / n:g}" for a, i, n in zip(AXES, node, values.shape))  # noqa: B905
        raise InvalidInput(f"the value at {point} is {values[node]}, but it must be finite")


def _repeats_end_point(values: NDArray[np.float64], axis: int) -> bool:
    """Whether the two ends agree far better than each does with its neighbour."""
    first, second, penultimate, last = np.moveaxis(values.take([0, 1, -2, -1], axis), axis, 0)
    step = max(np.abs(second - first).max(), np.abs(last - penultimate).max())
    return bool(step > 1e-9 * np.ptp(values) and np.abs(last - first).max() < 1e-3 * step)
