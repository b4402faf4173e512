"""The software and the machine that a result comes from."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ergomfg

_PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "snakemake")


def versions() -> dict[str, str]:
    return {"ergomfg": ergomfg.__version__} | {name: version(name) for name in _PACKAGES}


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
