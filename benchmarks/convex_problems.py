"""Convex problems min φ + ψ that are no games, on seeded random data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logsumexp, softmax

from ergomfg.compute.compiled import Array

_ROWS = 120
_UNKNOWNS = 40


@dataclass(frozen=True)
class ConvexProblem:
    value: Callable[[Array], float]  # of φ
    gradient: Callable[[Array], Array]
    prox: Callable[[Array, float], Array]
    start: Array
    is_globally_lipschitz: bool = False


def _shrink(weight: float, y: Array, step: float) -> Array:
    """The prox of weight · |x|₁."""
    return np.sign(y) * np.maximum(abs(y) - weight * step, 0)


def _clip(lower: float, upper: float, y: Array, step: float) -> Array:
    return np.clip(y, lower, upper)


def _design(random: np.random.Generator, correlation: float = 0.0) -> tuple[Array, Array]:
    """A matrix whose neighbouring columns have that correlation, and a sparse vector."""
    matrix = random.normal(size=(_ROWS, _UNKNOWNS))
    for j in range(1, _UNKNOWNS):
        matrix[:, j] = correlation * matrix[:, j - 1] + np.sqrt(1 - correlation**2) * matrix[:, j]
    truth = random.normal(size=_UNKNOWNS) * (random.random(_UNKNOWNS) < 0.5)
    return matrix, truth


def poisson(random: np.random.Generator) -> ConvexProblem:
    """Poisson regression, with an ℓ¹ term."""
    A, truth = _design(random)
    counts = random.poisson(np.exp(0.25 * A @ truth))
    return ConvexProblem(
        lambda x: np.sum(np.exp(A @ x) - counts * (A @ x)),
        lambda x: A.T @ (np.exp(A @ x) - counts),
        partial(_shrink, 2.0),
        np.zeros(_UNKNOWNS),
    )


def quartic(random: np.random.Generator) -> ConvexProblem:
    """Regression in the fourth power, with an ℓ¹ term, from far away."""
    A, truth = _design(random)
    b = A @ truth + random.normal(size=_ROWS)
    return ConvexProblem(
        lambda x: np.sum((A @ x - b) ** 4) / 4,
        lambda x: A.T @ (A @ x - b) ** 3,
        partial(_shrink, 2.0),
        30 * random.normal(size=_UNKNOWNS),
    )


def cosh(random: np.random.Generator) -> ConvexProblem:
    """Regression in cosh, within a box."""
    A, truth = _design(random, correlation=0.5)
    b = 0.3 * A @ truth + random.normal(size=_ROWS)
    return ConvexProblem(
        lambda x: np.sum(np.cosh(A @ x - b)),
        lambda x: A.T @ np.sinh(A @ x - b),
        partial(_clip, -0.4, 0.4),
        np.zeros(_UNKNOWNS),
    )


def cubic(random: np.random.Generator) -> ConvexProblem:
    """The subproblem of Newton's method with cubic regularisation, for a singular Hessian."""
    root = random.normal(size=(_UNKNOWNS // 2, _UNKNOWNS))
    hessian = root.T @ root
    slope = random.normal(size=_UNKNOWNS)
    return ConvexProblem(
        lambda x: x @ hessian @ x / 2 + slope @ x + np.linalg.norm(x) ** 3 / 3,
        lambda x: hessian @ x + slope + np.linalg.norm(x) * x,
        partial(_shrink, 0.1),
        np.zeros(_UNKNOWNS),
    )


def deblurring(random: np.random.Generator) -> ConvexProblem:
    """The Kullback-Leibler distance to blurred counts, for x ≥ 0."""
    A = random.random((_ROWS, _UNKNOWNS)) ** 8
    counts = 1 + random.poisson(A @ (10 * random.random(_UNKNOWNS)))

    def value(x: Array) -> float:
        return np.sum(A @ x - counts * np.log(A @ x))

    def gradient(x: Array) -> Array:
        expected = A @ x
        return A.T @ np.where(expected > 0, 1 - counts / expected, np.nan)

    return ConvexProblem(value, gradient, partial(_clip, 0, np.inf), np.ones(_UNKNOWNS))


def maximum_entropy(random: np.random.Generator) -> ConvexProblem:
    """The dual of the largest entropy under inequalities Aᵀp ≤ b, whose multipliers are x ≥ 0."""
    A, _ = _design(random, correlation=0.7)
    b = A.T @ random.random(_ROWS)
    return ConvexProblem(
        lambda x: np.sum(np.exp(-A @ x - 1)) + b @ x,
        lambda x: b - A.T @ np.exp(-A @ x - 1),
        partial(_clip, 0, np.inf),
        np.zeros(_UNKNOWNS),
    )


def logistic(random: np.random.Generator) -> ConvexProblem:
    """Logistic regression, with an ℓ¹ term."""
    A, truth = _design(random, correlation=0.5)
    labels = random.random(_ROWS) < expit(A @ truth)
    return ConvexProblem(
        lambda x: np.sum(np.logaddexp(0, A @ x) - labels * (A @ x)),
        lambda x: A.T @ (expit(A @ x) - labels),
        partial(_shrink, 0.5),
        np.zeros(_UNKNOWNS),
        is_globally_lipschitz=True,
    )


def log_sum_exp(random: np.random.Generator) -> ConvexProblem:
    """A smoothed maximum of affine functions, with an ℓ¹ term."""
    A, _ = _design(random)
    b = random.normal(size=_ROWS)
    return ConvexProblem(
        lambda x: logsumexp(A @ x - b),
        lambda x: A.T @ softmax(A @ x - b),
        partial(_shrink, 0.01),
        np.zeros(_UNKNOWNS),
        is_globally_lipschitz=True,
    )


def lasso(random: np.random.Generator) -> ConvexProblem:
    """Least squares with an ℓ¹ term. The columns are so alike that it is ill-conditioned."""
    A, truth = _design(random, correlation=0.95)
    b = A @ truth + random.normal(size=_ROWS)
    return ConvexProblem(
        lambda x: np.sum((A @ x - b) ** 2) / 2,
        lambda x: A.T @ (A @ x - b),
        partial(_shrink, 1.0),
        np.zeros(_UNKNOWNS),
        is_globally_lipschitz=True,
    )


PROBLEMS: dict[str, Callable[[np.random.Generator], ConvexProblem]] = {
    make.__name__: make
    for make in (
        poisson,
        quartic,
        cosh,
        cubic,
        deblurring,
        maximum_entropy,
        logistic,
        log_sum_exp,
        lasso,
    )
}
