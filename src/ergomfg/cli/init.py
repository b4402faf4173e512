"""`ergomfg init`: write out the workflow, so that Snakemake reproduces the paper in any folder."""

from __future__ import annotations

import argparse
import os
import shlex
from pathlib import Path
from typing import Any

import ergomfg
from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write, check_writable
from ergomfg.messages import one_line

_PACKAGE = Path(ergomfg.__file__).resolve().parent


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "init",
        help="write out the workflow that reproduces the paper",
        description="Write out the Snakemake workflow that reproduces the paper.",
        epilog="No file is ever overwritten. Exit status: 0 written, 2 refused.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("folder", metavar="DIR", type=Path, help="where to write it")


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    files = {folder / name: content for name, content in _workflow_files().items()}
    missing = [path for path in files if not os.path.lexists(path)]
    if changed := [path for path in files if path not in missing and not _holds(path, files[path])]:
        others = f" and {len(changed) - 1} more" if changed[1:] else ""
        raise InvalidInput(f"{changed[0]}{others} would be overwritten; choose another folder")
    for path in missing:
        check_writable(path)
    for path in missing:
        with atomic_write(path) as temporary:
            temporary.write_bytes(files[path])
    print(one_line(f"Wrote {len(missing)} files. To reproduce the paper:"))
    print(one_line(f"  cd {shlex.quote(str(folder.absolute()))} && snakemake --cores all"))
    return 0


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _workflow_files() -> dict[Path, bytes]:
    root, parts = _workflow_source()
    found = [path for part in parts for path in (part, *sorted(part.rglob("*"))) if path.is_file()]
    return {
        name: (root / name).read_bytes()
        for name in (path.relative_to(root) for path in found)
        if not any(part.startswith(".") or part == "__pycache__" for part in name.parts)
    }


def _workflow_source() -> tuple[Path, list[Path]]:
    """A wheel carries the workflow. An editable installation has the parts in its checkout."""
    if (carried := _PACKAGE / "workflow-files").is_dir():
        return carried, [carried]
    checkout = _PACKAGE.parents[1]
    if not (checkout / "Snakefile").is_file():
        raise InvalidInput(f"the installation in {_PACKAGE} lacks the workflow; install it again")
    import tomllib

    project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))
    names = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    return checkout, [checkout / name for name in names]
