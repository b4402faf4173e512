"""The errors that a game's grid and its time steps would each cause alone, from small solves."""

import math
from collections.abc import Callable

import numpy as np

from ergomfg.compute.deadline import OutOfTime
from ergomfg.continuous.measuring import measured
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes, sizes_of
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.solving.solution import Solution

UNKNOWN = math.nan, math.nan


def space_and_time(
    request: Request, solve_on: Callable[[Sizes], Solution], most_nodes: float
) -> tuple[float, float]:
    """At first order, each is twice the change when its own steps are halved."""
    game = request.game
    if not game.horizon:
        return UNKNOWN
    own = np.array(sizes_of(game))
    varies = request.varying_axes
    most_nodes = min(most_nodes, request.most_nodes)
    is_time = np.arange(len(own)) == 0
    largest = own[varies].prod() * 2.0 ** max(varies.sum() - 1, 1)
    shrinking = min(max(most_nodes, 0) / largest, 1) ** (1 / varies.sum())
    base = np.fmax(np.rint(own * shrinking * varies), np.fmin(own, 2)).astype(int)
    errors = []
    try:
        coarse = solve_on(tuple(base.tolist()))
        values = measured(coarse, coarse.game)
        for is_doubled in (varies & ~is_time, is_time):
            sizes = np.where(is_doubled, 2 * base, base)
            finer = measured(solve_on(tuple(sizes.tolist())), coarse.game)
            change = max(abs(finer[key] - values[key]).max() for key in values)
            errors.append(float(2 * change * (base / own)[is_doubled].max(initial=0)))
    except (InvalidInput, NotConverged, OutOfTime):
        return UNKNOWN
    return errors[0], errors[1]
