"""What a rule hands to its script."""

import json
import os
import platform
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from reproduction.jobs.paths import ROOT

RECORDED_PACKAGES = (
    "ergomfg",
    "numpy",
    "scipy",
    "numba",
    "rslab",
    "pandas",
    "matplotlib",
    "snakemake",
)
# Inputs under these names only say when to rerun, and are not passed on.
_NOT_PASSED = ("script", "code")


@dataclass(frozen=True)
class Job:
    """A rule's named inputs and outputs, wildcards, threads, and its part of the config."""

    input: SimpleNamespace
    output: SimpleNamespace
    wildcards: SimpleNamespace
    threads: int
    config: dict[str, Any]

    @classmethod
    def from_arguments(cls, files: str, settings: str) -> "Job":
        fields = json.loads(files)
        names = {key: SimpleNamespace(**fields[key]) for key in ("input", "output", "wildcards")}
        return cls(**names, threads=fields["threads"], config=json.loads(settings))

    @property
    def output_files(self) -> list[str]:
        named = vars(self.output).values()
        return [path for paths in named for path in ([paths] if isinstance(paths, str) else paths)]

    @property
    def provenance(self) -> dict[str, Any]:
        """The settings, seeds among them, and the package versions that a result comes from."""
        return {
            "settings": self.config,
            "versions": {name: version(name) for name in RECORDED_PACKAGES},
        }


def machine() -> dict[str, Any]:
    """What the times depend on."""
    return {
        "python": platform.python_version(),
        "system": platform.platform(),
        "processor": _processor(),
        "cores": os.cpu_count(),
    }


def _processor() -> str:
    """The model name, which `platform` does not give on Linux and macOS."""
    with suppress(OSError, subprocess.CalledProcessError):
        if sys.platform == "darwin":
            query = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(query, text=True).strip()
        if found := re.search(r"^model name\s*: *(.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return found[1].strip()
    return platform.processor() or platform.machine()


def command(wildcards: Any, input: Any, output: Any, threads: int) -> str:
    """The shell command that runs `input.script`, with the interpreter that runs Snakemake.

    Snakemake's own `script:` directive fails when the path of that interpreter holds a space.
    """
    files = {
        "input": {name: paths for name, paths in input.items() if name not in _NOT_PASSED},
        "output": dict(output.items()),
        "wildcards": dict(wildcards.items()),
        "threads": threads,
    }
    runner = ROOT / "workflow/run_script.py"
    return shlex.join([sys.executable, str(runner), str(input.script), json.dumps(files)])
