"""Checks and calculus for functions that users give as plain Python."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput

ArrayFunction = Callable[[Array], Array]


def on_arrays(function: Callable[[Any], Any], name: str) -> ArrayFunction:
    """Make a function of arrays from one that may take only numbers, such as `math.log`."""
    if not callable(function):
        raise InvalidInput(f"the {name} must be a function, not {function!r:.60}")

    def at_once(x: Array) -> Array:
        return np.array(np.broadcast_to(function(x.copy()), x.shape), dtype=float)

    def at_number(x: float) -> float:
        try:
            return float(function(x))
        except (ArithmeticError, ValueError):  # overflow, or outside the function's domain
            return math.nan

    def one_by_one(x: Array) -> Array:
        return np.array([at_number(entry) for entry in x.ravel().tolist()]).reshape(x.shape)

    probe = np.array([0.5, 1.0, 1.25])
    with np.errstate(all="ignore"):
        try:
            at_once(probe)
        except Exception:
            try:
                if np.isnan(one_by_one(probe)).all():
                    function(1.0)  # let it say why
            except Exception as error:
                hint = "; to vary in space, it needs arguments such as (m, x, y)"
                raise InvalidInput(
                    f"the {name} fails on a number, so it is faulty or not local: {error!r:.200}"
                    + hint * (name == "coupling")
                ) from error
            return one_by_one
        _check_local(at_once, probe, name)
    return at_once


def _check_local(function: ArrayFunction, probe: Array, name: str) -> None:
    """A value may not move when the others do, as with m - m.mean() or a convolution."""
    values = function(probe)
    for moved in range(len(probe)):
        for factor in (0.25, 3):
            other = probe.copy()
            other[moved] *= factor
            same = np.isclose(function(other), values, rtol=1e-9, atol=1e-12, equal_nan=True)
            if not np.delete(same, moved).all():
                raise InvalidInput(
                    f"the {name} is not local: its value at a node depends on the other nodes"
                )


def increasing_values(function: ArrayFunction, points: Array, name: str, variable: str) -> Array:
    """Sample a function that must increase. Past a blow-up, its value is taken as +inf."""
    with np.errstate(all="ignore"):
        values = function(points)
        finite = np.isfinite(values)
        if not finite.any() or (~finite & (points <= 1) & (points >= 1e-6)).any():
            where = points[~finite & (points <= 1)].max()
            raise InvalidInput(f"the {name} is not a finite number at {variable} = {where:.3g}")
        values = np.where(finite, values, np.where(points < 1, -np.inf, np.inf))
        highest = np.maximum.accumulate(values)
        falls = (highest - values > 1e-7 * (1 + abs(values))) & (points >= 1e-6) & (points <= 1e6)
    if falls.any():
        raise InvalidInput(
            f"the {name} must be increasing, but it decreases near "
            f"{variable} = {points[falls][0]:.3g}"
        )
    if np.ptp(highest[finite]) == 0:
        raise InvalidInput(f"the {name} must be increasing, but it is constant")
    return highest


def derivative_of(function: Callable[[Any], Any], values: ArrayFunction) -> ArrayFunction:
    """The derivative for r >= 0: by a complex step if `function` allows, else by differences."""
    # A function that is exact near 0, like r^1.5, needs steps in proportion to r. One that
    # cancels there, like cosh(r) - 1, needs longer ones, and is continued as an even function.
    at_zero, near_zero = values(np.array([0.0, 1e-10]))
    shortest = 1e-60 if at_zero == 0 and near_zero > 0 else 1.0

    def by_differences(r: Array) -> Array:
        h = 5e-4 * np.maximum(r, shortest)
        near, far = (values(r + k * h) - values(abs(r - k * h)) for k in (1, 2))
        return (8 * near - far) / (12 * h)

    def by_complex_step(r: Array) -> Array:
        h = 1e-20 * np.maximum(r, 1e-60)
        return np.imag(function(r + 1j * h)) / h

    probe = np.geomspace(1e-2, 10, 24)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            if np.allclose(by_complex_step(probe), by_differences(probe), rtol=1e-6, atol=1e-10):
                return by_complex_step
        except Exception:  # it does not take complex arrays
            pass
    return by_differences
