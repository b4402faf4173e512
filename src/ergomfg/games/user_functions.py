"""Checks and calculus for functions that users give as plain Python."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.functions import StateFunction

ArrayFunction = Callable[[Array], Array]

_ROUNDING = 1e-7  # a relative fall that is no decrease
_CHECKED = (1e-6, 1e6)  # the arguments between which a function must increase
_LEAST_KINK = 1e-3  # of the slope: a smaller jump in it does no harm
_ZOOMS = 6  # times that the interval round a possible kink shrinks to a quarter
_STEADY = 0.1  # by which the rise across a kink may change in the last of them


class Decreasing(InvalidInput):
    """A function that should increase does not."""


def on_arrays(function: Callable[[Any], Any], name: str, variable: str = "m") -> ArrayFunction:
    """Make a function of arrays from one that may take only numbers, such as `math.log`."""
    if not callable(function):
        raise InvalidInput(f"the {name} must be a function, not {function!r:.60}")
    of_state = StateFunction(function, (variable,), name)
    of_state.check_local({variable: 1.5}, 37)
    return lambda x: of_state({variable: x})


def increasing_values(
    function: ArrayFunction, points: Array, name: str, variable: str, slack: float = _ROUNDING
) -> Array:
    """Sample a function that must increase. Past a blow-up, its value is taken as +inf."""
    is_checked = (points >= _CHECKED[0]) & (points <= _CHECKED[1])
    with np.errstate(all="ignore"):
        values = function(points)
        is_finite = np.isfinite(values)
        # Beyond the last finite value it has blown up. Before that, a missing value is a gap.
        is_gap = ~is_finite
        if is_finite.any():
            is_gap &= points < points[is_finite].max()
        if (is_gap & is_checked & (points <= 1)).any() or not is_finite.any():
            where = points[is_gap & (points <= 1)].max()
            raise InvalidInput(f"the {name} is not a finite number at {variable} = {where:.3g}")
        values = np.where(is_finite, values, np.inf)
        values[is_gap & (points < 1)] = -np.inf
        highest = np.maximum.accumulate(values)

        # Rounding is in proportion to the terms that cancel, whose size these two ranges suggest.
        wide = _range_of(values[is_finite & is_checked])
        near = _range_of(values[is_finite & (points > 0.1) & (points <= 1)])
        noise = slack * abs(values) + _ROUNDING * max(min(wide, 1), near)
        falls = (highest - values > noise) & is_checked
    if falls.any():
        raise Decreasing(
            f"the {name} must be increasing, but it decreases near "
            f"{variable} = {points[falls][0]:.3g}"
        )
    if np.ptp(highest[is_finite]) == 0:
        raise InvalidInput(f"the {name} must be increasing, but it is constant")
    return highest


def _range_of(values: Array) -> float:
    return float(np.ptp(values)) if values.size else 0.0


def first_kink(function: ArrayFunction) -> float | None:
    """The least r > 0 at which the slope of a convex function jumps, in any units.

    As the spacing shrinks, the rise of the secants across a kink stays as it is. It vanishes
    where the function is smooth, and grows where it is rounding.
    """

    def rises_and_slopes(r: Array) -> tuple[Array, Array]:
        slopes = np.diff(function(r)) / np.diff(r)
        return np.nan_to_num(slopes[..., 2:] - slopes[..., :-2], posinf=0), slopes[..., 2:]

    with np.errstate(all="ignore"):
        r = np.geomspace(1e-20, 1e20, 2001)
        rise, slope = rises_and_slopes(r)
        is_peak = (rise[1:-1] > rise[:-2]) & (rise[1:-1] >= rise[2:])
        is_peak &= (rise > _LEAST_KINK * slope)[1:-1]
        low = r[1:-4][is_peak]
        high = r[4:-1][is_peak]

        largest_rises = []
        for _ in range(_ZOOMS):
            r = np.linspace(low, high, 13, axis=1)
            rise, _ = rises_and_slopes(r)
            rows = np.arange(len(r))
            first = rise.argmax(axis=1)
            low = r[rows, first]
            high = r[rows, first + 3]
            largest_rises.append(rise.max(axis=1))
        changes = abs(np.array(largest_rises[-4:]) / largest_rises[-1] - 1)
        is_kink = np.all(changes < _STEADY, axis=0)
    if not is_kink.any():
        return None
    return float((low + high)[is_kink][0] / 2)


def derivative_of(function: Callable[[Any], Any], values: ArrayFunction) -> ArrayFunction:
    """The derivative for r >= 0. `values` is the same function, for real arrays of any shape."""
    rule = derivative_rule(function, values)
    return partial(rule, function if rule is _by_complex_step else values)


def derivative_rule(function: Callable[[Any], Any], values: ArrayFunction) -> Callable[..., Array]:
    """A map from (function, r) to the derivative: a complex step if it works, else differences."""
    # A function that is exact near 0, like r^1.5, needs steps in proportion to r. One that
    # cancels there, like cosh(r) - 1, needs longer ones, and is continued as an even function.
    at_zero, near_zero = values(np.array([0.0, 1e-10]))
    differences = partial(_by_differences, shortest=1e-60 if at_zero == 0 < near_zero else 1.0)
    probe = np.geomspace(1e-2, 10, 24)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), suppress(Exception):
        if agree(_by_complex_step(function, probe), differences(values, probe), 1e-6):
            return _by_complex_step
    return differences


def _by_differences(values: ArrayFunction, r: Array, shortest: float) -> Array:
    h = 5e-4 * np.maximum(r, shortest)
    near = values(r + h) - values(abs(r - h))
    far = values(r + 2 * h) - values(abs(r - 2 * h))
    return (8 * near - far) / (12 * h)


def _by_complex_step(function: Callable[[Any], Any], r: Array) -> Array:
    h = 1e-20 * np.maximum(r, 1e-60)
    return np.imag(function(r + 1j * h)) / h


def agree(found: Array, expected: Array, share: float) -> bool:
    """Whether two slopes agree to this share wherever the second is finite, in any units."""
    finite = np.isfinite(expected)
    floor = 1e-3 * share * np.median(abs(expected[finite])) if finite.any() else 0.0
    return np.allclose(found[finite], expected[finite], rtol=share, atol=floor)
