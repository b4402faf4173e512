"""The prox of γ φ, with φ(m, w) = m L(|w|/m) + F(m) + V m + ι_K(w), for CP and DR.

At (m₀, w₀), the flux is P_K w₀ shrunk to the length m H'(r), where m and the momentum r solve

    m H'(r) + γ r = |P_K w₀|,        m + γ (f(m) + V - H(r)) = m₀.

The first equation gives r for each m, and the second is then increasing in log m.
"""

import math

import numpy as np

from ergomfg.compute.compiled import Array, kernel
from ergomfg.compute.roots import increasing_root
from ergomfg.compute.vector_math import LOG_TINY, exp, exponential
from ergomfg.compute.vectors import cone_norms, scale_in_cone
from ergomfg.games.couplings import LOG_CEILING, TINY
from ergomfg.games.game import Game


@kernel
def _quadratic_terms(t: Array, push: Array, step: float) -> tuple[Array, Array, Array]:
    """`Prox._terms` for H = r²/2, where r = push / (m + γ)."""
    m, kinetic, decay = np.empty_like(t), np.empty_like(t), np.empty_like(t)
    for i in range(t.size):
        m[i] = exp(t[i])
        share = 1 / (m[i] + step)
        kinetic[i] = (push[i] * share) ** 2 / 2
        decay[i] = 2 * kinetic[i] * m[i] * share
    return m, kinetic, decay


@kernel
def _balance(
    m: Array, kinetic: Array, decay: Array, cost: Array, growth: Array, target: Array, step: float
) -> tuple[Array, Array]:
    """The second equation and its slope in log m, written over `kinetic` and `decay`."""
    for i in range(m.size):
        kinetic[i] = m[i] + step * (cost[i] - kinetic[i]) - target[i]
        decay[i] = m[i] + step * (growth[i] + decay[i])
    return kinetic, decay


@kernel
def _place_empty_nodes(t: Array, target: Array, kinetic: Array, cost: float, step: float) -> None:
    """Spare Newton the way to and from log 0. `kinetic` and `cost` are H(r) and f at m = 0."""
    for i in range(t.size):
        deficit = target[i] + step * (kinetic[i] - cost)  # a bound on m
        if deficit <= 0:
            t[i] = LOG_TINY
        elif t[i] == LOG_TINY:
            t[i] = math.log(deficit)


class Prox:
    """Each call starts from the roots of the one before."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._potential = game.potential.ravel()
        self._least_cost = float(game.coupling(np.array([TINY]))[0])
        self._log_m = np.zeros(game.potential.size)
        self._momentum = np.ones(0 if game.hamiltonian.is_quadratic else game.potential.size)

    def __call__(self, nodes: slice, x: Array, step: float) -> Array:
        """Overwrite the point x, given on `nodes`, with its prox."""
        game = self._game
        push, target = cone_norms(x[1:]), x[0] - step * self._potential[nodes]
        t, r = self._log_m[nodes], self._momentum[nodes]
        with np.errstate(over="ignore"):
            _place_empty_nodes(t, target, game.hamiltonian(push / step), self._least_cost, step)

        def equation(t: Array) -> tuple[Array, Array]:
            return _balance(*self._terms(t, push, step, r), *game.coupling.at_log(t), target, step)

        ceiling = LOG_CEILING if game.max_density is None else math.log(game.max_density)
        t[:] = increasing_root(equation, t, LOG_TINY, ceiling)
        m = exponential(t)
        if game.max_density is not None:
            m[t == ceiling] = game.max_density
        if game.hamiltonian.is_quadratic:
            shrink = m / (m + step)
        else:
            length = m * game.hamiltonian.speed(game.hamiltonian.resolve(m, step, push, r))
            shrink = np.divide(length, push, out=np.zeros_like(m), where=push > 0)
        x[0] = m
        scale_in_cone(x[1:], shrink)
        return x

    def _terms(self, t: Array, push: Array, step: float, r: Array) -> tuple[Array, Array, Array]:
        """m = exp(t), H(r), and the rate -dH(r)/dt. Updates the guess r."""
        hamiltonian = self._game.hamiltonian
        if hamiltonian.is_quadratic:
            return _quadratic_terms(t, push, step)
        m = exponential(t)
        r[:] = hamiltonian.resolve(m, step, push, r)
        with np.errstate(all="ignore"):
            decay = m * hamiltonian.speed(r) ** 2 / (m * hamiltonian.curvature(r) + step)
        return m, hamiltonian(r), np.where(r > 0, decay, 0.0)
