"""Resident memory, measured in a process of its own. Linux only: elsewhere it is NaN."""

import contextlib
import math
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def current() -> float:
    return _resident("VmRSS")


def peak() -> float:
    return _resident("VmHWM")


def _resident(field: str) -> float:
    with contextlib.suppress(FileNotFoundError):
        if found := re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text()):
            return 1024 * float(found[1])
    return math.nan
