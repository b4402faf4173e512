"""Radial Hamiltonians H(r), r = |p|. The paper writes ℓ* for H, and ℓ for its conjugate L."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.roots import increasing_root
from ergomfg.errors import InvalidInput, checked_number
from ergomfg.games.user_functions import (
    agree,
    derivative_of,
    first_kink,
    increasing_values,
    on_arrays,
)

_LOG_RANGE = (-130.0, 60.0)  # of the momenta that are sought numerically


class Hamiltonian(ABC):
    """A convex function of r >= 0 with H'(0) = 0. A subclass needs only `__call__`, on arrays.

    The other methods work numerically; override them where there is a formula.
    """

    variables: tuple[str, ...] = ()  # those on which it also depends

    @abstractmethod
    def __call__(self, r: Array) -> Array: ...

    def at(self, values: Mapping[str, Array]) -> Hamiltonian:
        """The Hamiltonian of some nodes, given `variables` as flat arrays."""
        return self

    @property
    def is_quadratic(self) -> bool:
        """Whether H = r²/2, which has a faster path."""
        return False

    def speed(self, r: Array) -> Array:
        """H'(r)."""
        return self._derivative(r)

    def curvature(self, r: Array) -> Array:
        """H''(r), for r > 0."""
        h = 1e-4
        return (self.speed(r * (1 + h)) - self.speed(r * (1 - h))) / (2 * h * r)

    def momentum(self, speed: Array) -> Array:
        """The r with H'(r) = speed."""
        return self.resolve(1.0, 0.0, speed, np.exp(np.interp(speed, *self._table)))

    def resolve(self, m: Array | float, step: float, target: Array, guess: Array) -> Array:
        """The r >= 0 with m H'(r) + step · r = target."""

        def equation(t: Array) -> tuple[Array, Array]:
            r = np.exp(t)
            # In logarithms a power law is a straight line.
            value = m * self.speed(r) + step * r
            mismatch = np.where(target > 0, np.log(np.maximum(value, 0) / target), 0)
            return mismatch, r * (m * self.curvature(r) + step) / value

        with np.errstate(all="ignore"):
            root = increasing_root(equation, np.log(guess), *_LOG_RANGE)
        return np.where(target > 0, np.exp(root), 0.0)

    def lagrangian(self, speed: Array) -> Array:
        """L(speed), the conjugate of H."""
        r = self.momentum(speed)
        return r * speed - self(r)

    def mobility(self, r: Array) -> Array:
        """H'(r)/r, by which the velocity ζ exceeds the momentum; 0 where there is none."""
        return np.divide(self.speed(r), r, out=np.zeros_like(r), where=r > 0)

    def check(self) -> None:
        """Raise InvalidInput unless H is convex, level at 0 and without a kink."""
        _ = self._table
        with np.errstate(all="ignore"):
            value = self(np.zeros(1))
            speed = self.speed(np.array([1e-50, 1e-30]))
        if not np.isfinite(value[0]):
            raise InvalidInput("the Hamiltonian is not a finite number at |p| = 0")
        if not abs(speed[0]) <= abs(speed[1]) / 2 or self._table[0][-1] <= 0:
            raise InvalidInput(
                "the Hamiltonian must increase with |p| and have slope 0 at 0; "
                "round a kink there, as in sqrt(p^2 + 0.01) for p"
            )
        kink = first_kink(self)
        if kink is not None:
            at = f"{kink:.4g}"
            width = f"{kink / 10:.2g}"
            raise InvalidInput(
                f"the Hamiltonian has a kink at |p| = {at}, where the best speed is not unique; "
                f"round it, as in hypot(max(p - {at}, 0), {width}) - {width} for max(p - {at}, 0)"
            )

    @cached_property
    def _derivative(self) -> Callable[[Array], Array]:
        return derivative_of(self, self)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Values of H' and of log r, for first guesses."""
        t = np.linspace(-30, 10, 2000)
        slack = 1e-4  # differences overshoot where H'' jumps, as at a speed limit
        speeds = increasing_values(self.speed, np.exp(t), "Hamiltonian's slope", "|p|", slack)
        return speeds[np.isfinite(speeds)], t[np.isfinite(speeds)]


@dataclass(frozen=True)
class PowerHamiltonian(Hamiltonian):
    """H(p) = |p|^exponent / exponent, for exponent > 1."""

    exponent: float = 2.0

    def __post_init__(self) -> None:
        exponent = checked_number("the Hamiltonian's exponent", self.exponent, above=1)
        object.__setattr__(self, "exponent", exponent)

    def __call__(self, r: Array) -> Array:
        return r**self.exponent / self.exponent

    @property
    def is_quadratic(self) -> bool:
        return self.exponent == 2

    def speed(self, r: Array) -> Array:
        return r ** (self.exponent - 1)

    def curvature(self, r: Array) -> Array:
        return (self.exponent - 1) * r ** (self.exponent - 2)

    def momentum(self, speed: Array) -> Array:
        return speed ** (1 / (self.exponent - 1))

    def lagrangian(self, speed: Array) -> Array:
        conjugate = self.exponent / (self.exponent - 1)
        return speed**conjugate / conjugate

    def check(self) -> None:
        """The exponent is checked on construction."""


@dataclass(frozen=True)
class CustomHamiltonian(Hamiltonian):
    """Any convex function of r = |p| with slope 0 at 0. Its derivative is optional."""

    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any] | None = None
    _values: Callable[[Array], Array] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_values", on_arrays(self.function, "Hamiltonian", "p"))
        self.check()

    def __call__(self, r: Array) -> Array:
        return self._values(np.asarray(r, dtype=float))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.function, self.derivative)

    @cached_property
    def _derivative(self) -> Callable[[Array], Array]:
        numerical = derivative_of(self.function, self)
        if self.derivative is None:
            return numerical
        given = on_arrays(self.derivative, "Hamiltonian's derivative", "p")
        probe = np.geomspace(0.11, 3.1, 9)
        if not agree(given(probe), numerical(probe), 1e-3):
            raise InvalidInput("the derivative given is not that of the Hamiltonian")
        return given
