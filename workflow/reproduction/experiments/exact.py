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


def manufactured(grid: int) -> Exact:
    """A viscous game whose continuous solution is known, sampled on the grid.

    For H = |p|²/2 and any u, m = exp(-u/ν)/Z solves the Fokker-Planck equation. The potential is
    then read off the HJB equation.
    """
    a, b, nu, alpha, epsilon, ergodic_constant = 0.2, 0.1, 0.2, 1.5, 0.1, 1.0
    x, y = ergomfg.coordinates((grid, grid))
    k = 2 * np.pi
    u = a * np.sin(k * x) + b * np.cos(k * y)
    laplacian = -(k**2) * u
    hamiltonian = ((a * k * np.cos(k * x)) ** 2 + (b * k * np.sin(k * y)) ** 2) / 2
    m = np.exp(-u / nu) / (i0(a / nu) * i0(b / nu))
    coupling = m ** (alpha - 1) + epsilon * np.log(m)
    potential = -nu * laplacian + hamiltonian + ergodic_constant - coupling
    game = ergomfg.Game(
        potential=potential, viscosity=nu, coupling=ergomfg.PowerEntropy(alpha, epsilon)
    )
    return Exact(game, m, u, ergodic_constant)
