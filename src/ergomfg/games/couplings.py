"""Couplings f(m). With F' = f, the inverse of f is the derivative of the conjugate F*."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel
from ergomfg.compute.roots import increasing_root
from ergomfg.compute.vector_math import LOG_TINY, exp, exponential, log_wright_omega
from ergomfg.errors import checked_number
from ergomfg.games.user_functions import increasing_values, on_arrays

LOG_CEILING = math.log(1e40)  # no density comes near it in any units, and its square is finite
TINY = math.exp(LOG_TINY)
_ROUNDING = 1e-14  # relative: two rules of quadrature that differ by less are both exact


class Coupling(ABC):
    """An increasing function of the density. A subclass needs only `__call__`, on arrays.

    The other methods work on flat arrays, numerically; override them where there is a formula.
    """

    variables: tuple[str, ...] = ()  # those of x, y, z and t on which it also depends

    @abstractmethod
    def __call__(self, m: Array) -> Array: ...

    def at(self, places: Mapping[str, Array]) -> Coupling:
        """The coupling of some nodes, given the coordinates in `variables` as flat arrays."""
        return self

    @property
    def is_constant(self) -> bool:
        """Whether f ignores m, so that it has no inverse."""
        return False

    def at_log(self, t: Array) -> tuple[Array, Array]:
        """f(m) and m f'(m), at m = exp(t)."""
        h = 1e-6
        held = np.maximum(t, LOG_TINY)  # where m underflows, f goes on along its tangent
        slope = (self(np.exp(held + h)) - self(np.exp(held - h))) / (2 * h)
        return self(np.exp(held)) + np.where(t < held, slope * (t - held), 0), slope

    def growth(self, m: Array) -> Array:
        """m f'(m)."""
        return self.at_log(np.log(np.maximum(m, TINY)))[1]

    def invert(self, s: Array) -> None:
        """Replace s by the density m >= 0 with f(m) = s, or by 0 where s <= f(0)."""

        def equation(t: Array) -> tuple[Array, Array]:
            value, slope = self.at_log(t)
            return value - s, slope

        s[:] = exponential(increasing_root(equation, self._guess(s), LOG_TINY, LOG_CEILING)) + 0 * s

    def _guess(self, s: Array) -> Array:
        """A first guess at the log m with f(m) = s."""
        if self.is_constant:
            return np.where(s > self(np.ones(1)), LOG_CEILING, LOG_TINY)
        return np.interp(s, *self._table)

    def primitive(self, m: Array) -> Array:
        """F(m) up to a constant: the integral of f up to m."""
        return self._quadrature(self._reference, m)

    def primitives(self, m: Array, other: Array) -> tuple[Array, Array]:
        """F at two densities. Without a formula, the second goes on from the first.

        So the error that a kink in f causes is the same in both.
        """
        first = self.primitive(m)
        if type(self).primitive is Coupling.primitive:
            return first, first + self._quadrature(m, other)
        return first, self.primitive(other)

    def _quadrature(self, start: Array | float, m: Array) -> Array:
        """The integral of f from `start` to m, by the tanh-sinh rule if a short rule will not do.

        Simpson's rule is exact for a cubic, and over a short interval. Halving its step shows that.
        """
        with np.errstate(all="ignore"):
            f = [self(m + share * (start - m)) for share in (0, 0.25, 0.5, 0.75, 1)]
            simpson = (f[0] + 4 * f[2] + f[4]) / 6
            halved = (f[0] + 4 * f[1] + 2 * f[2] + 4 * f[3] + f[4]) / 12
            if np.all(abs(halved - simpson) < _ROUNDING * (abs(f[0]) + abs(f[4])) + TINY):
                return (m - start) * halved
        integral = np.zeros_like(m)
        for node in np.arange(-48, 49) / 16:
            share = 1 / (1 + math.exp(math.pi * math.sinh(node)))
            weight = math.pi / 16 * math.cosh(node) * share * (1 - share)
            integral += weight * self(m + share * (start - m))
        return (m - start) * integral

    @cached_property
    def _reference(self) -> float:
        """A density at which f is finite: 1, unless it has blown up by then."""
        with np.errstate(all="ignore"):
            return next((m for m in 0.5 ** np.arange(100) if np.isfinite(self(m[None])).all()), 1.0)

    def check(self) -> None:
        """Raise InvalidInput unless f is local and increasing."""
        on_arrays(self, "coupling")
        _ = self._table

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Values of f and of log m, for first guesses."""
        tail = -np.geomspace(-LOG_TINY, 16, 100, endpoint=False)
        t = np.concatenate([tail, np.linspace(-16, math.log(1e10), 4000)])
        values = increasing_values(self, np.exp(t), "coupling", "m")
        return values[np.isfinite(values)], t[np.isfinite(values)]


@inlined
def power_entropy(t: float, crowding: float, power: float, epsilon: float) -> tuple[float, ...]:
    """f and its first two derivatives in t = log m, given crowding = m^power."""
    return crowding + epsilon * t, power * crowding + epsilon, power * power * crowding


@kernel
def _power_entropy_at_log(
    t: Array, power: float, epsilon: float, value: Array, slope: Array
) -> None:
    for i in range(t.size):
        value[i], slope[i], _ = power_entropy(t[i], exp(power * t[i]), power, epsilon)


@kernel
def _invert_power_entropy(s: Array, power: float, epsilon: float, scratch: Array) -> None:
    """With κ = power/ε, κ m^power = omega(κ s + ln κ): the Lambert formula of section 5.2."""
    kappa = power / epsilon
    log_kappa = math.log(kappa)
    inverse_power = 1 / power
    for first in range(0, s.size, scratch.size):
        chunk = s[first : first + scratch.size]
        for i in range(chunk.size):
            chunk[i] = kappa * chunk[i] + log_kappa
        log_wright_omega(chunk, scratch)
        for i in range(chunk.size):
            chunk[i] = exp((scratch[i] - log_kappa) * inverse_power)


@kernel
def _square_positive_part(s: Array) -> None:
    for i in range(s.size):
        s[i] = 0.0 if s[i] < 0 else s[i] ** 2


def _entropy(m: Array) -> Array:
    return m * (np.log(np.maximum(m, TINY)) - 1)


@dataclass(frozen=True)
class PowerEntropy(Coupling):
    """f(m) = m^(alpha - 1) + epsilon log m, for alpha > 1 and epsilon >= 0."""

    alpha: float
    epsilon: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checked_number("alpha", self.alpha, above=1))
        object.__setattr__(self, "epsilon", checked_number("epsilon", self.epsilon, at_least=0))

    def __call__(self, m: Array) -> Array:
        crowding = m ** (self.alpha - 1)
        return crowding + self.epsilon * np.log(m) if self.epsilon else crowding

    def at_log(self, t: Array) -> tuple[Array, Array]:
        value = np.empty_like(t)
        slope = np.empty_like(t)
        _power_entropy_at_log(t, self.alpha - 1, self.epsilon, value, slope)
        return value, slope

    def growth(self, m: Array) -> Array:
        return (self.alpha - 1) * m ** (self.alpha - 1) + self.epsilon

    def invert(self, s: Array) -> None:
        if self.epsilon > 1e-200:  # less is lost in rounding, and would overflow κ s
            _invert_power_entropy(s, self.alpha - 1, self.epsilon, np.empty(512))
        elif self.alpha == 1.5:
            _square_positive_part(s)
        else:
            np.maximum(s, 0, out=s)
            s **= 1 / (self.alpha - 1)

    def primitive(self, m: Array) -> Array:
        crowding = m * m ** (self.alpha - 1) / self.alpha
        return crowding + self.epsilon * _entropy(m) if self.epsilon else crowding

    def check(self) -> None:
        """The parameters are checked on construction."""


@dataclass(frozen=True)
class Logarithmic(Coupling):
    """f(m) = log m."""

    def __call__(self, m: Array) -> Array:
        return np.log(m)

    def at_log(self, t: Array) -> tuple[Array, Array]:
        return t, np.ones_like(t)

    def invert(self, s: Array) -> None:
        s[:] = exponential(s)

    def primitive(self, m: Array) -> Array:
        return _entropy(m)

    def check(self) -> None:
        """There is nothing to check."""


@dataclass(frozen=True)
class NoCoupling(Coupling):
    """f = 0: the players ignore each other, as in optimal control and optimal transport."""

    def __call__(self, m: Array) -> Array:
        return np.zeros_like(m, dtype=float)

    @property
    def is_constant(self) -> bool:
        return True

    def at_log(self, t: Array) -> tuple[Array, Array]:
        return np.zeros_like(t), np.zeros_like(t)

    def primitive(self, m: Array) -> Array:
        return np.zeros_like(m)

    def check(self) -> None:
        """There is nothing to check."""


@dataclass(frozen=True)
class CustomCoupling(Coupling):
    """Any increasing function of m > 0. One that takes arrays is much faster."""

    function: Callable[[Any], Any]
    _values: Callable[[Array], Array] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_values", on_arrays(self.function, "coupling"))
        self.check()

    def __call__(self, m: Array) -> Array:
        return self._values(np.asarray(m, dtype=float))

    @cached_property
    def is_constant(self) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.ptp(self(np.geomspace(1e-30, 1e30, 61))) == 0)

    def check(self) -> None:
        if not self.is_constant:
            _ = self._table

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.function,)
