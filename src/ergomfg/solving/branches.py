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
    if neighbour is not None and has_guess and all(map(_is_uniform, solution.members)):
        with suppress(NotConverged):
            return ergomfg.solve(game, **options)
    return solution


def _is_uniform(solution: Solution) -> bool:
    m = solution.game.mesh.pack(solution.m)
    return bool(m.min() > (1 - _UNIFORM) * m.max())
