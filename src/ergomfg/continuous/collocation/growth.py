"""How the nodes grow from one solve to the next, and how many the accuracy is likely to need."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import along
from ergomfg.continuous.collocation.bounds import MARGIN, Changes
from ergomfg.continuous.collocation.level import Level

_GROWTH = 1.4  # of an axis, from one solve to the next
_LEAST_GROWTH = 1.2  # over which the change still shows the error, if that falls fast
_MINOR = 0.1  # of the error on the worst axis: an axis with less grows the least
_FAST = 0.1  # the ratio of two changes, below which the error falls exponentially in the size


class Growth:
    """`sizes` are those to solve on next, before rounding."""

    def __init__(self, first_sizes: Array) -> None:
        self.sizes = first_sizes
        self._factors = [1.0]  # by which the worst axis has grown in all, at each solve

    def grow(self, factors: Array | float = _GROWTH) -> None:
        self.sizes = self.sizes * factors
        self._factors.append(self._factors[-1] * float(np.max(factors)))

    def grow_after(self, level: Level, changes: Changes, accuracy: float) -> None:
        """Once convergence is seen to be fast, each axis gets no more than it needs."""
        if len(changes.largest) < 2 or changes.may_be_slow:
            self.grow()
            return
        growth = _GROWTH
        if changes.largest[-1] < _FAST * changes.largest[-2]:
            growth = min(max(self.needed_factor(changes, accuracy), _LEAST_GROWTH), _GROWTH)
        errors = _errors_by_axis(level)
        self.grow(np.where(errors < _MINOR * errors.max(), _LEAST_GROWTH, growth))

    def needed_factor(self, changes: Changes, accuracy: float) -> float:
        """By which the sizes must grow to reach the accuracy, if the error falls like exp(-size).

        Each change is about the error of the solve before it. It is 0 if they do not fall.
        """
        if len(changes.largest) < 2 or not 0 < changes.largest[-1] < changes.largest[-2]:
            return 0.0
        before, last = changes.largest[-2:]
        oldest, previous, present = self._factors[-3:]
        decay = math.log(before / last) / (previous - oldest)
        return (previous + math.log(MARGIN**2 * last / accuracy) / decay) / present


def _errors_by_axis(level: Level) -> Array:
    """What m and u would lose on fewer nodes along each axis."""
    fields = np.array([*level.state.m, *(agents.u for agents in level.state.agents)])
    axes = level.nodes.axes
    return np.array([abs(along(axes[k].detail, fields, k)).max() for k in range(-len(axes), 0)])
