"""The source files behind a script, so that an edit reruns the right jobs."""

import ast
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from reproduction.jobs.paths import ROOT, TABLES
from reproduction.released import MOVED

# The parts of the library that no solve goes through. They count only where they are imported.
_LIBRARY_EDGE = {"__main__", "cli", "files", "plots"}
_PACKAGES = ("ergomfg", "reproduction", "benchmarks")
# The data that a module reads by itself.
_DATA = {"reproduction.experiments.published": [TABLES]}


def digest(files: Iterable[Path]) -> str:
    """Changes with the content of the files, and not with their place."""
    return hashlib.sha256(b"".join(sorted(map(_checksum, files)))).hexdigest()[:16]


def digest_of_code(script: Path) -> str:
    return digest([script, *code_behind(script)])


@cache
def _checksum(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").digest()
    except OSError:
        return b""  # the job that reads it will say so


@cache
def code_behind(script: Path) -> list[Path]:
    """Every file of the workflow's packages and of the library that `script` can reach."""
    found: set[Path] = set()
    pending = [script]
    while pending:
        for file in set(_imported_files(pending.pop())) - found:
            found.add(file)
            if file in solver_files():
                found |= solver_files()
            elif file.suffix == ".py":
                pending.append(file)
    return sorted(found)


@cache
def solver_files() -> frozenset[Path]:
    """The library without its files, plots and command line."""
    folder = _folder("ergomfg")
    return frozenset(
        file
        for file in folder.rglob("*.py")
        if (part := Path(file.relative_to(folder).parts[0])).stem not in _LIBRARY_EDGE
        and (part.suffix or (folder / part / "__init__.py").exists())
    )


@cache
def _folder(package: str) -> Path:
    if package == "benchmarks":
        return ROOT / package
    spec = importlib.util.find_spec(package)  # finds it without importing it
    assert spec and spec.origin
    return Path(spec.origin).resolve().parent


@cache
def _imported_files(file: Path) -> list[Path]:
    files = []
    for name in _imported_names(file):
        module = MOVED.get(name, name)
        files += _DATA.get(module, [])
        package, *parts = module.split(".")
        if package in _PACKAGES:
            path = _folder(package).joinpath(*parts)
            files += [f for f in (path.with_suffix(".py"), path / "__init__.py") if f.is_file()]
    return files


def _imported_names(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, OSError):
        return  # the job that imports it will say so
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
