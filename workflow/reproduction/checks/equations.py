"""The discrete system, written again in plain NumPy so that a check shares nothing with the solver.

From the solver's game it takes only the data: V, ν, the functions f, H and H', and the cap.
"""

from typing import Any

import numpy as np

_SMALLEST_DENSITY = 1e-300  # stands for 0 in f(m), where log 0 would be infinite


def residuals(game: Any, solution: Any) -> dict[str, float]:
    """How far `solution` is from solving `game`. Each measure means the same on every grid."""
    m, u = solution.m, solution.u
    pressure = 0 if game.max_density is None else solution.pressure
    nu = game.viscosity
    # The upwind slopes P_K(-D u), towards the next and the previous node on each axis.
    ahead = [np.maximum(-_forward(u, axis), 0) for axis in range(u.ndim)]
    behind = [np.minimum(-_backward(u, axis), 0) for axis in range(u.ndim)]
    slope = np.sqrt(sum(part**2 for part in ahead + behind))

    cost = game.coupling(np.maximum(m, _SMALLEST_DENSITY)) + game.potential + pressure
    slack = cost + nu * _laplacian(u) - game.hamiltonian(slope) - solution.ergodic_constant

    mobility = m * game.hamiltonian.speed(slope) / np.where(slope > 0, slope, 1)
    divergence = sum(
        _backward(mobility * ahead[axis], axis) + _forward(mobility * behind[axis], axis)
        for axis in range(u.ndim)
    )
    measures = {
        "hjb": _rms(np.minimum(m, slack)),  # an equation where m > 0, an inequality in a vacuum
        "fokker_planck": _distance_to_balance(divergence - nu * _laplacian(m), nu),
        "mass": float(abs(m.mean() - 1)),
        "mean_of_u": float(abs(u.mean())),
        "negative_density": float(np.maximum(0 - m.min(), 0)),
    }
    if game.max_density is not None:
        measures["cap"] = _rms(np.minimum(pressure, game.max_density - m))
    return measures


def checked(game: Any, solution: Any) -> list[tuple[str, float, float]]:
    """Each residual with its limit."""
    allowed = limits(solution.tol)
    return [(name, value, allowed[name]) for name, value in residuals(game, solution).items()]


def limits(tolerance: float) -> dict[str, float]:
    """What `residuals` may be for a solve to `tolerance`.

    The solver measures m against its own flux w, and we against the flux that u implies.
    """
    loose = dict.fromkeys(("hjb", "fokker_planck", "mass", "mean_of_u", "cap"), 100 * tolerance)
    return loose | {"negative_density": 0.0}


def _forward(field: np.ndarray, axis: int) -> np.ndarray:
    return (np.roll(field, -1, axis) - field) * field.shape[axis]


def _backward(field: np.ndarray, axis: int) -> np.ndarray:
    return np.roll(_forward(field, axis), 1, axis)


def _laplacian(field: np.ndarray) -> np.ndarray:
    return np.sum([_forward(_backward(field, axis), axis) for axis in range(field.ndim)], axis=0)


def _rms(field: np.ndarray) -> float:
    return float(np.sqrt(np.mean(field**2)))


def _distance_to_balance(imbalance: np.ndarray, nu: float) -> float:
    """The least change to (m, w), as a root mean square, that makes -νΔm + div w vanish.

    The raw imbalance would not do: its rounding error grows like the fourth power of 1/h.
    """
    sines = [2 * n * np.sin(np.pi * np.arange(n) / n) for n in imbalance.shape]
    minus_laplacian = np.sum(np.square(np.meshgrid(*sines, indexing="ij")), axis=0).ravel()[1:]
    spectrum = np.fft.fftn(imbalance, norm="forward").ravel()[1:]
    weights = nu**2 * minus_laplacian**2 + 2 * minus_laplacian
    return float(np.sqrt(np.sum(np.abs(spectrum) ** 2 / weights)))
