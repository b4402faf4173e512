"""Solutions as .npz files that plain NumPy opens. docs/files.md specifies the format."""

import json
import os
import platform
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

import ergomfg
from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.files.stored_functions import SAMPLES
from ergomfg.files.stored_game import NEWEST_FORMAT, format_of, game_parts, prefix_of, read_game
from ergomfg.games.game import Game
from ergomfg.messages import located
from ergomfg.readers.archive import Archive, open_archive
from ergomfg.solving.solution import Solution

FORMAT_VERSION = NEWEST_FORMAT
OTHER_SUFFIXES = "csv tsv txt json yaml yml npy mat h5 nc vti xlsx png pdf svg jpg".split()  # noqa: SIM905
MAX_DESCRIPTION_BYTES = 2**24
MAX_HISTORY_BYTES = 2**30

_VERSION_KEY = "ergomfg_format"
_FIELDS = ("m", "u", "w", "pressure")
_NUMBER = (int, float)
_NONE = (type(None),)
_SETTINGS: dict[str, tuple[type, ...]] = {
    "method": (str,),
    "step": _NUMBER + _NONE,
    "tol": _NUMBER,
    "stop": (str,),
    "iterations": (int,),
    "seconds": _NUMBER,
    "status": (str,),
    "accuracy": _NUMBER + _NONE,
}


