"""Stationary mean field games on the torus.

Names are imported on first use, so that reading a config does not wait for Numba.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ergomfg.released import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

if TYPE_CHECKING:
    from ergomfg.convex.iterate import Iterate as Iterate
    from ergomfg.convex.problem import Problem as Problem
    from ergomfg.errors import InvalidInput as InvalidInput
    from ergomfg.errors import NotConverged as NotConverged
    from ergomfg.files.game_file import load_game as load_game
    from ergomfg.files.potential import potential_from_formula as potential_from_formula
    from ergomfg.files.potential import read_potential as read_potential
    from ergomfg.files.solution_file import load as load
    from ergomfg.games.couplings import Coupling as Coupling
    from ergomfg.games.couplings import CustomCoupling as CustomCoupling
    from ergomfg.games.couplings import Logarithmic as Logarithmic
    from ergomfg.games.couplings import PowerEntropy as PowerEntropy
    from ergomfg.games.game import Game as Game
    from ergomfg.games.hamiltonians import CustomHamiltonian as CustomHamiltonian
    from ergomfg.games.hamiltonians import Hamiltonian as Hamiltonian
    from ergomfg.games.hamiltonians import PowerHamiltonian as PowerHamiltonian
    from ergomfg.grids.grid import coordinates as coordinates
    from ergomfg.methods import METHODS as METHODS
    from ergomfg.optimise.splitting import LocalConstants as LocalConstants
    from ergomfg.optimise.splitting import forward_backward as forward_backward
    from ergomfg.solving.driver import solve as solve
    from ergomfg.solving.solution import Solution as Solution

_NAMES = {
    "games.couplings": ["Coupling", "CustomCoupling", "Logarithmic", "PowerEntropy"],
    "solving.driver": ["solve"],
    "errors": ["InvalidInput", "NotConverged"],
    "files.game_file": ["load_game"],
    "files.potential": ["potential_from_formula", "read_potential"],
    "files.solution_file": ["load"],
    "games.game": ["Game"],
    "grids.grid": ["coordinates"],
    "games.hamiltonians": ["CustomHamiltonian", "Hamiltonian", "PowerHamiltonian"],
    "convex.iterate": ["Iterate"],
    "methods": ["METHODS"],
    "convex.problem": ["Problem"],
    "solving.solution": ["Solution"],
    "optimise.splitting": ["LocalConstants", "forward_backward"],
}
__all__ = [name for names in _NAMES.values() for name in names]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES.items():
            if name in names:
                return getattr(import_module(f"ergomfg.{module}"), name)
        raise AttributeError(f"module 'ergomfg' has no attribute {name!r}")
