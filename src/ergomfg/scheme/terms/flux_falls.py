"""How far a flux G(m) = m · speed has fallen on the way from 0 to m: ∫₀ᵐ max(-G′, 0).

If the speed reads several densities, m is their sum, and all of them grow in proportion.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.scheme.terms.term import Values

# G is searched for turns at these shares of a power of 2 above all densities: 4 to an octave.
_SAMPLES = 2.0 ** (np.arange(-56, 3) / 4)
_FLAT = 1e-12  # a relative change in G that may be rounding
_GOLDEN = (3 - math.sqrt(5)) / 2
_SECTIONS = 56  # which place a turn to 1e-12, as is needed if G has a kink there

Flux = Callable[[Any, Any], Array]  # G, from densities and the nodes at which it is wanted


class Turns(NamedTuple):
    """The maxima and minima of G. Row k has the kth of each node, so the maxima are in even rows.

    A single column stands for all nodes. Where a node has no more turns, the density is infinite.
    """

    densities: Array
    fluxes: Array


class FluxFalls:
    """The turns of G are found only once if they `are_fixed`, as no other crowd moves them."""

    def __init__(
        self, speed: Callable[[Values], Array], densities: list[str], are_fixed: bool
    ) -> None:
        self._speed = speed
        self._densities = densities
        self._are_fixed = are_fixed
        self._known_turns: dict[float, Turns] = {}

    def over_density(self, values: Values) -> Array:
        """Their sum over m, which is a speed. `values` has only what the speed reads."""
        m = np.sum([values[name] for name in self._densities], axis=0)
        turns = self._turns(values, m)
        passed = turns.densities < m
        if not passed.any():
            return np.zeros(m.size)
        signs = (-1.0) ** np.arange(len(passed))[:, None]
        fall = (signs * turns.fluxes * passed).sum(axis=0)
        is_falling = passed.sum(axis=0) % 2 == 1
        fall -= np.where(is_falling, m * self._speed(values), 0)
        return np.maximum(fall, 0) / m

    def _turns(self, values: Values, m: Array) -> Turns:
        top = 2.0 ** math.frexp(m.max())[1] if m.max() < 1e300 else math.inf
        if top in self._known_turns:
            return self._known_turns[top]
        shares = {name: values[name] / m for name in self._densities}

        def flux(density: Any, nodes: Any) -> Array:
            state = {name: values[name][nodes] for name in values}
            state |= {name: share[nodes] * density for name, share in shares.items()}
            return density * self._speed(state)

        columns = m.size if len(values) > 1 else 1
        turns = _find_turns(flux, top * _SAMPLES, columns)
        if self._are_fixed:
            self._known_turns[top] = turns
        return turns


def _find_turns(flux: Flux, samples: Array, columns: int) -> Turns:
    """G starts at 0 and rises. A turn lies within a step of each sample at which it turns back."""
    samples = np.concatenate([[0.0, 0.0], samples])
    counts = np.zeros(columns, int)
    before = np.zeros(columns)
    brackets = []  # rows, columns, and the sample after the turn
    for index in range(2, len(samples)):
        here = flux(samples[index], slice(columns))
        signs = 1 - 2 * (counts % 2)
        turned = np.flatnonzero(signs * (here - before) < -_FLAT * before)
        brackets.append([counts[turned], turned, np.full(turned.size, index)])
        counts[turned] += 1
        before = here
    rows, nodes, after = np.concatenate(brackets, axis=1)
    turns = Turns(np.full((counts.max(), columns), np.inf), np.zeros((counts.max(), columns)))
    if nodes.size:
        signs = 1 - 2 * (rows % 2)
        low, middle, high = samples[after - 2], samples[after - 1], samples[after]
        places, peaks = _golden_section(lambda m: signs * flux(m, nodes), low, middle, high)
        turns.densities[rows, nodes] = places
        turns.fluxes[rows, nodes] = signs * peaks
    return turns


def _golden_section(
    f: Callable[[Array], Array], low: Array, best: Array, high: Array
) -> tuple[Array, Array]:
    """The places and values of maxima, where f is no less at `best` than at `low` and `high`."""
    peak = f(best)
    for _ in range(_SECTIONS):
        far = np.where(high - best > best - low, high, low)
        trial = best + _GOLDEN * (far - best)
        value = f(trial)
        is_better = value > peak
        worse = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        peak = np.where(is_better, value, peak)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return best, peak
