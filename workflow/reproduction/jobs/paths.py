"""Where the workflow's own files are, whatever the working directory."""

import os
import shlex
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
TABLES = ROOT / "workflow/paper_tables.csv"


def locate(path: str) -> Path:
    """Find a path that the config names: in the working directory, else beside the Snakefile."""
    here = Path(path).expanduser().absolute()
    return ROOT / path if not here.exists() and (ROOT / path).exists() else here


def expose_programs() -> None:
    """Let `python` and `ergomfg` in a user's rule be Snakemake's own, with nothing activated."""
    if (programs := str(Path(sys.executable).parent)) not in os.get_exec_path():
        _search_first(programs)


def name_interpreter_safely() -> None:
    """Snakemake puts `sys.executable` into shell commands unquoted. So drop a path with a space."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        _search_first(folder)


def _search_first(folder: str) -> None:
    os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])
