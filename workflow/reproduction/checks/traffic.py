"""The speed that the scheme adds where a drift depends on the density, written again in NumPy.

Let the densities grow from 0 to their values as s goes from 0 to 1. The speed added across a face
is the sum of all the falls of s ((±drift)₊ + ν/h) on the way, for the two fluxes that cross it.
"""

from typing import Any

import numpy as np

from reproduction.checks.state import State

_SHARES = np.concatenate([[0], np.geomspace(1e-5, 0.9, 100), [0.95, 1 - 1e-9, 1]])
_ZOOMS, _POINTS = 13, 17  # each zoom is eightfold


def flux_falls(game: Any, drift: Any, sign: int, noise: float, state: State) -> Any:
    """Of the flux one way, at each entry of one population's flat `state`. `noise` is ν/h."""
    variables = getattr(drift, "variables", ())
    if {"m", "m_total", f"m_{game.name}"}.isdisjoint(variables):
        return 0.0
    densities = [name for name in variables if name not in (*"xyzt", *game.averages)]

    def flux(shares: np.ndarray, nodes: Any) -> np.ndarray:
        moved = {name: state[name][nodes] for name in variables}
        moved |= {name: np.maximum(shares * moved[name], 1e-300) for name in densities}
        return shares * (np.maximum(sign * drift(moved), 0) + noise)

    fluxes = flux(_SHARES[:, None], slice(None))
    signs = np.sign(np.diff(fluxes, axis=0))
    before, nodes = np.nonzero(signs[:-1] != signs[1:])  # the samples miss these extremes
    sense = np.sign(signs[before, nodes] - signs[before + 1, nodes])
    low, high, columns = _SHARES[before], _SHARES[before + 2], np.arange(len(nodes))
    for _ in range(_ZOOMS if nodes.size else 0):
        shares = np.linspace(low, high, _POINTS)
        values = flux(shares, nodes)
        best = (sense * values).argmax(axis=0)
        fluxes[before + 1, nodes] = values[best, columns]
        low = shares[np.maximum(best - 1, 0), columns]
        high = shares[np.minimum(best + 1, _POINTS - 1), columns]
    return np.maximum(-np.diff(fluxes, axis=0), 0).sum(axis=0)
