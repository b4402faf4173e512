"""How the primal-dual methods choose a step if none is given."""

import math
from collections.abc import Callable, Iterator
from itertools import count, islice

from ergomfg.compute.vectors import squared_change
from ergomfg.scheme.iterate import Iterate
from ergomfg.variational.problem import Problem

_FIRST_ROUND = 5  # iterations
_ROUNDS = 11  # together some 10,000 iterations, the default limit


def balanced(
    method: Callable[[Problem, Iterate, float], Iterator[Iterate]], problem: Problem, start: Iterate
) -> Iterator[Iterate]:
    """Run a primal-dual method from γ = 1, and restart it with a better step where there is one.

    Its error is measured by |Δx|²/γ + γ |Δy|², which is least for γ = |Δx|/|Δy|. That ratio is
    taken over rounds that double in length. The first says little, as it depends on the start.
    They are few, so convergence is kept.
    """
    step, changed = 1.0, False
    iterates = method(problem, start, step)
    for number in count():
        x, y = start.primal, start.dual.copy()
        for start in islice(iterates, _FIRST_ROUND * 2**number if number < _ROUNDS else None):
            start.step = None if changed else step
            yield start
        primal, dual = squared_change(start.primal, x)[0], squared_change(start.dual, y)[0]
        excess = math.sqrt(primal / dual) / step if primal > 0 and dual > 0 else 1.0
        if number > 0 and not 1 / 2 < excess < 2:
            step, changed = step * min(max(math.sqrt(excess), 0.1), 10), True
            iterates = method(problem, start, step)
