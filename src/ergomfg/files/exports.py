"""Solutions for other programs, with their coordinates. docs/files.md lists what each holds."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.grids.domain import AXES
from ergomfg.messages import joined
from ergomfg.solving.solution import Solution

if TYPE_CHECKING:
    from xarray import Dataset


def export(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution in the format that the path's suffix names."""
    writer_of(path)(solution, Path(path))


def series_of(solution: Solution, path: str) -> Path | None:
    """The file that ParaView plays, if exporting to `path` writes one."""
    is_series = solution.game.horizon and writer_of(path) is _write_vti
    return Path(path).with_suffix(".pvd") if is_series else None


def writer_of(path: str | os.PathLike[str]) -> Callable[[Solution, Path], None]:
    if (writer := _WRITERS.get(Path(path).suffix.lower())) is None:
        raise InvalidInput(f"cannot export {path}: the formats are {joined(_WRITERS)}")
    return writer


def to_xarray(solution: Solution) -> Dataset:
    """The fields on the coordinates t, x, y and z, with the numbers as attributes."""
    from xarray import Dataset

    axes = _coordinates(solution)
    return Dataset(
        {name: (list(axes)[-v.ndim :], v.copy()) for name, v in _fields(solution).items()},
        {name: (name, line.copy(), {"axis": name.upper()}) for name, line in axes.items()},
        _attributes(solution),
    )


def _coordinates(solution: Solution) -> dict[str, Array]:
    horizon = solution.game.horizon
    lines = solution.game.mesh.variables(horizon.times if horizon else None)
    return {name: line.ravel() for name, line in lines.items()}


def _fields(solution: Solution) -> dict[str, Any]:
    """Each has the shape of m, or that of the grid if it does not change in time."""
    game = solution.game
    fields = {name: getattr(solution, name) for name in ("m", "u", "log_m", "pressure")}
    fields |= {f"flow_{axis}": flow for axis, flow in zip(AXES, solution.flow, strict=False)}
    fields["potential"] = game.potential
    if np.ndim(game.max_density):
        fields["max_density"] = game.max_density
    for name, mask in (("obstacles", game.mesh.obstacles), ("exits", game.mesh.exits)):
        if mask is not None:
            fields[name] = mask.astype(np.int8)
    return fields


def _attributes(solution: Solution) -> dict[str, Any]:
    game = solution.game
    attributes: dict[str, Any] = {"viscosity": game.viscosity, "status": solution.status}
    if game.horizon is None:
        attributes["ergodic_constant"] = float(solution.ergodic_constant)
    return attributes | {"source": f"ergomfg {ergomfg.__version__}"}


def _write_mat(solution: Solution, path: Path) -> None:
    from scipy.io import savemat

    variables = _coordinates(solution) | _fields(solution) | _attributes(solution)
    with atomic_write(path) as temporary, temporary.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


def _write_csv(solution: Solution, path: Path) -> None:
    from pandas import DataFrame

    axes, shape = _coordinates(solution), solution.m.shape
    columns = dict(zip(axes, np.ix_(*axes.values()), strict=True)) | _fields(solution)
    table = DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})
    with atomic_write(path) as temporary:
        table.to_csv(temporary, index=False, na_rep="NaN")


def _write_netcdf(solution: Solution, path: Path) -> None:
    data = to_xarray(solution)
    no_gaps = {name: {"_FillValue": None} for name in data.coords}
    # Through Python's own file, a full disk is an ordinary error rather than a crash in HDF5.
    content = data.to_netcdf(engine="h5netcdf", encoding=no_gaps)
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def _write_vti(solution: Solution, path: Path) -> None:
    from ergomfg.files.vtk import write_image, write_series

    game, fields = solution.game, _fields(solution)
    if game.horizon is None:
        write_image(path, game.mesh, fields, {"ergodic_constant": solution.ergodic_constant})
    else:
        timed = {name: np.broadcast_to(v, game.field_shape) for name, v in fields.items()}
        write_series(path, game.mesh, timed, game.horizon.times)


_WRITERS = {".mat": _write_mat, ".csv": _write_csv, ".nc": _write_netcdf, ".vti": _write_vti}
