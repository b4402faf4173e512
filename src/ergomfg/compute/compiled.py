"""How loops are compiled: cached on disk, free of the interpreter lock, and true to NaN."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Compiled = Callable[..., Any]


def forget_stale_kernels(package: Path) -> None:
    """Numba notices an edit to a kernel's own file, but not to the files that kernels share."""
    with contextlib.suppress(OSError):
        shared = ("compiled.py", "vector_math.py", "vectors.py")
        edited = max((package / name).stat().st_mtime for name in shared)
        for index in package.glob("__pycache__/*.nbi"):
            if index.stat().st_mtime < edited:
                index.unlink()


def _compiler(**options: Any) -> Callable[[Compiled], Compiled]:
    def compile_lazily(function: Compiled) -> Compiled:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # no writable cache folder: compile in every process
            return numba.njit(**settings)(function)

    return compile_lazily


forget_stale_kernels(Path(__file__).parent)
kernel = _compiler(fastmath={"contract"})
reduction = _compiler(fastmath={"contract", "reassoc"})  # may reorder sums, to vectorise them
inlined = _compiler(fastmath={"contract"}, forceinline=True)
