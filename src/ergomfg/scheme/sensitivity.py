"""Whether a game needs an average to be accurate where it is tiny, as log(near) does."""

import numpy as np

from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.scheme.crowd_functions import crowd_functions

_ROUNDING = 1e-16  # of the FFT, against a typical average
_HARMLESS = 1e-11  # a relative change in a function that no certificate sees


def is_sensitive(game: Game, name: str, typical: float) -> bool:
    """Whether an error of rounding in an average of this `typical` size moves any function."""
    for member in game.members:
        for function in crowd_functions(member):
            if name in function.variables and _is_moved(member, function, name, typical):
                return True
    return False


def _is_moved(game: Game, function: StateFunction, name: str, typical: float) -> bool:
    """The other densities and averages may be thin too, as in a ratio of two averages."""
    places = game.sampling.places("game", function.variables) | {"p": np.ones(1)}
    density = game.mass / game.mesh.volume

    def at(own: float, others: float) -> np.ndarray:
        crowd = dict.fromkeys(of_crowd(function.variables), np.array([others * density]))
        return function(places | crowd | {name: np.array([own * typical])})

    with np.errstate(all="ignore"):
        usual = np.nan_to_num([at(1.0, 1.0), at(0.5, 1.0)], posinf=0, neginf=0)
        changes = [at(2 * _ROUNDING, others) - at(_ROUNDING, others) for others in (1, _ROUNDING)]
    return not np.max(np.abs(changes)) <= _HARMLESS * abs(usual).max()
