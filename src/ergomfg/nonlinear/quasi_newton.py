"""Preconditioned L-BFGS for smooth convex functions of (u, λ), stored as one vector [u, λ].

It uses the compact form of Byrd, Nocedal and Schnabel (1994), in which an iteration reads the
stored vectors twice and applies the preconditioner once. It never evaluates the function:
near a minimum, differences of values drown in rounding long before slopes do.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Any, Protocol

import numpy as np

from ergomfg.compute.compiled import Array, kernel, reduction
from ergomfg.compute.parallel import parallel_map
from ergomfg.compute.vectors import add_scaled, dot

Gradient = Callable[[Array, Array], None]

# The line search, which sees only slopes. A step stands if its slope has eased this much.
_STILL_FALLING = 0.9  # of the first slope: Wolfe's condition on the curvature
_RISING = 0.8  # of the first slope, reversed: a quadratic has then still fallen
_LENGTHENING = 4  # of a step that is too short, until the minimum is bracketed
_INSIDE = 0.1  # of a bracket, by which a trial keeps off its ends, so that it always shrinks
_MAX_TRIALS = 40  # enough to lengthen a step by any factor that a preconditioner may be off


class Partition(Protocol):
    """The `size` entries of u, cut into `blocks` for threads. Each has a slice `nodes`."""

    size: int
    threads: int
    blocks: Any


class Preconditioner(Protocol):
    def apply(self, gradient: Array, out: Array) -> None:
        """Write P⁻¹g to `out`."""

    def distance(self, squared_norm: float) -> float:
        """From g · P⁻¹g, the distance to the minimum."""


class LBFGS:
    """Rows 2k and 2k + 1 of the table hold a step s and P⁻¹y, y being its change of gradient."""

    def __init__(self, grid: Partition, memory: int) -> None:
        self._threads = grid.threads
        self._slots = memory + 1  # one more for the step under way
        self._table = np.empty((2 * self._slots, grid.size + 1))
        self._gradient, self._descent = np.empty(grid.size + 1), np.empty(grid.size + 1)
        cuts = [block.nodes.start for block in grid.blocks] + [grid.size + 1]
        self._parts = list(pairwise(cuts))

    def minimise(
        self, gradient: Gradient, x: Array, precondition: Callable[[], Preconditioner]
    ) -> Iterator[float]:
        """Improve x in place, yielding its distance at the start and after each step.

        It ends if no step can be found. `gradient` is always last called at x, and
        `precondition` is called once, after the first gradient.
        """
        g, descent = self._gradient, self._descent
        table, slots = self._table, self._slots
        gram = np.zeros((2, slots, slots))
        products = np.zeros(2 * slots)
        alpha = np.empty(slots)
        weights = np.empty(2 * slots)
        gradient(x, g)
        preconditioner = precondition()
        preconditioner.apply(g, descent)
        norm = self._dot(g, descent)
        yield preconditioner.distance(norm)
        for steps in count():
            slot = steps % slots
            used = min(steps + 1, slots)
            scale, slope = _direction(gram, products, norm, steps, alpha, weights)
            self._each(_step, table[: 2 * used], weights, scale, descent, 2 * slot, x)
            length = self._search(gradient, x, table[2 * slot], slope)
            if length is None:
                return
            if length != 1:
                table[2 * slot] *= length
            preconditioner.apply(g, descent)
            sums = sum(self._each(_measure, table[: 2 * used], g, descent, 2 * slot + 1))
            norm = _remember(gram, products, sums, norm, length * slope, slot)
            yield preconditioner.distance(norm)

    def _search(self, gradient: Gradient, x: Array, step: Array, slope: float) -> float | None:
        """With x already moved by `step`, find a multiple of it at which the slope has eased."""
        length = 1.0
        short, short_slope = 0.0, slope  # the ends of the bracket
        long, long_slope = math.inf, math.inf
        for _ in range(_MAX_TRIALS if slope < 0 else 0):
            gradient(x, self._gradient)
            here = self._dot(self._gradient, step)
            if _STILL_FALLING * slope <= here <= -_RISING * slope:
                return length
            if not math.isfinite(here):
                long, long_slope = length, math.inf
            elif here < 0:
                short, short_slope = length, here
            else:
                long, long_slope = length, here
            if long == math.inf:
                trial = _LENGTHENING * length
            else:
                secant = short_slope / (short_slope - long_slope)
                trial = short + min(max(secant, _INSIDE), 1 - _INSIDE) * (long - short)
            self._move(x, trial - length, step)
            length = trial
        self._move(x, -length, step)
        gradient(x, self._gradient)
        return None

    def _move(self, x: Array, length: float, step: Array) -> None:
        self._each(lambda first, last: add_scaled(x[first:last], length, step[first:last]))

    def _dot(self, a: Array, b: Array) -> float:
        return sum(self._each(lambda first, last: dot(a[first:last], b[first:last])))

    def _each(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`task(*arguments, first, last)` on each part of the vectors."""
        return parallel_map(lambda part: task(*arguments, *part), self._parts, self._threads)


