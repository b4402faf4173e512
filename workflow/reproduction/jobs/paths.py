"""Where the workflow's own files are, whatever the working directory."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]


def locate(path: str) -> Path:
    """Find a path that the config names: in the working directory, else beside the Snakefile."""
    here = Path(path).expanduser().absolute()
    return ROOT / path if not here.exists() and (ROOT / path).exists() else here


def expose_programs() -> None:
    """Let `python` and `ergomfg` in a user's rule be Snakemake's own, with nothing activated."""
    if (programs := str(Path(sys.executable).parent)) not in os.get_exec_path():
        os.environ["PATH"] = os.pathsep.join([programs, *os.get_exec_path()])
