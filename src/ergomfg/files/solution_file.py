"""Solutions as .npz files that plain NumPy opens. docs/files.md specifies the format."""

from __future__ import annotations

import json
import os
import platform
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
from ergomfg.games.game import Game
from ergomfg.grids.grid import checked_shape
from ergomfg.readers.archive import Archive, open_archive
from ergomfg.solving.solution import Solution

FORMAT_VERSION = 1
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
    game = solution.game
    arrays: dict[str, Any] = {
        _VERSION_KEY: FORMAT_VERSION,
        "potential": game.potential,
        **{name: getattr(solution, name) for name in _FIELDS},
        "ergodic_constant": solution.ergodic_constant,
        **{f"residual_{name}": value for name, value in solution.residuals.items()},
        **{f"history_{name}": values for name, values in solution.history.items()},
    }
    game_entries: dict[str, Any] = {"viscosity": game.viscosity, "max_density": game.max_density}
    for role in _TERMS:
        term = getattr(game, role)
        game_entries[role] = terms.entries_of(term)
        if game_entries[role] is None:
            game_entries[role] = {"type": "python", "name": name_of(term)}
            arrays[f"{role}_table"] = table_of(term, _arguments_met(solution, role))
    arrays["description"] = _to_json(
        game=game_entries,
        solver={name: getattr(solution, name) for name in _SETTINGS},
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
    with open_archive(Path(path)) as archive:
        description = _description(archive)
        grid = checked_shape(archive.shape("potential"))
        shapes = dict.fromkeys(_FIELDS, grid) | {"w": (2 * len(grid), *grid)}
        for name, shape in shapes.items():
            archive.expect(name, shape)
        given = {"coupling": coupling, "hamiltonian": hamiltonian}
        fields: dict[str, Any] = {name: archive.read(name, shapes[name]) for name in _FIELDS}
        return Solution(
            game=_game(archive, grid, description["game"], given),
            ergodic_constant=float(archive.read("ergodic_constant", ())),
            residuals={k: float(v) for k, v in _group(archive, "residual_", ()).items()},
            history=_history(archive),
            **fields,
            **_settings(description["solver"]),
        )


def read_description(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's `game`, `solver`, `versions` and `metadata`, without loading its fields."""
    with open_archive(Path(path)) as archive:
        return _description(archive)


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
    if version != FORMAT_VERSION:
        raise InvalidInput(
            f"the file has format version {version}, but ergomfg {ergomfg.__version__} "
            f"reads version {FORMAT_VERSION}; upgrade ergomfg"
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
    return {name: solver.get(name) for name in _SETTINGS}


def _game(
    archive: Archive, grid: tuple[int, ...], entries: dict[str, Any], given: dict[str, Any]
) -> Game:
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
        potential=archive.read("potential", grid),
        viscosity=terms.number("viscosity", entries.get("viscosity")),
        max_density=entries.get("max_density"),
        **(stored | reattached),
    )
    for role in reattached:
        check_same(role, getattr(game, role), stored[role])
    return game


def _history(archive: Archive) -> dict[str, np.ndarray]:
    shape = archive.shape("history_iteration", max_bytes=MAX_HISTORY_BYTES)
    return _group(archive, "history_", shape[:1])


def _group(archive: Archive, prefix: str, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    names = [name for name in archive.names if name.startswith(prefix)]
    return {name.removeprefix(prefix): archive.read(name, shape) for name in names}
