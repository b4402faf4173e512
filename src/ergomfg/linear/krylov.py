"""Restarted GMRES (Saad and Schultz, 1986), preconditioned on the right."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array, kernel, reduction
from ergomfg.compute.parallel import map_parts
from ergomfg.compute.vectors import length_of

Operator = Callable[[Array, Array], None]  # writes the image of its first argument to its second
Basis = NDArray[np.float32]

_CACHED = 2048  # entries that stay in the cache while the basis passes
_CYCLE_GAIN = 1e-5  # as much as a basis in single precision can be trusted for
_LEAST_GAIN = 0.9  # a restart that leaves more of the residual has stalled
_TRIAL_STEPS = 3  # before a rate is judged: the first steps often go to a few outlying modes


class GMRES:
    """For systems of up to `size` unknowns.

    The basis is kept in single precision. A restart measures the true residual.
    """

    def __init__(self, size: int, restart: int, threads: int = 1) -> None:
        self._restart = restart
        self._singles = np.empty((restart + 1) * size, np.float32)
        self._doubles = np.empty(3 * size)
        self._threads = threads
        self.steps = 0  # of the last solve

    def solve(
        self,
        apply: Operator,
        precondition: Operator,
        right: Array,
        out: Array,
        tol: float,
        max_steps: int,
        slowest_rate: float = 1.0,
    ) -> float:
        """Write x to `out`, and return |right - Ax| / |right|: `tol`, unless it stalls.

        It also gives up once its steps have left more than `slowest_rate` each, on average.
        """
        self._lay_out(right.size)
        self.steps = 0
        self._each(_start, right, self._residual, out)
        initial = length = length_of(self._residual, self._threads)

        def is_over(left: float) -> bool:
            is_slow = self.steps >= _TRIAL_STEPS and left > initial * slowest_rate**self.steps
            return self.steps >= max_steps or is_slow

        while length > tol * initial and not is_over(length):
            before = length
            goal = max(tol * initial, _CYCLE_GAIN * length)
            length = self._cycle(apply, precondition, length, goal, is_over)
            precondition(self._residual, self._direction)
            self._each(_add, self._direction, out)
            if length > tol * initial or goal > tol * initial:
                apply(out, self._image)
                self._each(_difference, right, self._image, self._residual)
                length = length_of(self._residual, self._threads)
                if not length < _LEAST_GAIN * before:
                    break
        return length / initial if initial else 0.0

    def _lay_out(self, size: int) -> None:
        """A smaller system takes the start of the memory, and leaves the rest untouched."""
        self._basis = self._singles[: (self._restart + 1) * size].reshape(-1, size)
        self._residual, self._direction, self._image = self._doubles[: 3 * size].reshape(3, size)

    def _cycle(
        self,
        apply: Operator,
        precondition: Operator,
        length: float,
        goal: float,
        is_over: Callable[[float], bool],
    ) -> float:
        """Replace the residual by the best combination of the basis, and return what it leaves."""
        basis, v, w = self._basis, self._residual, self._image
        triangle = np.zeros((len(basis), len(basis)))
        rotated = [length]  # the right side of the least-squares problem
        rotations: list[tuple[float, float]] = []
        self._each(_normalise, v, length, v, basis[0])
        for k in range(len(basis) - 1):
            precondition(v, self._direction)
            apply(self._direction, w)
            overlaps = np.sum(self._each(_overlaps, basis[: k + 1], v, w), axis=0)
            remainder = math.sqrt(sum(self._each(_subtract, basis[: k + 1], overlaps, w)))
            column = overlaps.tolist()
            column[k] += 1
            for i, (cos, sin) in enumerate(rotations):
                a, b = column[i : i + 2]
                column[i : i + 2] = cos * a + sin * b, cos * b - sin * a
            self.steps += 1
            if not 0 < (pivot := math.hypot(column[k], remainder)) < math.inf:
                break
            rotations.append((column[k] / pivot, remainder / pivot))
            triangle[: k + 1, k] = *column[:k], pivot
            rotated[k:] = rotations[k][0] * rotated[k], -rotations[k][1] * rotated[k]
            if abs(rotated[-1]) <= goal or is_over(abs(rotated[-1])):
                break
            self._each(_normalise, w, remainder, v, basis[k + 1])
        used = len(rotations)
        weights = np.linalg.solve(triangle[:used, :used], rotated[:used])
        self._each(_combine, basis[:used], weights, v)
        return abs(rotated[-1])

    def _each(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        def on_part(part: slice) -> Any:
            return task(*arguments, part.start, part.stop)

        return map_parts(on_part, self._residual.size, self._threads)


def _start(right: Array, residual: Array, x: Array, first: int, last: int) -> None:
    residual[first:last] = right[first:last]
    x[first:last] = 0.0


def _add(change: Array, x: Array, first: int, last: int) -> None:
    x[first:last] += change[first:last]


def _difference(x: Array, y: Array, out: Array, first: int, last: int) -> None:
    np.subtract(x[first:last], y[first:last], out=out[first:last])


def _combine(basis: Basis, weights: Array, out: Array, first: int, last: int) -> None:
    out[first:last] = 0.0
    _subtract(basis, -weights, out, first, last)


@kernel
def _normalise(w: Array, length: float, v: Array, stored: Basis, first: int, last: int) -> None:
    for i in range(np.uint64(first), np.uint64(last)):
        stored[i] = w[i] * (1 / length)
        v[i] = stored[i]


@reduction
def _overlaps(basis: Basis, v: Array, w: Array, first: int, last: int) -> Array:
    """Take v from its image w, which is close to it, and return the basis times the rest."""
    sums = np.empty(len(basis))
    for k in range(len(basis)):
        sums[k] = 0.0
    for start in range(first, last, _CACHED):
        cached = range(np.uint64(start), np.uint64(min(start + _CACHED, last)))
        for i in cached:
            w[i] -= v[i]
        for k in range(len(basis)):
            total = 0.0
            for i in cached:
                total += basis[k, i] * w[i]
            sums[k] += total
    return sums


@reduction
def _subtract(basis: Basis, weights: Array, w: Array, first: int, last: int) -> float:
    """Take a combination of the basis from w, and return |w|²."""
    total = 0.0
    for start in range(first, last, _CACHED):
        cached = range(np.uint64(start), np.uint64(min(start + _CACHED, last)))
        for k in range(len(basis)):
            weight = weights[k]
            for i in cached:
                w[i] -= weight * basis[k, i]
        for i in cached:
            total += w[i] * w[i]
    return total
