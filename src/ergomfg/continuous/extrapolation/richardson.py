"""Richardson's extrapolation of fields from several grids, with an estimate of what remains."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array

BEST_ORDER = 4  # upwinding has a kink where ∇u = 0, so more terms only magnify its noise
MARGIN = 2.0  # of a bound over the changes to come. docs/accuracy.md measures it
_CHANGES = 3  # that are observed before any is trusted
MOST_GRIDS = BEST_ORDER + _CHANGES
_LEAST_ORDER = 0.5  # taken where the changes do not fall
_NO_CHANGE = 1e-300  # stands for 0, whose logarithm is not finite


class Limit(NamedTuple):
    weights: Array  # of the finest grids
    error: float
    order: float

    def of(self, values: Sequence[Any]) -> Array:
        return np.tensordot(self.weights, values[-len(self.weights) :], 1)


def limit(h: Array, values: Sequence[Any], most_order: int, is_rough: bool = False) -> Limit:
    """The polynomial in h through the finest grids whose value at 0 has the least error.

    A rough limit sees one change fewer, has a term more, and has no margin.
    """
    h = h[-MOST_GRIDS:]
    least_degree = 1 if is_rough else 0
    margin = 1.0 if is_rough else MARGIN
    seen = _CHANGES - least_degree
    best = Limit(weights_at(0.0, h[-1 - least_degree :]), math.inf, _LEAST_ORDER)
    table = np.reshape(values[-len(h) :], (len(h), -1))
    for degree in range(min(len(h) - seen, max(most_order, 2))):
        if degree:  # Neville's recursion
            table = table[1:] + np.diff(table, axis=0) / (h[:-degree] / h[degree:] - 1)[:, None]
        changes = abs(np.diff(table[-seen - 1 :], axis=0)).max(axis=1, initial=_NO_CHANGE)
        # The error of a value goes with the geometric mean of the spacings that it comes from.
        log_h = np.convolve(np.log(h), np.ones(degree + 1) / (degree + 1), "valid")[-seen - 1 :]
        tail, order = _remaining(changes, log_h, min(degree + 1, most_order))
        error = float(max(margin * tail, changes[-1]))
        if degree >= least_degree and error < best.error:
            best = Limit(weights_at(0.0, h[-degree - 1 :]), error, order)
    return best


def _remaining(changes: Array, log_h: Array, most_order: int) -> tuple[float, float]:
    """The sum of the changes that are still to come, as a geometric series, and their order.

    Each of the last changes is summed in turn, since one may be small by chance. The very last is
    also summed at its own order.
    """
    observed = 2 * math.log(changes[0] / changes[-1]) / (log_h[:2] - log_h[-2:]).sum()
    order = max(min(observed, most_order), _LEAST_ORDER)
    tails = changes / -np.diff(np.exp(order * (log_h - log_h[-1])))
    latest_order = 2 * math.log(changes[-2] / changes[-1]) / (log_h[-3] - log_h[-1])
    latest_order = min(max(latest_order, 1), order)
    latest_tail = changes[-1] / math.expm1(latest_order * (log_h[-2] - log_h[-1]))
    return max(*tails, latest_tail), order


def weights_at(spacing: float, h: Array) -> Array:
    """Those that take values on grids of the spacings `h` to another, by a polynomial."""
    return np.linalg.inv(np.vander((h - spacing) / h[-1]))[-1]
