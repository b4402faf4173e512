"""The terms of a general game, each in a file of its own."""

from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.varying import GeneralCoupling
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.artificial_viscosity import artificial_viscosities
from ergomfg.scheme.terms.crowd_cost import CrowdCost, TerminalCost
from ergomfg.scheme.terms.drift import Drift
from ergomfg.scheme.terms.noise import Noise
from ergomfg.scheme.terms.term import LOG_M, Term, Values, open_faces

__all__ = ["LOG_M", "Term", "Values", "open_faces", "terms_of"]


def terms_of(game: Game, grid: Grid) -> list[Term]:
    """Those that one population's game uses. It pays nothing for the others."""
    terms: list[Term] = []
    if "viscosity" in game.general_keys:
        terms.append(Noise(game, grid))
    if game.drift:
        terms.append(Drift(game, grid))
        terms.extend(artificial_viscosities(game, grid))
    if isinstance(game.coupling, GeneralCoupling):
        terms.append(CrowdCost(game.coupling.function))
    if game.horizon and isinstance(game.horizon.terminal_cost, StateFunction):
        terms.append(TerminalCost(game.horizon.terminal_cost, grid))
    return terms
