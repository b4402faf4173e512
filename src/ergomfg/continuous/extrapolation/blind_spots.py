"""Two errors on which all grids can agree, and a reading of the fields that does not share each."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.measuring import at_nodes, moved
from ergomfg.continuous.traits import least_viscosity
from ergomfg.games.game import Game
from ergomfg.scheme.scales import Scales
from ergomfg.solving.solution import Solution

_NOISY_CELLS = 8  # over which the noise must spread a crowd, for upwinding to make no spike
_FAR = 2  # nodes from a spike, at which it has mostly died away
LAYER_MARGIN = 2.0  # on a bound beside a layer, where the order falls as the grids resolve it
_BESIDE = 0.15  # of the game's own cells: enough to move off a chance agreement, but no further


def may_have_spikes(game: Game, scales: Scales) -> bool:
    """Where the velocity is 0 and the noise is too weak to matter, upwinding is not consistent.

    The error in m at such a point of rest is a spike, which narrows with h but does not fall.
    """
    crossing_time = scales.length**2 / scales.viscosity
    return least_viscosity(game) * crossing_time < (_NOISY_CELLS * max(game.mesh.spacing)) ** 2


def spikes(own: Solution, target: Game) -> Array:
    """By how much m stands out from the cubic through nodes further off, at the target's nodes."""
    mesh = own.game.mesh
    m = np.where(mesh.free, own.m, np.nan)
    total = np.zeros(m.shape)
    for axis in range(-len(mesh.shape), 0):
        near = np.roll(m, _FAR, axis) + np.roll(m, -_FAR, axis)
        far = np.roll(m, 2 * _FAR, axis) + np.roll(m, -2 * _FAR, axis)
        excess = np.nan_to_num(m - (4 * near - far) / 6)
        if not mesh.periodic[axis]:
            along = np.moveaxis(excess, axis, 0)
            along[: 2 * _FAR] = along[-2 * _FAR :] = 0.0
        total += excess
    found = moved(total, own.game, target)
    if target.horizon:  # what is given is not interpolated
        found[0] = 0.0
        if target.horizon.final_density is not None:
            found[-1] = 0.0
    return found


def may_have_layer(game: Game) -> bool:
    """If a terminal cost has a slope at a wall, m has a thin layer there at the final time.

    As the grids resolve it, the error at a node beside the wall rises and then falls. At the top,
    they agree on a wrong value.
    """
    horizon = game.horizon
    if horizon is None or horizon.final_density is not None:
        return False
    has_walls = not (game.mesh.is_box and all(game.mesh.periodic))
    cost = horizon.terminal_cost
    return has_walls and (callable(cost) or np.ptp(game.mesh.pack(cost)) > 0)


def beside_nodes(own: Solution, target: Game) -> Array:
    """The final m on both sides of the target's nodes, where that top comes on other grids."""
    sides = [at_nodes(own.m[-1], own.game.mesh, target.mesh, way * _BESIDE) for way in (-1, 1)]
    return np.array(sides)
