"""What a general game's formulas see at each node, written again in plain NumPy."""

from typing import Any

import numpy as np

from reproduction.checks.cells import Cells

State = dict[str, np.ndarray]

_THIN = 1e-4  # of the largest sum. Below it, the FFT's rounding would spoil a logarithm
_MOST_TERMS = 3e8  # in each slice, for summing those directly: it takes some seconds


def state_of(game: Any, solution: Any) -> State:
    """The coordinates, densities and averages, each of the shape of m."""
    cells, shape = Cells(game.shape, game.domain), solution.m.shape
    state: dict[str, Any] = dict(cells.coordinates())
    if game.horizon:
        state["t"] = np.expand_dims(np.linspace(0, game.horizon.time, shape[0]), cells.axes)
    densities = {f"m_{name}": solution.populations[name].m for name in game.populations}
    total = sum(densities.values()) if densities else solution.m
    state |= densities | {"m": total, "m_total": total}
    state = {name: np.broadcast_to(values, shape) for name, values in state.items()}
    counted = ~cells.blocked if game.populations else cells.free  # one's exit is another's floor
    for name, average in game.averages.items():
        of = np.where(counted, average.of(state), 0)
        if average.kernel is None:
            values = of.sum(axis=cells.axes, keepdims=True)
        else:
            values = _convolved(cells, average.kernel, of)
        state[name] = np.broadcast_to(values * cells.spacing.prod(), shape)
    return state


def _convolved(cells: Cells, kernel: Any, field: np.ndarray) -> np.ndarray:
    """Σ kernel(x - x′) field(x′). Between walls, a period twice as long keeps the images apart."""
    sizes = [n * (1 + int(walled)) for n, walled in zip(cells.shape, cells.walled, strict=True)]
    steps = [(np.arange(n) + n // 2) % n - n // 2 for n in sizes]
    offsets = np.ix_(*(k * h for k, h in zip(steps, cells.spacing, strict=True)))
    weights = np.broadcast_to(kernel(dict(zip("xyz", offsets, strict=False))), sizes)
    spectrum = np.fft.fftn(weights) * np.fft.fftn(field, sizes, cells.axes)
    inside: Any = (..., *map(slice, cells.shape))
    sums = np.fft.ifftn(spectrum, axes=cells.axes).real[inside]

    is_thin = abs(sums) < _THIN * abs(sums).max()
    thin_nodes = np.argwhere(is_thin.reshape(-1, *cells.shape).any(axis=0))
    if len(thin_nodes) * cells.free.size <= _MOST_TERMS:
        for node in thin_nodes:
            seen = np.ix_(*(i - np.arange(n) for i, n in zip(node, cells.shape, strict=True)))
            at: Any = (..., *node)
            sums[at] = np.tensordot(field, weights[seen], len(cells.shape))
    return sums
