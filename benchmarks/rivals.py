"""What a researcher would use in place of ergomfg, on a 2-D game with H = |p|²/2.

None of it calls the solver. The coupling is m^(α - 1) + ε log m.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import wrightomega

from ergomfg import Game, PowerEntropy
from ergomfg.compute.compiled import Array


class SolverFailed(RuntimeError):
    """The conic solver returned no solution."""


def _coupling(game: Game) -> tuple[float, float]:
    assert isinstance(game.coupling, PowerEntropy)
    return game.coupling.alpha, game.coupling.epsilon


def _density(game: Game, s: Array) -> Array:
    alpha, epsilon = _coupling(game)
    if epsilon == 0:
        return np.maximum(s, 0) ** (1 / (alpha - 1))
    kappa = (alpha - 1) / epsilon
    return (wrightomega(kappa * s + np.log(kappa)) / kappa) ** (1 / (alpha - 1))


def _drops(size: int) -> list[Any]:
    """The matrices of (u - neighbour)/h, one for each direction."""
    one = sp.eye_array(size)
    ahead = sp.eye_array(size, k=1) + sp.eye_array(size, k=1 - size)
    lines = [size * (one - ahead), size * (one - ahead.T)]
    return [sp.kron(*pair, format="csr") for d in lines for pair in ((d, one), (one, d))]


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
    (alpha, epsilon), n = _coupling(game), game.shape[0]
    drops, potential = _drops(n), game.potential.ravel()
    diffusion = game.viscosity * n * sum(drops[1:], drops[0])

    def evaluate(u: Array, level: float) -> tuple[float, Array, list[Array]]:
        momenta = [np.maximum(drop @ u, 0) for drop in drops]
        s = level + diffusion @ u + sum(p * p for p in momenta) / 2 - potential
        m = _density(game, s)
        return float(np.sum((1 - 1 / alpha) * m**alpha + epsilon * m - level)), m, momenta

    u, level = np.zeros(n * n), 1 + potential.mean()
    objective, m, momenta = evaluate(u, level)
    while True:
        jacobian = sum(
            (sp.diags_array(p) @ d for p, d in zip(momenta, drops, strict=True)), diffusion
        )
        response = m / ((alpha - 1) * m ** (alpha - 1) + epsilon + 1e-300)
        hessian = jacobian.T @ sp.diags_array(response) @ jacobian
        for p, drop in zip(momenta, drops, strict=True):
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


def clarabel(game: Game, tolerance: float) -> tuple[Array, float]:
    """The primal problem in CVXPY: the density, and Clarabel's own time.

    Its QDLDL factorisation is several times faster on these games than its default.
    """
    import cvxpy as cp

    (alpha, epsilon), n = _coupling(game), game.shape[0]
    drops = _drops(n)
    m, kinetic, flows = cp.Variable(n * n), cp.Variable(n * n), cp.Variable((4, n * n), nonneg=True)
    cost = cp.sum(kinetic) + cp.sum(cp.power(m, alpha)) / alpha + game.potential.ravel() @ m
    if epsilon:
        cost -= epsilon * cp.sum(cp.entr(m) + m)
    outflows = cp.hstack([game.viscosity * n * m + flows[k] for k in range(4)])
    balance = sp.vstack(drops).T / n @ outflows
    cone = cp.SOC(kinetic + m, cp.vstack([np.sqrt(2) * flows, kinetic - m]))  # |w|² <= 2 m kinetic
    # The balance equations sum to zero, so one of them is left out.
    problem = cp.Problem(cp.Minimize(cost), [balance[1:] == 0, cp.sum(m) == n * n, cone])
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # accuracy is measured by the caller
        try:
            problem.solve(cp.CLARABEL, direct_solve_method="qdldl", **tolerances)
        except cp.SolverError as error:
            raise SolverFailed from error
    if m.value is None or problem.solver_stats.solve_time is None:
        raise SolverFailed
    return m.value.reshape(game.shape), problem.solver_stats.solve_time
