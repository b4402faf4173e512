"""Solutions as .npz files that plain NumPy opens. docs/files.md specifies the format."""

from __future__ import annotations

import json
import os
import platform
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

import ergomfg
from ergomfg.errors import InvalidInput
from ergomfg.files import terms
from ergomfg.files.atomic import atomic_write
from ergomfg.files.stored_functions import (
    SAMPLES,
    StoredCoupling,
    StoredHamiltonian,
    check_same,
    name_of,
    table_of,
)
from ergomfg.games.fields import ENDS, MASKS
from ergomfg.games.game import Game
from ergomfg.games.horizon import Horizon
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import checked_shape
from ergomfg.messages import located
from ergomfg.readers.archive import Archive, open_archive
from ergomfg.solving.solution import Solution

FORMAT_VERSION = 2
OTHER_SUFFIXES = "csv tsv txt json yaml yml npy mat h5 nc vti xlsx png pdf svg jpg".split()  # noqa: SIM905
MAX_DESCRIPTION_BYTES = 2**24
MAX_HISTORY_BYTES = 2**30

_VERSION_KEY = "ergomfg_format"
_FIELDS = ("m", "u", "w", "pressure")
_NUMBER, _NONE = (int, float), (type(None),)
_SETTINGS: dict[str, tuple[type, ...]] = {
    "method": (str,),
    "step": _NUMBER + _NONE,
    "tol": _NUMBER,
    "stop": (str,),
    "iterations": (int,),
    "seconds": _NUMBER,
    "status": (str,),
}
_TERMS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "coupling": (terms.coupling_from, StoredCoupling),
    "hamiltonian": (terms.hamiltonian_from, StoredHamiltonian),
}


