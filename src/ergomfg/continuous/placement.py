"""A crowd that attracts itself can slide along an axis on which no field depends.

Each solve then leaves it in a slightly different place. To compare grids, it is put back.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.sizes import axes_with_data
from ergomfg.games.game import Game
from ergomfg.grids.transfer import interpolate_axis
from ergomfg.solving.solution import Solution

Solve = Callable[[Solution], Solution]  # from a start

_MIRRORINGS = 3  # each squares the distance from the middle
_SYMMETRIC = 1e-3  # of the peak: a guess that is closer to its mirror image is meant to equal it
_FAINT = 1e-6  # of the mass: a weaker wave does not tell a place


class Placement:
    """Where the crowd belongs: where the start has it, or else the guess."""

    def __init__(self, game: Game, start: Solution | None) -> None:
        self.axes: list[int] = []  # along which it can slide, counted from the last
        if game.general_terms:
            is_free = ~axes_with_data(game)
            self.axes = (np.flatnonzero(is_free) - len(is_free)).tolist()
        if start is None:
            even = np.ones(game.shape)
            self._wanted = [even if own.guess is None else own.guess for own in game.members]
        else:
            self._wanted = [own.m for own in start.members]

    def is_symmetric(self, axis: int) -> bool:
        return _asymmetry(self._wanted, axis) < _SYMMETRIC

    def turn(self, densities: list[Array], axis: int) -> float:
        """By what share of a periodic axis these lie beyond their place."""
        size = densities[0].shape[axis]
        wanted = np.array([_waves(m, axis)[: size // 2] for m in self._wanted])
        if not wanted.size or abs(wanted).max() < _FAINT:
            return 0.0
        crowd, wave = np.unravel_index(abs(wanted).argmax(), wanted.shape)
        phase = np.angle(wanted[crowd, wave] * _waves(densities[crowd], axis)[wave].conjugate())
        return float(phase / (2 * np.pi * (wave + 1)))

    def placed(self, solution: Solution, solve: Solve) -> Solution:
        for axis in self.axes:
            if solution.game.mesh.periodic[axis]:
                solution = self._turned(solution, axis)
            elif self.is_symmetric(axis):
                solution = _centred(solution, axis, solve)
        return solution

    def _turned(self, solution: Solution, axis: int) -> Solution:
        share = self.turn([own.m for own in solution.members], axis)
        size = solution.m.shape[axis]
        nodes = np.arange(size) + size * share
        return _mapped(lambda f: interpolate_axis(f, axis, nodes, True, points=6), solution)


def _centred(solution: Solution, axis: int, solve: Solve) -> Solution:
    """The crowd may hardly feel the walls, so it is solved again until it is symmetric."""
    for _ in range(_MIRRORINGS):
        if _asymmetry([own.m for own in solution.members], axis) > solution.tol:
            solution = solve(_mapped(lambda f: (f + np.flip(f, axis)) / 2, solution))
    return solution


def _asymmetry(densities: list[Array], axis: int) -> float:
    return max(np.nanmax(abs(m - np.flip(m, axis))) / np.nanmax(m) for m in densities)


def _waves(m: Array, axis: int) -> Array:
    """The Fourier coefficients of the profile along an axis, from the first wave on."""
    profile = np.nansum(m.swapaxes(axis, -1), tuple(range(m.ndim - 1)))
    return np.fft.rfft(profile)[1:] / profile.sum()


def _mapped(move: Callable[[Array], Array], solution: Solution) -> Solution:
    fields: dict[str, Any] = {}
    for name in ("m", "u", "w", "pressure", "solved_log_m", "solved_velocity"):
        field = getattr(solution, name)
        if field is not None:
            fields[name] = move(field)
    members = {name: _mapped(move, own) for name, own in solution.populations.items()}
    return replace(solution, **fields, populations=members)
