"""References for the continuous game that owe nothing to the solver's interpolation or bounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.optimize import newton

import ergomfg
from ergomfg import Game, Solution
from ergomfg.compute.compiled import Array
from ergomfg.solving.stopping import default_tolerance

_GRIDS = 4
_COARSER = 1.4  # each grid than the last
_MAGNIFIED = 5  # times the tol of the solves, which extrapolation leaves in its result
_VACUUM = 1e-3  # of the mean density, below which a u that is not unique is not judged
_STEP = 1e-4  # of differences of fourth order, whose error is then near 1e-12


class Truth(NamedTuple):
    values: Array  # as `values_of` lays them out
    doubt: float  # about the largest error in them


def values_of(solution: Solution, game: Game, skips_last_m: bool = False) -> Array:
    """m, u and λ in one row, at the nodes of `game`. An odd multiple of its grid holds them."""
    ratios = np.floor_divide(solution.game.shape, game.shape)
    nodes = [
        slice(0 if is_periodic else k // 2, None, k)
        for is_periodic, k in zip(game.mesh.periodic, ratios, strict=True)
    ]
    if game.horizon:
        nodes.insert(0, slice(None, None, (len(solution.m) - 1) // game.horizon.steps))
    parts = []
    for own in solution.members:
        m = own.m[*nodes]
        u = own.u[*nodes]
        if not solution.u_certified:
            u = np.where(m > _VACUUM * np.nanmean(m), u, np.nan)
        if skips_last_m:
            m = m.copy()
            m[-1] = np.nan
        parts += [m.ravel(), u.ravel(), np.array([own.ergodic_constant])]
    return np.concatenate(parts)


def by_finer_grids(
    game: Game, multiple: float, steps_per_node: int, tol: float, skips_last_m: bool
) -> Truth:
    """Of the polynomials in h through 2, 3 and 4 plain solves, that which moves least.

    The finest has about this `multiple` of the game's nodes, and more times that of its steps.
    """
    multiples = [int(multiple / _COARSER**k) | 1 for k in range(_GRIDS)]
    for k in reversed(range(_GRIDS - 1)):
        multiples[k] = max(multiples[k], multiples[k + 1] + 2)
    values = []
    for k in multiples:
        horizon = game.horizon
        if horizon:
            horizon = replace(horizon, steps=horizon.steps * k * steps_per_node)
        finer = replace(game, grid=[k * size for size in game.shape], horizon=horizon)
        solution = ergomfg.solve(finer, tol=max(tol, default_tolerance(finer)), threads=1)
        values.append(values_of(solution, game, skips_last_m))
    h = multiples[0] / np.array(multiples)
    limits = [np.linalg.inv(np.vander(h[:n]))[-1] @ values[:n] for n in range(1, _GRIDS + 1)]
    moves = np.nanmax(abs(np.diff(limits, axis=0)), axis=1)
    return Truth(limits[moves.argmin() + 1], moves.min() + _MAGNIFIED * solution.tol)


def by_characteristics(game: Game) -> Truth:
    """For a line without noise or running costs, whose terminal cost g makes no shock.

    An agent that ends at y is at y + (T - t) g′(y) at time t.
    """
    assert game.horizon is not None
    end = game.horizon.time
    cost = game.sampling["terminal_cost"].given.function
    density = game.sampling["initial_density"].given.function

    def slope(y: Array) -> Array:
        return cost(y + 1e-30j).imag / 1e-30

    left, x = np.meshgrid(end - game.horizon.times, game.mesh.axes[0], indexing="ij")
    y = newton(lambda y: y + left * slope(y) - x, x, lambda y: 1 + left * _derivative(slope, y))
    curvature = _derivative(slope, y)
    start = (y + end * slope(y)) % 1
    mass = quad(density, 0, 1, epsabs=1e-12, limit=500)[0]
    m = density(start) / mass * (1 + end * curvature) / (1 + left * curvature)
    u = cost(y) + left * slope(y) ** 2 / 2
    return Truth(np.concatenate([m.ravel(), u.ravel(), [math.nan]]), 1e-10)


def _derivative(f: Callable[[Array], Array], x: Array) -> Array:
    near = f(x + _STEP) - f(x - _STEP)
    far = f(x + 2 * _STEP) - f(x - 2 * _STEP)
    return (8 * near - far) / (12 * _STEP)