def save(
    solution: Solution, path: str | os.PathLike[str], metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a solution and its game to exactly `path`. `metadata` is any plain JSON mapping."""
    if (suffix := Path(path).suffix.lower())[1:] in OTHER_SUFFIXES:
        warnings.warn(
            f"{path} is saved as a .npz archive, not as a {suffix} file; "
            "solution.export(path) writes .mat, .csv, .nc and .vti",
            stacklevel=3,
        )
    game_entries, game_arrays = _game_parts(solution)
    arrays: dict[str, Any] = {
        _VERSION_KEY: _lowest_version(solution.game),
        **game_arrays,
        **{name: getattr(solution, name) for name in _FIELDS},
        "ergodic_constant": solution.ergodic_constant,
        **{f"residual_{name}": value for name, value in solution.residuals.items()},
        **{f"nodewise_{name}": value for name, value in solution.nodewise_residuals.items()},
        **{f"history_{name}": values for name, values in solution.history.items()},
    }
    if solution.solved_log_m is not None:
        arrays["log_m"] = solution.solved_log_m
    arrays["description"] = _to_json(
        game=game_entries,
        solver={name: getattr(solution, name) for name in _SETTINGS}
        | {"u_certified": solution.u_certified, "notes": solution.notes},
        versions={"python": platform.python_version()}
        | {package.__name__: package.__version__ for package in (ergomfg, np, scipy, numba)},
        metadata=dict(metadata or {}),
    )
    with atomic_write(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, **arrays)


def load(
    path: str | os.PathLike[str],
    *,
    coupling: Callable[..., Any] | None = None,
    hamiltonian: Callable[..., Any] | None = None,
) -> Solution:
    """Read a solution. To solve its game again, pass any function that was written in Python."""
    with located(path), open_archive(Path(path)) as archive:
        description = _description(archive)
        given = {"coupling": coupling, "hamiltonian": hamiltonian}
        game = _game(archive, description["game"], given)
        shape = game.field_shape
        shapes = dict.fromkeys(_FIELDS, shape) | {"w": (2 * len(game.shape), *shape)}
        fields: dict[str, Any] = {name: archive.read(name, shapes[name]) for name in _FIELDS}
        return Solution(
            game=game,
            solved_log_m=archive.read("log_m", shape) if "log_m" in archive.names else None,
            ergodic_constant=float(archive.read("ergodic_constant", ())),
            residuals=_numbers(archive, "residual_"),
            nodewise_residuals=_numbers(archive, "nodewise_"),
            history=_history(archive),
            **fields,
            **_settings(description["solver"]),
        )


def read_description(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's `game`, `solver`, `versions` and `metadata`, without loading its fields."""
    with located(path), open_archive(Path(path)) as archive:
        return _description(archive)


def _lowest_version(game: Game) -> int:
    """A reader of format 1 skips what it does not know, so it must not meet a wider game."""
    varies = game.horizon or game.coupling.variables or np.ndim(game.max_density)
    return 1 if game.mesh.is_unit_torus and not varies else 2


def _game_parts(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    """The game's entries, in the keys of a game file, and its arrays."""
    game, horizon = solution.game, solution.game.horizon
    varying_cap = game.max_density if np.ndim(game.max_density) else None
    entries: dict[str, Any] = {
        "grid": game.shape,
        "viscosity": game.viscosity,
        "max_density": game.max_density if varying_cap is None else None,
        "domain": {"extent": game.domain.extent, "boundary": game.domain.boundary},
        "horizon": horizon and {"time": horizon.time, "steps": horizon.steps},
    }
    arrays = {"potential": game.potential, "max_density": varying_cap}
    arrays |= {name: getattr(game.domain, name) for name in MASKS}
    arrays |= {name: getattr(horizon, name, None) for name in ENDS}
    for role in _TERMS:
        term = getattr(game, role)
        entries[role] = terms.entries_of(term)
        if entries[role] is None:
            entries[role] = {"type": "python", "name": name_of(term)}
            arrays[f"{role}_table"] = table_of(term, _arguments_met(solution, role), game)
    return entries, {name: array for name, array in arrays.items() if array is not None}


def _arguments_met(solution: Solution, role: str) -> np.ndarray:
    """Sample the densities, or the sizes of the gradient, up to the largest in the solution."""
    if role == "coupling":
        values = solution.m
    else:
        with np.errstate(all="ignore"):
            values = np.linalg.norm(solution.dual[1:], axis=0)
    largest = np.max(values, where=np.isfinite(values), initial=1.0)
    return np.linspace(0, largest, SAMPLES + 1)[1:]


def _to_json(**description: Any) -> str:
    def plain(value: object) -> object:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        raise TypeError(f"it holds a {type(value).__name__}")

    try:
        text = json.dumps(description, allow_nan=False, default=plain)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"metadata must be plain JSON: {error}") from None
    if 4 * len(text) > MAX_DESCRIPTION_BYTES - 1024:  # NumPy stores four bytes a character
        raise InvalidInput("metadata is larger than the limit of 4 million characters")
    return text


def _description(archive: Archive) -> dict[str, Any]:
    if _VERSION_KEY not in archive.names:
        raise InvalidInput("this archive is not a solution file written by ergomfg")
    version = int(archive.read(_VERSION_KEY, (), "iu"))
    if not 1 <= version <= FORMAT_VERSION:
        raise InvalidInput(
            f"the file has format version {version}, but ergomfg {ergomfg.__version__} "
            f"reads up to version {FORMAT_VERSION}; upgrade ergomfg"
        )
    text = archive.read("description", (), "U", MAX_DESCRIPTION_BYTES).item()
    try:
        description = json.loads(text)
    except (ValueError, RecursionError):
        description = None
    if not isinstance(description, dict) or not all(
        isinstance(description.get(key), dict) for key in ("game", "solver", "versions", "metadata")
    ):
        raise InvalidInput("the description of the game and solver is damaged")
    return description


def _settings(solver: dict[str, Any]) -> dict[str, Any]:
    for name, types in _SETTINGS.items():
        if not isinstance(solver.get(name), types):
            raise InvalidInput(f"the solver's {name} is missing or damaged")
    notes, certified = solver.get("notes", []), solver.get("u_certified", False)
    if not isinstance(notes, list) or not isinstance(certified, bool):
        raise InvalidInput("the solver's notes are damaged")
    certificate = {"notes": tuple(map(str, notes)), "u_certified": certified}
    return {name: solver.get(name) for name in _SETTINGS} | certificate


def _game(archive: Archive, entries: dict[str, Any], given: dict[str, Any]) -> Game:
    grid = checked_shape(entries.get("grid") or archive.shape("potential"))
    horizon, shapes = None, [grid]

    def field(name: str, default: Any = None) -> Any:
        if name not in archive.names:
            return default
        shape = archive.shape(name, "bfiu")
        values = archive.read(name, shape if shape in shapes else grid, "bfiu").copy()
        values.flags.writeable = False  # it has had its warnings
        return values

    if entries.get("horizon") is not None:
        clock = terms.checked_entries(entries["horizon"], ["time", "steps"], [])
        horizon = Horizon(**clock, **{name: field(name) for name in ENDS})
        horizon.check_size(grid)
        shapes.append((horizon.steps + 1, *grid))
    archive.expect("m", shapes[-1])
    archive.shape("potential")
    box = terms.checked_entries(entries.get("domain", {}), [], ["extent", "boundary"])
    cap = entries.get("max_density")
    stored = {}
    for role, (from_entries, stand_in) in _TERMS.items():
        term = entries.get(role)
        if isinstance(term, dict) and term.get("type") == "python":
            table = archive.read(f"{role}_table", (SAMPLES, 2))
            stored[role] = stand_in(str(term.get("name")), table)
        else:
            stored[role] = from_entries(term)
    reattached = {role: term for role, term in given.items() if term is not None}
    game = Game(
        potential=field("potential"),
        viscosity=terms.number("viscosity", entries.get("viscosity")),
        max_density=field("max_density", cap if cap is None else terms.number("max_density", cap)),
        grid=grid,
        domain=Domain(**box, **{name: field(name) for name in MASKS}),
        horizon=horizon,
        **(stored | reattached),
    )
    for role in reattached:
        check_same(role, game, stored[role])
    return game


def _history(archive: Archive) -> dict[str, np.ndarray]:
    shape = archive.shape("history_iteration", max_bytes=MAX_HISTORY_BYTES)
    return _group(archive, "history_", shape[:1])


def _numbers(archive: Archive, prefix: str) -> dict[str, float]:
    return {name: float(value) for name, value in _group(archive, prefix, ()).items()}


def _group(archive: Archive, prefix: str, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    names = [name for name in archive.names if name.startswith(prefix)]
    return {name.removeprefix(prefix): archive.read(name, shape) for name in names}
