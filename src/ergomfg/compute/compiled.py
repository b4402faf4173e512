"""How loops are compiled: cached on disk, free of the interpreter lock, and true to NaN.

A first solve waits for every kernel that it calls. To keep that short:

- Write loops over numbers. An array expression, an assignment to a slice or a NumPy function such
  as `max` compiles a library of its own, which can take longer than the kernel.
- Let the caller allocate. A kernel that neither makes nor returns an array counts no references,
  and is quicker both to compile and to call.
- Call a kernel with one set of types. A read-only or strided array, an int for a float, None for
  an array and a tuple of another length each compile it again.
- Make a function `inlined` if only kernels call it.
- Leave to NumPy what runs once in a solve.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable
from numpy.typing import NDArray

from ergomfg.compute.cache import KernelCache
from ergomfg.compute.compiler import KernelCompiler

Array = NDArray[np.float64]
Compiled = Callable[..., Any]

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}


def kernel(function: Compiled) -> Compiled:
    """A loop that Python calls."""
    return _cached(function, fastmath={"contract"})


def reduction(function: Compiled) -> Compiled:
    """A kernel that may reorder its sums, to vectorise them."""
    return _cached(function, fastmath={"contract", "reassoc"})


def inlined(function: Compiled) -> Compiled:
    """A part of the kernels that call it. Called from Python, it is not compiled."""
    return register_jitable(fastmath={"contract"}, forceinline=True, **_OPTIONS)(function)


def _cached(function: Compiled, fastmath: set[str]) -> Compiled:
    compiled = numba.njit(nogil=True, fastmath=fastmath, **_OPTIONS)(function)
    if is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError, OSError):  # no folder: compile in every process
            compiled._cache = KernelCache(function)  # type: ignore[attr-defined]
    return compiled
