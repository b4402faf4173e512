"""Nodes that are empty at the end, and so at all times.

The flux out of a node is in proportion to what stays there, so no step empties one. A target of 0
therefore keeps everybody out, and the potential there is paid by nobody.
"""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.scheme.crowd_functions import thin_crowd_hamiltonian

_HEIGHT = 100  # times the other energies. At 0, u must be huge to keep the crowd out


def lowered_potential(game: Game) -> Array:
    """V at the unknowns, but only so high in empty nodes that it does not dwarf all other costs.

    A solution with this V also has the inequality of HJB that the game's own V asks for there.
    """
    potential = game.at_unknowns(game.potential)
    horizon = game.horizon
    if horizon is None or horizon.final_density is None:
        return potential
    is_empty = np.tile(game.mesh.pack(horizon.final_density) == 0, horizon.steps)
    if not is_empty.any():
        return potential
    elsewhere = potential[~is_empty]
    crossing_speed = max(game.mesh.lengths) / horizon.time
    crossing = thin_crowd_hamiltonian(game).lagrangian(np.array([crossing_speed]))[0]
    ceiling = elsewhere.max() + _HEIGHT * max(np.ptp(elsewhere), crossing)
    return np.where(is_empty, np.fmin(potential, ceiling), potential)
