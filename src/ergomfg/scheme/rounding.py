"""The least residual that rounding in V and in u allows."""

import numpy as np

from ergomfg.games.game import Game
from ergomfg.scheme.emptiness import lowered_potential
from ergomfg.scheme.sampled import LEAST_TARGET

LOOSEST = 1e-6  # the most that rounding excuses
_ROUNDINGS = 8  # of its largest term, which a row of HJB may gather
_MODE_CURVATURE = 40  # about (2π)²: the Laplacian of u is as large as V, so u is V over this


def rounding_floor(game: Game, unit: float = 1.0) -> float:
    """Costs count in `unit`s."""
    return min(max(_floor(member, unit) for member in game.members), LOOSEST)


def _floor(game: Game, unit: float) -> float:
    mesh = game.mesh
    horizon = game.horizon
    has_target = horizon is not None and horizon.final_density is not None
    if has_target or game.potential.ndim > len(mesh.shape):
        potential = lowered_potential(game)
    else:
        potential = mesh.pack(game.potential)
    least = float(potential.min()) / unit
    greatest = float(potential.max()) / unit
    running_cost = max(-least, greatest)
    second_differences = (greatest - least) * sum(size**2 for size in game.shape) / _MODE_CURVATURE
    magnitude = _ROUNDINGS * running_cost + second_differences
    if horizon is not None:  # u then holds the whole cost, and not only its differences
        value = horizon.time * max(running_cost, 1.0)
        if horizon.final_density is not None:  # and grows as a target empties
            final = mesh.pack(horizon.final_density) * (mesh.volume / game.mass)
            value += horizon.time * max(final[final > 0].min(), LEAST_TARGET) ** -0.5
        elif not callable(horizon.terminal_cost):
            value += abs(mesh.pack(horizon.terminal_cost)).max() / unit
        viscosities = [largest for _, largest in game.viscosity_ranges]
        diffusion = np.dot(viscosities, np.power(mesh.spacing, -2.0))
        magnitude += _ROUNDINGS * value * (1 / horizon.dt + diffusion)
    return float(np.finfo(float).eps * magnitude)
