"""Derivatives of a user's function that are accurate enough to enter the equations."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array

# Steps, in units of the variable's scale.
_COMPLEX_STEP = 1e-20  # nothing cancels, so it may be as short as this
_TRIAL_STEP = 1e-6  # of the plain difference that tests the complex step
_STEP = 3e-4  # at which rounding and truncation in differences of fourth order are both near 1e-12
_WEIGHTS = np.array([48, -36, 16, -3]) / 12  # of those differences, at 1 to 4 steps forward


def scaled_derivative(
    function: Callable[[Mapping[str, Any]], Any], values: Mapping[str, Any], name: str, scale: Array
) -> Array:
    """`scale` times the derivative of a local function in one variable, which it only raises.

    A complex step gives it to rounding. If the function does not allow one, differences do.
    """

    def moved(step: complex) -> Any:
        return function({**values, name: values[name] + step * scale})

    here = function(values)
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        exact = np.imag(moved(1j * _COMPLEX_STEP)) / _COMPLEX_STEP
        rough = (moved(_TRIAL_STEP) - here) / _TRIAL_STEP
        # The plain difference is itself off by its truncation and rounding, and near a singularity.
        allowed = 1e-2 * abs(rough) + 1e-4 * abs(rough).mean() + 1e-8 * abs(here)
        is_near_zero = abs(values[name]) < 1e3 * _TRIAL_STEP * scale
        if np.all((abs(exact - rough) <= allowed) | is_near_zero):
            return exact
    rises = (weight * (moved(k * _STEP) - here) for k, weight in enumerate(_WEIGHTS, start=1))
    return np.asarray(sum(rises)) / _STEP
