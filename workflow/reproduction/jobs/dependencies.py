"""The source files behind a job, so that an edit reruns the right ones.

A job knows what it has imported: `loaded_code`. For code that runs outside it, such as a notebook,
`code_behind` follows the import statements instead.
"""

import ast
import hashlib
import importlib.util
import sys
import sysconfig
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
_STDLIB = sysconfig.get_path("stdlib")


def digest(files: Iterable[Path]) -> str:
    """Changes with the content of the files, and not with their place."""
    return hashlib.sha256("".join(sorted(map(checksum, files))).encode()).hexdigest()[:16]


def digest_of_code(script: Path) -> str:
    return digest([script, *code_behind(script)])


@cache
def checksum(file: Path) -> str:
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()[:16]
    except OSError:
        return ""  # the job that reads it will say so


def loaded_code(work: Path) -> set[Path]:
    """What this process has imported from the library, the workflow or the working directory.

    The solver counts whole, since a job may call it in other processes.
    """
    files = set(solver_files())
    for name, module in list(sys.modules.items()):
        files.update(_DATA.get(name, []))
        # Unlike getattr, this wakes no lazy module.
        source = getattr(module, "__dict__", {}).get("__file__")
        is_ours = name.partition(".")[0] in _PACKAGES
        if isinstance(source, str) and (is_ours or not _is_installed(source)):
            files.add(Path(source).resolve())
    folders = _anchors(work).values()
    return {file for file in files if any(map(file.is_relative_to, folders))}


def _is_installed(source: str) -> bool:
    folders = ("/site-packages/", "/dist-packages/", "/.snakemake/")
    return source.startswith(_STDLIB) or any(folder in source for folder in folders)


def portable_name(file: Path, work: Path) -> str:
    """A name for one of those files that survives a move of the folders."""
    for anchor, folder in _anchors(work).items():
        if file.is_relative_to(folder):
            return f"{anchor}/{file.relative_to(folder)}"
    raise ValueError(f"{file} is not the project's")


@cache  # most records name the same files
def file_named(name: str) -> Path:
    anchor, _, relative = name.partition("/")
    return _anchors(Path())[anchor] / relative


def _anchors(work: Path) -> dict[str, Path]:
    return {"library": _folder("ergomfg"), "workflow": ROOT, "work": work}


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
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Passing over expressions, which hold no imports, saves most of the walk."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)
