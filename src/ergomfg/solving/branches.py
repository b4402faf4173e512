"""One step along a branch of equilibria."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import ergomfg
from ergomfg.errors import NotConverged
from ergomfg.games.game import Game
from ergomfg.solving.solution import Solution

_UNIFORM = 1e-3  # a density that varies by less than this share has no pattern


def solve_from(neighbour: Solution | None, game: Game, **options: Any) -> Solution:
    """Start from the solution of a nearby game, and from any guess if that ends uniform.

    A uniform density is often an equilibrium throughout a sweep. Newton's method falls onto it from
    a faint pattern, and a sweep that followed it would miss every fork.
    """
    solution = ergomfg.solve(game, start=neighbour, **options)
    has_guess = any(own.guess is not None for own in game.members)
    densities = (own.game.mesh.pack(own.m) for own in solution.members)
    if neighbour and has_guess and all(m.min() > (1 - _UNIFORM) * m.max() for m in densities):
        with suppress(NotConverged):
            return ergomfg.solve(game, **options)
    return solution
