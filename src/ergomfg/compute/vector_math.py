"""The exponential and Wright's omega function, written so that loops over them vectorise.

A call to the C library would keep a loop scalar. These use arithmetic and selection alone.
"""

import math

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel

LOG_TINY = -708.0  # exp is flushed to zero from here down, just above the subnormal numbers
_LOG_HUGE = 709.0
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k * high is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_TAYLOR = tuple(1 / math.factorial(order) for order in range(13, -1, -1))


@inlined
def exp(x: float) -> float:
    """exp(x) = 2^k exp(r), with |r| <= ln(2)/2."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    series = 0.0
    for order in range(len(_TAYLOR)):
        series = series * r + _TAYLOR[order]
    power_of_two = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    value = 0.0 if x <= LOG_TINY else series * float(power_of_two)
    return math.inf if x > _LOG_HUGE else value


@inlined
def rough_log(x: float) -> float:
    """ln(x) within 0.006, for x > 0: the binary exponent, and a parabola for the mantissa."""
    bits = np.float64(x).view(np.int64)
    fraction = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64) - 1
    return math.log(2) * (np.int32(bits >> 52) - 1023 + fraction * (1.3466 - 0.3466 * fraction))


@inlined
def guess_log_omega(z: float) -> float:
    """The root t of exp(t) + t = z within 0.05. exp(t) is Wright's omega(z) = W0(exp z)."""
    quartic_base = max((z + 7) / 8, 0.0)
    return rough_log(z) * (z / (1 + z)) if z > 1 else z - quartic_base**4


@inlined
def refine_log_omega(t: float, z: float) -> float:
    """One step of Halley's method on exp(t) + t = z. Two take the guess to rounding."""
    omega = exp(t)
    inverse_slope = 1 / (1 + omega)
    newton = (z - t - omega) * inverse_slope
    return t + newton * (1 - 0.5 * newton * omega * inverse_slope)


@kernel
def log_wright_omega(z: Array, out: Array) -> None:
    """ln omega(z), without overflow. One loop a stage, since short loops pipeline best."""
    for i in range(z.size):
        out[i] = guess_log_omega(z[i])
    for _ in range(2):
        for i in range(z.size):
            out[i] = refine_log_omega(out[i], z[i])


@kernel
def exponential(x: Array) -> Array:
    out = np.empty_like(x)
    for i in range(x.size):
        out[i] = exp(x[i])
    return out
