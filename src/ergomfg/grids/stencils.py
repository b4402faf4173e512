"""The upwind operators of section 4, as compiled loops over one block of the grid.

    A(m, w) = -ν Δ_h m + div_h w,        Aᵀu = (-ν Δ_h u, -D_h u).

Fields are flat and cover the whole grid, except those named `local`, which cover the block.
`rates` is a tuple, so each dimension is compiled apart with its loop over neighbours unrolled.
"""

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array, inlined, kernel

Runs = NDArray[np.uint64]
Rates = tuple[float, ...]


@inlined
def _offsets(runs: Runs, run: int, rates: Rates) -> tuple[np.uint64, ...]:
    """A run's offsets as a tuple, which stays in registers."""
    zero = np.uint64(0)
    offsets = (zero, zero, zero, zero, zero, zero)
    for k in range(len(rates)):
        offsets = tuple_setitem(offsets, k, runs[run, 2 + k])  # type: ignore[call-arg]
    return offsets


@kernel
def adjoint(runs: Runs, rates: Rates, nu: float, u: Array, level: float, local: Array) -> None:
    """(θ, v) = (level - ν Δ_h u, -D_h u)."""
    first = runs[0, 0]
    for run in range(len(runs)):
        offsets = _offsets(runs, run, rates)
        for i in range(runs[run, 0], runs[run, 1]):
            diffusion = 0.0
            for k in range(len(rates)):
                diffusion += (u[i] - u[i + offsets[k]]) * rates[k] ** 2
            local[0, i - first] = level + nu * diffusion
        for k in range(len(rates)):
            offset, rate = offsets[k], rates[k]
            for i in range(runs[run, 0], runs[run, 1]):
                local[1 + k, i - first] = (u[i] - u[i + offset]) * rate


@kernel
def constraint(runs: Runs, rates: Rates, nu: float, m: Array, w: Array, out: Array) -> None:
    """A(m, w). What a neighbour sends back is its flux in the opposite direction, k ^ 1."""
    for run in range(len(runs)):
        offsets = _offsets(runs, run, rates)
        for i in range(runs[run, 0], runs[run, 1]):
            total = 0.0
            for k in range(len(rates)):
                j = i + offsets[k]
                total += (nu * (m[i] - m[j]) * rates[k] + w[k, i] + w[k ^ 1, j]) * rates[k]
            out[i] = total


@kernel
def hjb_terms(
    runs: Runs,
    rates: Rates,
    nu: float,
    u: Array,
    level: float,
    potential: Array,
    local_excess: Array,
    local_momentum: Array | None,
) -> None:
    """The excess level - V - ν Δ_h u and the momentum r = |P_K(-D_h u)|.

    With no array for the momentum, the quadratic Hamiltonian r²/2 joins the excess instead.
    """
    first = runs[0, 0]
    for run in range(len(runs)):
        offsets = _offsets(runs, run, rates)
        for i in range(runs[run, 0], runs[run, 1]):
            diffusion = squared = 0.0
            for k in range(len(rates)):
                drop = u[i] - u[i + offsets[k]]
                diffusion += drop * rates[k] ** 2
                squared += max(drop, 0.0) * drop * rates[k] ** 2
            excess = (level - potential[i]) + nu * diffusion
            if local_momentum is None:
                local_excess[i - first] = excess + squared / 2
            else:
                local_excess[i - first] = excess
                local_momentum[i - first] = np.sqrt(squared)


@kernel
def fokker_planck(
    runs: Runs, rates: Rates, nu: float, u: Array, m: Array, mobility: Array, out: Array
) -> None:
    """A(m, w) for w = mobility · P_K(-D_h u), without storing w."""
    for run in range(len(runs)):
        offsets = _offsets(runs, run, rates)
        for i in range(runs[run, 0], runs[run, 1]):
            total = 0.0
            for k in range(len(rates)):
                j = i + offsets[k]
                drop = u[i] - u[j]
                flow = mobility[i] * max(drop, 0.0) + mobility[j] * min(drop, 0.0)
                total += (nu * (m[i] - m[j]) + flow) * rates[k] ** 2
            out[i] = total
