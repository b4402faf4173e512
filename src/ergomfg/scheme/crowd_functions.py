"""The formulas and functions through which the crowd acts on an agent."""

import numpy as np

from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.games.names import of_crowd
from ergomfg.games.varying import GeneralHamiltonian, state_function


def crowd_functions(game: Game) -> list[StateFunction]:
    """Those of one population that read a density or an average."""
    parts = [state_function(game.coupling), state_function(game.hamiltonian), *game.viscosities]
    parts.extend(game.drift or ())
    if game.horizon:
        parts.append(game.horizon.terminal_cost)
    return [part for part in parts if isinstance(part, StateFunction) and of_crowd(part.variables)]


def thin_crowd_hamiltonian(game: Game) -> Hamiltonian:
    """H of |p| alone, at a typical place and for a crowd too thin to stop anybody."""
    H = game.hamiltonian
    if not isinstance(H, GeneralHamiltonian):
        return H
    return H.at({name: np.atleast_1d(H.typical.get(name, 1.0)) for name in H.variables})
