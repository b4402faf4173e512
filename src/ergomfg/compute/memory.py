"""How much more memory this process may take."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def available_bytes() -> float:
    """The least that the machine, `ulimit` and any container leave. Infinite if none tells."""
    used = _sizes(_PROC / "self/status")
    machine = _sizes(_PROC / "meminfo")
    swap = machine.get("SwapFree", 0)
    left = [machine.get("MemAvailable", _physical_bytes()) + swap]
    left += [limit - used.get("RssAnon", 0) for limit in _cgroup_limits()]
    if sys.platform != "win32":
        import resource

        for kind, counted in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                left.append(limit - used.get(counted, 0))
    return max(min(left), 0)


def _sizes(path: Path) -> dict[str, float]:
    """In bytes, from lines such as 'VmSize: 1024 kB'."""
    sizes: dict[str, float] = {}
    with suppress(OSError):
        for line in path.read_text(errors="replace").splitlines():
            name, _, value = line.partition(":")
            if name != "Name" and value.endswith(" kB"):
                sizes[name] = 1024 * int(value.split()[0])
    return sizes


def _physical_bytes() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return math.inf


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's control group and of all above it, as Docker and Slurm set them."""
    try:
        lines = (_PROC / "self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # it is absent, or says "max"
                yield int((root / folder / name).read_text())
