"""The prox of γ φ, with φ(m, w) = m L(|w|/m) + F(m) + V m + ι_K(w), for CP and DR.

At (m₀, w₀), the flux is P_K w₀ shrunk to the length m H'(r), where m and the momentum r solve

    m H'(r) + γ r = |P_K w₀|,        m + γ (f(m) - H(r)) = m₀ - γ V.

The first equation gives r for each m, and the second, the balance, is then increasing in
t = log m. Its right side is the target, and |P_K w₀| the push. A cap only cuts off its root.
"""

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel
from ergomfg.compute.roots import LAST_HALLEY_STEP, halley_step, increasing_root
from ergomfg.compute.vector_math import LOG_TINY, exp, exponential, rough_log
from ergomfg.compute.vectors import in_cone
from ergomfg.games.couplings import (
    LOG_CEILING,
    TINY,
    Coupling,
    Logarithmic,
    PowerEntropy,
    power_entropy,
)
from ergomfg.games.game import Game

_CHUNK = 256  # nodes that iterate together, so that a slow one holds up few others
_MAX_SWEEPS = 12


@inlined
def _kinetic(m: float, squared_push: float, step: float) -> tuple[float, float, float]:
    """H and its first two derivatives in t, for H = r²/2, where r = push / (m + γ)."""
    inverse = 1 / (m + step)
    kinetic, share = squared_push / 2 * inverse * inverse, m * inverse
    slope = -2 * kinetic * share
    return kinetic, slope, slope * (1 - 3 * share)


@inlined
def _balance(m: float, cost: float, kinetic: float, step: float) -> float:
    """The left side of the balance. From derivatives of f and H in t, it gives its own."""
    return m + step * (cost - kinetic)


@inlined
def _highest(target: float, least_cost: float, kinetic: float, step: float) -> float:
    """A bound on t, from f and H at m = 0: m is at most what the balance lacks there."""
    room = target - _balance(0.0, least_cost, kinetic, step)
    return LOG_TINY if room <= 0 else min(rough_log(room) + 0.01, LOG_CEILING)


@inlined
def _confine(t: float, before: float, highest: float) -> float:
    """Keep t in its range. Nodes that empty or fill again skip the way to and from log 0."""
    t = highest if (before == LOG_TINY) | (t > highest) else t
    return LOG_TINY if (highest == LOG_TINY) | (t < LOG_TINY) else t


@kernel
def _power_entropy_roots(
    state: Array,
    first: int,
    target: Array,
    squared_push: Array,
    step: float,
    least_cost: float,
    law: tuple[float, float, float],
    scratch: Array,
) -> bool:
    """Halley's method for H = r²/2 and f = weight · m^power + ε log m. True if all nodes settle.

    `state` holds t, m and the weighted power, so the first sweep needs no exponential.
    """
    weight, power, epsilon = law
    last_step = LAST_HALLEY_STEP / max(power, 1.0)
    highest, strides = scratch[0], scratch[1]
    for start in range(0, target.size, _CHUNK):
        goal, squared = target[start : start + _CHUNK], squared_push[start : start + _CHUNK]
        nodes = slice(first + start, first + start + goal.size)
        t, m, crowding = state[0, nodes], state[1, nodes], state[2, nodes]
        for i in range(t.size):
            highest[i] = _highest(goal[i], least_cost, _kinetic(0.0, squared[i], step)[0], step)
        for sweep in range(_MAX_SWEEPS):
            for i in range(t.size):  # one loop a stage, since short loops pipeline best
                f = power_entropy(t[i], crowding[i], power, epsilon)
                h = _kinetic(m[i], squared[i], step)
                strides[i] = halley_step(
                    _balance(m[i], f[0], h[0], step) - goal[i],
                    _balance(m[i], f[1], h[1], step),
                    _balance(m[i], f[2], h[2], step),
                )
            moving = 0
            for i in range(t.size):
                there = _confine(t[i] + strides[i], t[i], highest[i])
                strides[i], t[i] = there - t[i], there
                moving += not abs(strides[i]) <= last_step
            if sweep > 0 and not moving:
                break
            if power == 0.5:
                for i in range(t.size):
                    root = exp(t[i] / 2) if t[i] != LOG_TINY else 0.0
                    m[i], crowding[i] = root * root, weight * root
            else:
                for i in range(t.size):
                    m[i], crowding[i] = exp(t[i]), weight * exp(power * t[i])
        else:
            return False
        for i in range(t.size):  # so short a step needs only three terms of the exponential
            m[i] *= 1 + strides[i] * (1 + strides[i] / 2)
            crowding[i] *= 1 + power * strides[i] * (1 + power * strides[i] / 2)
    return True