def save(
    solution: Solution, path: str | os.PathLike[str], metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a solution and its game to exactly `path`. `metadata` is any plain JSON mapping."""
    suffix = Path(path).suffix.lower()
    if suffix[1:] in OTHER_SUFFIXES:
        warnings.warn(
            f"{path} is saved as a .npz archive, not as a {suffix} file; "
            "solution.export(path) writes .mat, .csv, .nc and .vti",
            stacklevel=3,
        )
    game_entries, game_arrays = game_parts(solution.game, partial(_arguments_met, solution))
    settings, results = _result_parts(solution)
    arrays: dict[str, Any] = {_VERSION_KEY: _lowest_version(solution), **game_arrays, **results}
    arrays["description"] = _to_json(
        game=game_entries,
        solver=settings,
        versions={"python": platform.python_version()}
        | {package.__name__: package.__version__ for package in (ergomfg, np, scipy, numba)},
        metadata=dict(metadata or {}),
    )
    with atomic_write(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, **arrays)


def load(path: str | os.PathLike[str], **functions: Callable[..., Any] | None) -> Solution:
    """Read a solution. To solve its game again, pass any function that was written in Python.

    The keywords are `coupling`, `hamiltonian` and the others of docs/files.md.
    """
    with located(path), open_archive(Path(path)) as archive:
        description = _description(archive)
        given = {label: function for label, function in functions.items() if function is not None}
        game = read_game(archive, description["game"], given)
        return _result(archive, game, description["solver"], "")


def read_description(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's `game`, `solver`, `versions` and `metadata`, without loading its fields."""
    with located(path), open_archive(Path(path)) as archive:
        return _description(archive)


def _lowest_version(solution: Solution) -> int:
    """An earlier reader skips what it does not know, so it must not meet a wider game.

    It may skip the counts of work, which change nothing else.
    """
    if any(own.solved_toll is not None or own.solved_noise is not None for own in solution.members):
        return 4
    if solution.estimated_error is not None or solution.accuracy is not None:
        return max(format_of(solution.game), 3)
    return format_of(solution.game)


def _result_parts(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    """The solver's entries and the arrays of the result, with those of each population."""
    settings = {name: getattr(solution, name) for name in (*_SETTINGS, "u_certified", "notes")}
    arrays = {name: getattr(solution, name) for name in (*_FIELDS, "ergodic_constant")}
    arrays |= {"log_m": solution.solved_log_m, "velocity": solution.solved_velocity}
    arrays |= {"toll": solution.solved_toll, "noise": solution.solved_noise}
    groups: dict[str, Mapping[str, Any]] = {
        "residual": solution.residuals,
        "nodewise": solution.nodewise_residuals,
        "history": solution.history,
        "evaluations": solution.evaluations,
        "total": solution.solved_totals or {},
    }
    for group, values in groups.items():
        arrays |= {f"{group}_{name}": value for name, value in values.items()}
    if solution.estimated_error is not None:  # as text of its own, since it may hold infinity
        arrays["estimated_error"] = json.dumps(solution.estimated_error, default=_plain)
    for name, member in solution.populations.items():
        own, results = _result_parts(member)
        settings.setdefault("populations", {})[name] = own
        arrays |= {prefix_of(name) + key: value for key, value in results.items()}
    return settings, {name: value for name, value in arrays.items() if value is not None}


def _result(archive: Archive, game: Game, solver: dict[str, Any], prefix: str) -> Solution:
    def read(name: str, shape: tuple[int, ...]) -> Any:
        is_needed = name in (*_FIELDS, "ergodic_constant")
        return archive.read(prefix + name, shape) if is_needed or has(name) else None

    def has(name: str) -> bool:
        return prefix + name in archive.names

    def group(word: str, shape: tuple[int, ...] | None) -> dict[str, Any]:
        start = f"{prefix}{word}_"
        return {
            name.removeprefix(start): archive.read(
                name, archive.shape(name, max_bytes=MAX_HISTORY_BYTES) if shape is None else shape
            )
            for name in archive.names
            if name.startswith(start) and not name.endswith("_table")
        }

    shape = game.field_shape
    flux = (2 * len(game.shape), *game.field_shape)
    iterations = archive.shape(prefix + "history_iteration", max_bytes=MAX_HISTORY_BYTES)[:1]
    members = solver.get("populations", {})
    if not isinstance(members, dict) or not all(isinstance(own, dict) for own in members.values()):
        raise InvalidInput("the description of the populations is damaged")
    return Solution(
        game=game,
        **{name: read(name, flux if name == "w" else shape) for name in _FIELDS},
        solved_log_m=read("log_m", shape),
        solved_velocity=read("velocity", flux),
        solved_toll=read("toll", shape),
        solved_noise=read("noise", flux),
        solved_totals=group("total", None) or None,
        estimated_error=(
            _json(archive, prefix + "estimated_error") if has("estimated_error") else None
        ),
        ergodic_constant=float(read("ergodic_constant", ())),
        residuals={name: float(value) for name, value in group("residual", ()).items()},
        nodewise_residuals={name: float(value) for name, value in group("nodewise", ()).items()},
        history=group("history", iterations),
        evaluations={
            name.removeprefix(f"{prefix}evaluations_"): int(archive.read(name, (), "iu"))
            for name in archive.names
            if name.startswith(f"{prefix}evaluations_")
        },
        populations={
            name: _result(archive, member, members[name], prefix_of(name))
            for name, member in zip(game.populations, game.members, strict=False)
            if name in members
        },
        **_settings(solver),
    )


def _arguments_met(solution: Solution, label: str) -> np.ndarray:
    """Sample the densities, or the sizes of the gradient, up to the largest in the solution."""
    values = solution.m
    if label == "hamiltonian":
        mesh = solution.game.mesh
        axes = range(-len(solution.game.shape), 0)
        with np.errstate(all="ignore"):
            crowds = np.array([own.u for own in solution.populations.values()] or [solution.u])
            slopes = [abs(np.diff(crowds, axis=a)).ravel() / mesh.spacing[a] for a in axes]
        values = np.concatenate(slopes) * np.sqrt(2 * len(axes))  # it bounds the upwind norm
    largest = np.max(values, where=np.isfinite(values), initial=0.0) or 1.0
    return np.linspace(0, largest, SAMPLES + 1)[1:]


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _to_json(**description: Any) -> str:
    try:
        text = json.dumps(description, allow_nan=False, default=_plain)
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
    description = _json(archive, "description")
    if not all(
        isinstance(description.get(key), dict) for key in ("game", "solver", "versions", "metadata")
    ):
        raise InvalidInput("the description of the game and solver is damaged")
    return description


def _json(archive: Archive, name: str) -> dict[str, Any]:
    text = archive.read(name, (), "U", MAX_DESCRIPTION_BYTES).item()
    with suppress(ValueError, RecursionError):
        content = json.loads(text)
        if isinstance(content, dict):
            return content
    raise InvalidInput(f"the {name} is damaged")


def _settings(solver: dict[str, Any]) -> dict[str, Any]:
    for name, types in _SETTINGS.items():
        if not isinstance(solver.get(name), types):
            raise InvalidInput(f"the solver's {name} is missing or damaged")
    notes = solver.get("notes", [])
    certified = solver.get("u_certified", False)
    if not isinstance(notes, list) or not isinstance(certified, bool):
        raise InvalidInput("the solver's notes are damaged")
    certificate = {"notes": tuple(map(str, notes)), "u_certified": certified}
    return {name: solver.get(name) for name in _SETTINGS} | certificate
