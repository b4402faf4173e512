"""Solutions for other programs, with their coordinates. docs/files.md lists what each holds."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ergomfg
from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.files.entries import entries_of
from ergomfg.files.stored_functions import name_of
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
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
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise InvalidInput(f"cannot export {path}: the formats are {joined(_WRITERS)}")
    return writer


def to_xarray(solution: Solution) -> Dataset:
    """The fields on the coordinates t, x, y and z, with the numbers as attributes."""
    from xarray import Dataset

    game = solution.game
    lines = game.mesh.variables(game.horizon.times if game.horizon else None)
    variables = {}
    attributes = {}
    crowds = {"": solution} | {f"_{name}": own for name, own in solution.populations.items()}
    for suffix, own in crowds.items():
        for name, values in _fields(own).items():
            variables[name + suffix] = (list(lines)[-values.ndim :], values.copy())
        for name, values in _totals(own).items():
            if game.horizon:
                variables[name + suffix] = (["t"], np.array(values))
            else:
                attributes[name + suffix] = values
        for name, value in _viscosity(own.game).items():
            if not isinstance(value, np.ndarray):
                attributes[name + suffix] = value
    if solution.accuracy:
        attributes["accuracy"] = solution.accuracy
    if game.objective == "social":
        attributes["objective"] = game.objective
    attributes |= {"status": solution.status, "source": f"ergomfg {ergomfg.__version__}"}
    coordinates = {
        name: (name, line.flatten(), {"axis": name.upper()}) for name, line in lines.items()
    }
    return Dataset(variables, coordinates, attributes)


def _fields(solution: Solution) -> dict[str, Any]:
    """Each has the shape of m, or that of the grid if it does not change in time."""
    game = solution.game
    fields = {name: getattr(solution, name) for name in ("m", "u", "log_m", "pressure")}
    fields |= {f"flow_{axis}": flow for axis, flow in zip(AXES, solution.flow, strict=False)}
    fields |= {"potential": game.potential, "max_density": game.max_density}
    for name, mask in (("obstacles", game.mesh.obstacles), ("exits", game.mesh.exits)):
        fields[name] = None if mask is None else mask.astype(np.int8)
    fields |= _viscosity(game)
    if game.populations:  # each has its own
        del fields["u"], fields["potential"]
    elif game.objective == "social":
        fields["toll"] = solution.toll
    if game.name:
        del fields["obstacles"]
        velocity = solution.velocity
        net = velocity[0::2] + velocity[1::2]
        fields |= {f"velocity_{axis}": part for axis, part in zip(AXES, net, strict=False)}
    return {name: values for name, values in fields.items() if isinstance(values, np.ndarray)}


def _viscosity(game: Game) -> dict[str, Any]:
    """Numbers or fields. One that depends on the crowd is given by its formula or its name."""
    if game.populations:
        return {}
    if isinstance(game.viscosity, dict) and all(isinstance(nu, float) for nu in game.viscosities):
        return {"viscosity": game.viscosities}
    if isinstance(game.viscosity, dict):
        values = {f"viscosity_{axis}": value for axis, value in game.viscosity.items()}
    else:
        values = {"viscosity": game.viscosity}
    for name, value in values.items():
        if isinstance(value, StateFunction):
            values[name] = entries_of(value) or name_of(value)
    return values


def _totals(solution: Solution) -> dict[str, Any]:
    game = solution.game
    totals = {"mass": solution.mass}
    if game.horizon and game.mesh.exits is not None:
        totals["exited"] = solution.mass_left
    if game.horizon is None and not game.populations:
        totals["ergodic_constant"] = float(solution.ergodic_constant)
    return totals


def _write_mat(solution: Solution, path: Path) -> None:
    from scipy.io import savemat

    data = to_xarray(solution)
    variables = {name: data[name].to_numpy() for name in (*data.coords, *data)} | data.attrs
    with atomic_write(path) as temporary, temporary.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


def _write_csv(solution: Solution, path: Path) -> None:
    data = to_xarray(solution)
    with atomic_write(path) as temporary:
        data.to_dataframe(data.m.dims).to_csv(temporary, na_rep="NaN")


def _write_netcdf(solution: Solution, path: Path) -> None:
    data = to_xarray(solution)
    options: Any = {
        "engine": "h5netcdf",
        "encoding": {n: {"_FillValue": None} for n in data.coords},
    }
    if _has_layout(path, "cf"):
        data = data.transpose("t", *AXES[::-1], missing_dims="ignore")
        for name in data.coords:  # VTK takes the axes X and Y for longitude and latitude
            data[name].attrs = {"units": "1"} | ({"axis": "T"} if name == "t" else {})
        options["engine"] = "scipy"  # VTK ignores the attributes that h5netcdf writes
    # Through Python's own file, a full disk is an ordinary error rather than a crash in HDF5.
    content = data.to_netcdf(**options)
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def _write_vti(solution: Solution, path: Path) -> None:
    from ergomfg.files.vtk import write_images

    write_images(path, to_xarray(solution), solution.game.mesh, _has_layout(path, "points"))


def _has_layout(path: Path, layout: str) -> bool:
    """As OUT.cf.nc has, and OUT.cf-1.nc of a sweep."""
    return bool(re.search(rf"\.{layout}(-\d+)?$", path.stem.lower()))


_WRITERS = {".mat": _write_mat, ".csv": _write_csv, ".nc": _write_netcdf, ".vti": _write_vti}