@kernel
def _gather(
    table: Array, first: int, potential: Array, step: float, x: Array, squared_push: Array
) -> None:
    """Fill x with the target and P_K w₀, and find the squared push, from node `first` on."""
    for k in range(len(table)):
        given, row = table[k, first:], x[k]
        if k == 0:
            for i in range(row.size):
                row[i], squared_push[i] = given[i] - step * potential[i], 0.0
        else:
            for i in range(row.size):
                row[i] = in_cone(k - 1, given[i])
                squared_push[i] += row[i] ** 2


@kernel
def _shrink(x: Array, m: Array, mobility: Array, step: float) -> None:
    """Turn the gathered x into the prox. With w = mobility · v, P_K w₀ is w + γ v."""
    for i in range(m.size):
        x[0, i] = mobility[i] / (mobility[i] + step)
    for k in range(1, len(x)):
        share, row = x[0], x[k]
        for i in range(m.size):
            row[i] *= share[i]
    for i in range(m.size):
        x[0, i] = m[i]


@kernel
def _first_guess(t: Array, target: Array, least_cost: float, kinetic: Array, step: float) -> None:
    for i in range(t.size):
        t[i] = _confine(t[i], t[i], _highest(target[i], least_cost, kinetic[i], step))


def _law(coupling: Coupling) -> tuple[float, float, float] | None:
    """The weight, power and ε of a coupling that the fused loop takes. A subclass may differ."""
    if type(coupling) is PowerEntropy:
        return 1.0, coupling.alpha - 1, coupling.epsilon
    return (0.0, 1.0, 1.0) if type(coupling) is Logarithmic else None


class Prox:
    """Each call starts from the roots of the one before."""

    def __init__(self, game: Game) -> None:
        self._game, self._hamiltonian = game, game.hamiltonian
        nodes = game.potential.size
        self._law = _law(game.coupling) if game.hamiltonian.is_quadratic else None
        self._least_cost = float(game.coupling(np.array([TINY]))[0])
        self._state = np.zeros((3 if self._law else 1, nodes))
        self._restart(slice(None), self._state[0])
        self._momentum = np.ones(0 if game.hamiltonian.is_quadratic else nodes)

    def __call__(self, nodes: slice, table: Array, step: float) -> Array:
        """The prox on `nodes` of a point, which `table` holds for the whole grid."""
        game, hamiltonian = self._game, self._hamiltonian
        potential, coupling, cap = game.potential.ravel()[nodes], game.coupling, game.max_density

        x, squared_push = np.empty((len(table), potential.size)), np.empty(potential.size)
        _gather(table, nodes.start, potential, step, x, squared_push)
        m = self._root(nodes, coupling, x[0], squared_push, step)
        mobility = m = m if cap is None else np.minimum(m, cap)
        if not hamiltonian.is_quadratic:
            r = hamiltonian.resolve(m, step, np.sqrt(squared_push), self._momentum[nodes])
            mobility = m * hamiltonian.mobility(r)
        _shrink(x, m, mobility, step)
        return x

    def _root(
        self, nodes: slice, coupling: Coupling, target: Array, squared_push: Array, step: float
    ) -> Array:
        """The m that balances: by the fused loop if it can, or else by safeguarded Newton."""
        equations = nodes.start, target, squared_push, step, self._least_cost
        if self._law and _power_entropy_roots(
            self._state, *equations, self._law, np.empty((2, _CHUNK))
        ):
            return self._state[1, nodes]

        def equation(t: Array) -> tuple[Array, Array]:
            m, (cost, growth) = exponential(t), coupling.at_log(t)
            kinetic, slope = self._any_kinetic(nodes, m, squared_push, step)
            return _balance(m, cost, kinetic, step) - target, _balance(m, growth, slope, step)

        t = self._state[0, nodes]
        with np.errstate(all="ignore"):
            fastest = self._hamiltonian(np.sqrt(squared_push) / step)
            _first_guess(t, target, self._least_cost, fastest, step)
            return self._restart(nodes, increasing_root(equation, t, LOG_TINY, LOG_CEILING))

    def _restart(self, nodes: slice, t: Array) -> Array:
        """Start the next call from t. Returns exp(t)."""
        self._state[0, nodes], m = t, exponential(t)
        if self._law:
            weight, power, _ = self._law
            self._state[1, nodes], self._state[2, nodes] = m, weight * exponential(power * t)
        return m

    def _any_kinetic(
        self, nodes: slice, m: Array, squared_push: Array, step: float
    ) -> tuple[Array, Array]:
        """H(r) and its derivative in t, for any H. Updates the guess at r."""
        hamiltonian, r = self._hamiltonian, self._momentum[nodes]
        if hamiltonian.is_quadratic:
            return _kinetic(m, squared_push, step)[:2]
        r[:] = hamiltonian.resolve(m, step, np.sqrt(squared_push), r)
        slope = -m * hamiltonian.speed(r) ** 2 / (m * hamiltonian.curvature(r) + step)
        return hamiltonian(r), np.where(r > 0, slope, 0.0)
