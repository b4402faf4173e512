"""The source files behind a script. Listed as inputs, they make an edit rerun the right jobs."""

import ast
import importlib.util
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from reproduction.jobs.paths import ROOT

# The parts of the library that no solve goes through. They count only where they are imported.
_LIBRARY_EDGE = {"__main__", "cli", "files", "plots"}
_PACKAGES = ("ergomfg", "reproduction", "benchmarks")


def code_behind(script: Path) -> list[Path]:
    """Every file of the workflow's packages and of the library that `script` can reach."""
    found: set[Path] = set()
    pending = [script]
    while pending:
        for file in set(_imported_files(pending.pop())) - found:
            found.add(file)
            if file in solver_files():
                found |= solver_files()
            else:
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
    return Path(spec.origin).parent


@cache
def _imported_files(file: Path) -> list[Path]:
    files = []
    for module in _imported_names(file):
        package, *parts = module.split(".")
        if package in _PACKAGES:
            path = _folder(package).joinpath(*parts)
            files += [f for f in (path.with_suffix(".py"), path / "__init__.py") if f.is_file()]
    return files


def _imported_names(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except SyntaxError:
        return  # the job that imports it will say so
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
