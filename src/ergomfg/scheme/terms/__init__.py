"""The terms of a general game. A class in any file of this package is found, and takes part."""

import importlib
import pkgutil
from functools import cache

from ergomfg.games.game import Game
from ergomfg.grids.grid import Grid
from ergomfg.scheme.terms.term import LOG_M, Term, Values, open_faces

__all__ = ["LOG_M", "Term", "Values", "open_faces", "terms_of"]


def terms_of(game: Game, grid: Grid) -> list[Term]:
    """Those that one population's game uses. It pays nothing for the others."""
    return [term for kind in _kinds() for term in kind.of(game, grid)]


@cache
def _kinds() -> list[type[Term]]:
    kinds = []
    for file in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{file.name}")
        for member in vars(module).values():
            is_term = isinstance(member, type) and issubclass(member, Term)
            if is_term and member.__module__ == module.__name__:
                kinds.append(member)
    return kinds
