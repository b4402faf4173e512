"""The points of the step rules, for a gradient and a prox that are a user's functions of arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import norm as blas_norm

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput

Gradient = Callable[[Array], Array]
Prox = Callable[[Array, float], Array]

# Between Δx and Δg. A convex φ has less only at a condition number of 1e4 or so, but rounding
# in Δg often has, and must not shorten the step without end.
_LEAST_COSINE = 0.02


def norm(x: Array) -> float:
    """|x|, without the overflow and underflow of its square."""
    return float(blas_norm(np.ravel(x), check_finite=False))


def as_numbers(name: str, value: Any) -> Array:
    """A copy in double precision, real or complex."""
    try:
        if value is not None:
            return np.array(value, dtype=complex if np.iscomplexobj(value) else float)
    except (TypeError, ValueError):
        pass
    raise InvalidInput(f"{name} must be an array of numbers, not {value!r:.60}")


class Functions:
    """Calls the user's functions, which may overwrite their argument or reuse their result."""

    def __init__(self, gradient: Gradient, prox: Prox) -> None:
        for name, function in (("gradient", gradient), ("prox", prox)):
            if not callable(function):
                raise InvalidInput(f"{name} must be a function, not {function!r:.60}")
        self._gradient = gradient
        self._prox = prox
        self.evaluations = 0  # of the gradient

    def gradient(self, x: Array) -> Array:
        if not np.isfinite(x).all():
            return x * math.nan
        self.evaluations += 1
        try:
            return _shaped_like(x, "gradient", self._gradient(x.copy()))
        except ArithmeticError:  # as from math.exp, where NumPy would give infinity
            return x * math.nan

    def prox(self, y: Array, step: float) -> Array:
        if not np.isfinite(y).all():  # a projection could hide the overflow
            return y * math.nan
        return _shaped_like(y, "prox", self._prox(y, step))


def _shaped_like(x: Array, name: str, value: Any) -> Array:
    """Only a lone 0, or the result for a lone number as start, stands for an array."""
    result = as_numbers(f"the result of {name}", value)
    if result.size == 1 and (x.size == 1 or not result.any()):
        return np.full(x.shape, result.item())
    if result.shape != x.shape and x.ndim > 0:
        raise InvalidInput(f"{name} returned shape {result.shape} for a point of shape {x.shape}")
    return result


class ArrayPoint:
    """A `MeasuredPoint`. A complex number counts as two real ones."""

    def __init__(self, functions: Functions, x: Array) -> None:
        self.functions = functions
        self.x = x

    @cached_property
    def gradient(self) -> Array:
        return self.functions.gradient(self.x)

    def stepped(self, step: float, keep: bool = True) -> ArrayPoint:
        forward = self.x - step * self.gradient
        return ArrayPoint(self.functions, self.functions.prox(forward, step))

    def extrapolated(self, previous: ArrayPoint, weight: float) -> ArrayPoint:
        if weight == 0:
            return self
        return ArrayPoint(self.functions, self.x + weight * (self.x - previous.x))

    def lipschitz(self, origin: ArrayPoint) -> float:
        move = norm(self.x - origin.x)
        if move == 0:
            return 0.0
        return norm(self.gradient - origin.gradient) / move

    def curvature(self, origin: ArrayPoint) -> float:
        lipschitz = self.lipschitz(origin)
        if not 0 < lipschitz < math.inf:
            return lipschitz
        return lipschitz * _cosine(self.x - origin.x, self.gradient - origin.gradient)

    def stiffness(self, other: ArrayPoint) -> float:
        lipschitz = self.lipschitz(other)
        if not 0 < lipschitz < math.inf:
            return lipschitz
        cosine = _cosine(self.x - other.x, self.gradient - other.gradient)
        return lipschitz / max(cosine, _LEAST_COSINE)

    def turns_back(self, origin: ArrayPoint, previous: ArrayPoint) -> bool:
        return _cosine(self.x - origin.x, self.x - previous.x) < 0


def _cosine(a: Array, b: Array) -> float:
    """Of the angle between two arrays. It is NaN if one is 0."""
    return float(np.vdot(a / norm(a), b / norm(b)).real)
