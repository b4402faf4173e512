"""What a researcher would use in place of ergomfg, on a 2-D torus with H = |p|²/2.

None of it calls the solver. The coupling is m^(α - 1) + ε log m.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import wrightomega

from ergomfg import Game, PowerEntropy, PowerHamiltonian
from ergomfg.compute.compiled import Array


def coupling(game: Game) -> tuple[float, float]:
    assert isinstance(game.coupling, PowerEntropy) and game.hamiltonian == PowerHamiltonian(2)
    return game.coupling.alpha, game.coupling.epsilon


def _density(game: Game, s: Array) -> Array:
    alpha, epsilon = coupling(game)
    if epsilon == 0:
        return np.maximum(s, 0) ** (1 / (alpha - 1))
    kappa = (alpha - 1) / epsilon
    return (wrightomega(kappa * s + np.log(kappa)) / kappa) ** (1 / (alpha - 1))


def drops(game: Game) -> list[Any]:
    """The matrices of (u - neighbour)/h on the free nodes, two for each axis.

    A row is zero towards a wall or an obstacle, and u is 0 at an exit.
    """
    mesh, matrices = game.mesh, []
    free = np.flatnonzero(mesh.free)
    passable = np.ones(game.shape) if mesh.obstacles is None else 1.0 - mesh.obstacles
    for axis, size in enumerate(game.shape):
        ahead = sp.eye_array(size, k=1) + mesh.periodic[axis] * sp.eye_array(size, k=1 - size)
        before, after = (
            sp.eye_array(math.prod(s)) for s in np.split(game.shape, [axis, axis + 1])[::2]
        )
        for line in (ahead, ahead.T):
            link = sp.kron(sp.kron(before, line), after, format="csr")
            drop = (sp.diags_array(link @ passable.ravel()) - link).tocsr()
            matrices.append(drop[free][:, free] / mesh.spacing[axis])
    return matrices


def numpy_dfb1(game: Game, step: float) -> Iterator[Array]:
    """The paper's DFB1 on five fields, with the projection done by FFT."""
    n, nu = game.shape[0], game.viscosity
    waves = (2 * n * np.sin(np.pi * np.arange(n) / n)) ** 2
    symbol = waves[:, None] + waves[: n // 2 + 1]
    symbol[0, 0] = np.inf
    inverse = 1 / (symbol * (nu**2 * symbol + 2))
    moves = [(-1, 0), (1, 0), (-1, 1), (1, 1)]
    theta, v = np.zeros(game.shape), np.zeros((4, *game.shape))  # v holds (u - neighbour)/h
    while True:
        momentum = np.maximum(v, 0)
        m = _density(
            game, theta + np.einsum("kij,kij->ij", momentum, momentum) / 2 - game.potential
        )
        yield m
        theta -= step * m
        v -= step * m * momentum
        imbalance = np.zeros(game.shape)
        for k, (shift, axis) in enumerate(moves):
            outflow = nu * n * theta + v[k]
            imbalance += outflow - np.roll(outflow, -shift, axis)
        spectrum = scipy.fft.rfft2(n * imbalance) * inverse
        u = scipy.fft.irfft2(spectrum, game.shape)
        for k, (shift, axis) in enumerate(moves):
            v[k] = n * (u - np.roll(u, shift, axis))
        theta = theta.mean() + step + nu * n * v.sum(axis=0)


def sparse_newton(game: Game) -> Iterator[Array]:
    """Damped Newton on the finite-difference system, with m eliminated by the HJB equation.

    That halves the unknowns and leaves a positive definite matrix, which SuperLU factors in its
    symmetric mode. The damping is Armijo's rule on the dual objective.
    """
    (alpha, epsilon), n = coupling(game), game.shape[0]
    slopes, potential = drops(game), game.potential.ravel()
    diffusion = game.viscosity * n * sum(slopes[1:], slopes[0])

    def evaluate(u: Array, level: float) -> tuple[float, Array, list[Array]]:
        momenta = [np.maximum(drop @ u, 0) for drop in slopes]
        s = level + diffusion @ u + sum(p * p for p in momenta) / 2 - potential
        m = _density(game, s)
        return float(np.sum((1 - 1 / alpha) * m**alpha + epsilon * m - level)), m, momenta

    u, level = np.zeros(n * n), 1 + potential.mean()
    objective, m, momenta = evaluate(u, level)
    while True:
        jacobian = sum(
            (sp.diags_array(p) @ d for p, d in zip(momenta, slopes, strict=True)), diffusion
        )
        response = m / ((alpha - 1) * m ** (alpha - 1) + epsilon + 1e-300)
        hessian = jacobian.T @ sp.diags_array(response) @ jacobian
        for p, drop in zip(momenta, slopes, strict=True):
            active = p > 0 if u.any() else 0.5  # at u = 0, halfway between the one-sided slopes
            hessian += drop.T @ sp.diags_array(m * active) @ drop
        hessian[0, 0] *= 2  # pins the constant in u
        factor = splu(
            hessian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        gradient, surplus, border = jacobian.T @ m, m.sum() - n * n, jacobian.T @ response
        free, lifted = factor.solve(gradient), factor.solve(border)
        dlevel = (border @ free - surplus) / (response.sum() - border @ lifted)
        du = -free - dlevel * lifted
        slope, rounding = gradient @ du + surplus * dlevel, 1e-13 * n * n
        for length in 0.5 ** np.arange(40):
            trial = evaluate(u + length * du, level + length * dlevel)
            if trial[0] <= objective + 1e-4 * length * slope + rounding:
                break
        u, level, (objective, m, momenta) = u + length * du, level + length * dlevel, trial
        yield m.reshape(game.shape)
