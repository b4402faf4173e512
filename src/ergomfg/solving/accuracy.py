"""The error of the grid, as against that of the solver: Richardson's estimate from coarser grids.

Upwinding is of first order and diffusion of second, so the error is fitted as a·h + b·h² to the
solutions on three grids. With a horizon, dt doubles along with h.
"""

from __future__ import annotations

import math
import warnings

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import NotConverged
from ergomfg.games.coarsening import coarser
from ergomfg.games.game import Game
from ergomfg.grids.grid import Grid
from ergomfg.grids.transfer import carry, interpolate_axis, resample
from ergomfg.solving.driver import solve
from ergomfg.solving.solution import Solution

_LEAST_NODES = 4  # along an axis of the coarsest grid
_RATIOS = 1.15, 7.0  # between the changes over two doublings: 2 at first order, and 4 at second


class DiscretisationError(dict[str, float]):
    """The largest errors in "m", "u" and, without a horizon, "ergodic_constant".

    `resolved` is False if the grid is too coarse to tell, and `note` then says why. The figures
    are then a rough guide, or NaN if there is no coarser solution.
    """

    resolved = True
    note = ""
    extrapolated_ergodic_constant = math.nan


def discretisation_error(solution: Solution, threads: int | None = None) -> DiscretisationError:
    """It costs two smaller solves, and warns when the grid is too coarse to tell."""
    game = solution.game
    names = ["m", "u"] if game.horizon else ["m", "u", "ergodic_constant"]
    estimate = DiscretisationError.fromkeys(names, math.nan)
    assert isinstance(estimate, DiscretisationError)
    if reason := _estimate(solution, threads, estimate):
        estimate.resolved = False
        estimate.note = f"the grid is too coarse to tell its error: {reason}"
        warnings.warn(estimate.note, stacklevel=3)
    return estimate


def _estimate(solution: Solution, threads: int | None, estimate: DiscretisationError) -> str:
    """Fill in the estimate, and return any reason not to trust it."""
    game, mesh = solution.game, solution.game.mesh
    steps = game.horizon.steps if game.horizon else 0
    if min(game.shape) <= 4 * (_LEAST_NODES - 1) or 0 < steps < 4:
        return f"it takes {4 * _LEAST_NODES - 3} nodes on each axis" + (
            " and 4 steps" * bool(steps)
        )
    levels, widths = [], []
    for factor in (2, 4):
        shape = tuple(-(-size // factor) for size in game.shape)
        if (coarse := coarser(game, shape, -(-steps // factor))) is None:
            return (
                f"a door, an exit or the room under the cap is lost at {factor} times the spacing"
            )
        try:
            levels.append(
                solve(coarse, tol=max(solution.tol, 1e-8), threads=threads, progress=False)
            )
        except NotConverged:
            return f"the game does not converge at {factor} times the spacing"
        widths.append(float(np.mean(np.divide(game.shape, shape))))
    if solution.method != "auto" and not solution.u_certified and game.viscosity > 0:
        try:
            solution = solve(game, start=solution, threads=threads, progress=False)
        except NotConverged:
            return "u is not known where m is nearly 0"

    # The weights that take the two differences to h = 0, by the parabola through the three grids.
    a, b = widths
    weights = b / ((1 - a) * (b - a)), a / ((b - 1) * (b - a))
    reason = ""
    for name in estimate:
        if name == "ergodic_constant":
            fine = np.array(solution.ergodic_constant)
            near, far = (level.ergodic_constant - fine for level in levels)
        else:
            fine = mesh.pack(getattr(solution, name))
            near, far = (_on_grid_of(game, level, name) - fine for level in levels)
            if game.horizon:
                near, far = _at_shared_times(near, name), _at_shared_times(far, name)
        correction = weights[0] * near + weights[1] * far
        estimate[name] = float(abs(correction).max())
        if name == "ergodic_constant":
            estimate.extrapolated_ergodic_constant = float(fine + correction)
            continue
        first, second = float(abs(near).max()), float(abs(far - near).max())
        if (
            first > 1e-7 * (1 + abs(fine).max())
            and not _RATIOS[0] * first <= second <= _RATIOS[1] * first
        ):
            reason = (
                reason or f"{name} changes by {first:.2g} and then {second:.2g} as h doubles twice"
            )
        elif first > 0.5 * np.ptp(fine) > 1e-7:
            reason = reason or f"{name} changes by over half its range as h doubles"
    return reason


def _at_shared_times(difference: Array, name: str) -> Array:
    """Leave out the first steps of m and the last of u, which no coarse step resolves."""
    return difference[4:] if name == "m" else difference[:-4]


def _on_grid_of(game: Game, coarse: Solution, name: str) -> Array:
    """A coarse solution's field, packed for the game's grid and times."""
    field, source = getattr(coarse, name), coarse.game.mesh
    if game.horizon:
        positions = np.arange(game.horizon.steps + 1) * (len(field) - 1) / game.horizon.steps
        field = interpolate_axis(field, 0, positions)
    if source.is_box and game.max_density is None and game.viscosity > 0:
        return game.mesh.pack(resample(field, Grid(game.mesh)))
    moved = carry(source.pack(field), source, game.mesh, at_exits=0.0)
    return moved - moved.mean() if name == "u" and not game.horizon else moved
