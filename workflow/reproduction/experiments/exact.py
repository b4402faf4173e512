"""Games whose solutions are known in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0

import ergomfg


@dataclass(frozen=True)
class Exact:
    game: ergomfg.Game
    m: np.ndarray
    u: np.ndarray
    ergodic_constant: float


def first_order(grid: int) -> Exact:
    """Section 5.1, exact on the grid: u = 0 and m = exp(λ + c), with c = sin 2πx + sin 2πy."""
    x, y = ergomfg.coordinates((grid, grid))
    c = np.sin(2 * np.pi * x) + np.sin(2 * np.pi * y)
    ergodic_constant = -float(np.log(np.exp(c).mean()))
    game = ergomfg.Game(potential=-c, viscosity=0, coupling=ergomfg.Logarithmic())
    return Exact(game, np.exp(ergodic_constant + c), np.zeros_like(c), ergodic_constant)


def manufactured(grid: int, boundary: str = "periodic") -> Exact:
    """A viscous game whose continuous solution is known, sampled on the grid.

    For H = |p|²/2 and any u, m = exp(-u/ν)/Z solves the Fokker-Planck equation with no flux at
    all. The potential is then read off the HJB equation. At walls, u has no normal slope.
    """
    b, nu, alpha, epsilon, ergodic_constant = 0.1, 0.2, 1.5, 0.1, 1.0
    a, k, phase = (0.3, np.pi, 0) if boundary == "walls" else (0.2, 2 * np.pi, np.pi / 2)
    domain = ergomfg.Domain(boundary=boundary)
    x, y = ergomfg.coordinates((grid, grid), domain)
    u = a * np.cos(k * x - phase) + b * np.cos(k * y)
    laplacian = -(k**2) * u
    hamiltonian = ((a * k * np.sin(k * x - phase)) ** 2 + (b * k * np.sin(k * y)) ** 2) / 2
    m = np.exp(-u / nu) / (i0(a / nu) * i0(b / nu))
    coupling = m ** (alpha - 1) + epsilon * np.log(m)
    potential = -nu * laplacian + hamiltonian + ergodic_constant - coupling
    game = ergomfg.Game(potential, nu, ergomfg.PowerEntropy(alpha, epsilon), domain=domain)
    return Exact(game, m, u, ergodic_constant)