@kernel
def _direction(
    gram: Array, products: Array, norm: float, steps: int, alpha: Array, weights: Array
) -> tuple[float, float]:
    """Fill in the next step's `weights` of the table's rows. Return that of -P⁻¹g, and the slope.

    gram[0, i, j] = sᵢ·yⱼ and gram[1, i, j] = yᵢ·P⁻¹yⱼ. `products` holds each row times g.
    """
    slots = gram.shape[1]
    oldest, newest = max(0, steps - slots + 1), (steps - 1) % slots
    scale = gram[0, newest, newest] / gram[1, newest, newest] if steps else 1.0
    for i in range(slots):
        alpha[i] = weights[2 * i] = weights[2 * i + 1] = 0.0
    for age in range(steps - 1, oldest - 1, -1):
        i = age % slots
        remainder = products[2 * i]
        for j in range(slots):
            remainder -= gram[0, i, j] * alpha[j]
        alpha[i] = remainder / gram[0, i, i]
    slope = -scale * norm
    for age in range(oldest, steps):
        i = age % slots
        beta = scale * products[2 * i + 1]
        for j in range(slots):
            beta -= scale * gram[1, i, j] * alpha[j] + gram[0, j, i] * weights[2 * j]
        weights[2 * i], weights[2 * i + 1] = beta / gram[0, i, i] - alpha[i], scale * alpha[i]
        slope += weights[2 * i] * products[2 * i] + weights[2 * i + 1] * products[2 * i + 1]
    return scale, slope


@kernel
def _remember(
    gram: Array, products: Array, sums: Array, norm: float, slope: float, slot: int
) -> float:
    """Add the new pair. Its products with y are differences of products with g. Returns g·P⁻¹g."""
    new_norm = sums[-1]
    products[2 * slot] = slope
    products[2 * slot + 1] = new_norm - norm - sums[2 * slot + 1]
    for i in range(sums.size // 2):
        gram[0, i, slot] = sums[2 * i] - products[2 * i]
        gram[1, i, slot] = gram[1, slot, i] = sums[2 * i + 1] - products[2 * i + 1]
        products[2 * i], products[2 * i + 1] = sums[2 * i], sums[2 * i + 1]
    return new_norm


@kernel
def _step(
    table: Array,
    weights: Array,
    scale: float,
    descent: Array,
    row: int,
    x: Array,
    first: int,
    last: int,
) -> None:
    """Write the step to `row`, add it to x, and keep P⁻¹g in the next row."""
    step, kept, new = table[row, first:last], table[row + 1, first:last], descent[first:last]
    for i in range(step.size):
        step[i], kept[i] = -scale * new[i], new[i]
    for other in range(0, len(table), 2):
        if other != row:
            s, z = table[other, first:last], table[other + 1, first:last]
            s_weight, z_weight = weights[other], weights[other + 1]
            for i in range(step.size):
                step[i] += s_weight * s[i] + z_weight * z[i]
    add_scaled(x[first:last], 1.0, step)


def _measure(table: Array, g: Array, descent: Array, row: int, first: int, last: int) -> Array:
    """Turn the kept P⁻¹g in `row` into P⁻¹y. Return each row times g, and then g·P⁻¹g."""
    sums = np.empty(len(table) + 1)
    _measure_into(sums, table, g, descent, row, first, last)
    return sums


@reduction
def _measure_into(
    sums: Array, table: Array, g: Array, descent: Array, row: int, first: int, last: int
) -> None:
    kept, new = table[row, first:last], descent[first:last]
    for i in range(kept.size):
        kept[i] = new[i] - kept[i]
    for other in range(len(table)):
        sums[other] = dot(table[other, first:last], g[first:last])
    sums[-1] = dot(new, g[first:last])
