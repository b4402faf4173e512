"""What is asked of the continuous game, and the plain solves that every way of solving may use."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.sizes import nodes_of, on_sizes, shrunk, sizes_of, varying_axes
from ergomfg.continuous.traits import is_planned
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.games.game import Game
from ergomfg.games.memory import peak_bytes
from ergomfg.grids.mesh import Mask
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.scales import Scales, unit_of
from ergomfg.solving.loop import solve_scheme
from ergomfg.solving.solution import Solution

_KEPT_BYTES = 100  # for each node of a plain solve: the coarser solutions
_ANSWER_BYTES = 250  # for each of the game's own nodes: the fields to compare, and the result
_SMALL_NODES = 2**10  # of a grid that shows what a solution is like, in some milliseconds
_CHOOSING_NODES = 2**13  # of one on which a guess or a start chooses among equilibria
_LEAST_CHOOSING_NODES = 2**8  # on fewer, the scheme's own diffusion may flatten the chosen one
_ROUGH_TOL = 1e-5  # far below the error of such grids
_ROUGH_ITERATIONS = 500  # beyond which such a solve has all but stalled
_FAINT = 1e-6  # of the peak of m: a smaller step from node to node may be a solver's error
_COMMON_OPTIONS = {"method", "tol", "stop", "max_iter", "threads", "start", "callback", "progress"}


@dataclass(eq=False)
class Request:
    """The limits are in seconds and bytes. `options` are those of a plain solve."""

    game: Game
    accuracy: float
    time_limit: float
    memory_limit: float
    options: dict[str, Any]
    started: float = field(default_factory=perf_counter)

    @property
    def seconds(self) -> float:
        """That have passed so far."""
        return perf_counter() - self.started

    @property
    def start(self) -> Solution | None:
        return self.options.get("start")

    @property
    def has_chosen_branch(self) -> bool:
        """Whether a start or a guess says which of several equilibria is meant."""
        return self.start is not None or any(own.guess is not None for own in self.game.members)

    @property
    def is_by_default_method(self) -> bool:
        """Whether the user leaves the method to us, and sets no option of any method."""
        given = {name for name, value in self.options.items() if value is not None}
        return self.options.get("method", "auto") == "auto" and given <= _COMMON_OPTIONS

    @cached_property
    def varying_axes(self) -> Mask:
        """Those along which the solution may vary. The others need not be refined."""
        found = varying_axes(self.game)
        if self.start is not None and self.game.general_terms:
            for axis in range(-min(len(self.game.shape), len(self.start.game.shape)), 0):
                found[axis] |= any(_has_pattern(own.m, axis) for own in self.start.members)
        return found

    @property
    def answer_bytes(self) -> float:
        if is_planned(self.game):  # it is judged on the game's own grid, as a plain solution is
            return self.bytes_per_node * nodes_of(self.game)
        return _ANSWER_BYTES * nodes_of(self.game) * len(self.game.members)

    @property
    def spare_bytes(self) -> float:
        """What the memory limit leaves for solving."""
        return self.memory_limit - self.answer_bytes

    @property
    def bytes_per_node(self) -> float:
        """Of a plain solve."""
        game = self.game
        each = peak_bytes(1, len(game.shape), general=bool(game.general_terms)) + _KEPT_BYTES
        return each * len(game.members)

    @property
    def most_nodes(self) -> float:
        """Of a plain solve that keeps to the memory limit."""
        return self.spare_bytes / self.bytes_per_node

    def solve(self, game: Game, **changes: Any) -> Solution:
        return solve_scheme(game, **self.options | changes)

    def solve_roughly(self, game: Game, **changes: Any) -> Solution:
        """A plain solve that only informs the method, and that the user does not watch."""
        max_iter = self.options.get("max_iter") or _ROUGH_ITERATIONS
        changes |= {"tol": _ROUGH_TOL, "max_iter": max_iter, "callback": None, "progress": False}
        return self.solve(game, **changes)

    @cached_property
    def small_game(self) -> Game:
        """The game on a small grid, or on its own if it does not survive there."""
        sizes = sizes_of(self.game)
        most_nodes = _SMALL_NODES
        if self.has_chosen_branch:
            factor = math.ceil((_LEAST_CHOOSING_NODES / math.prod(sizes)) ** (1 / len(sizes)))
            sizes = tuple(factor * size for size in sizes)
            most_nodes = _CHOOSING_NODES
        try:
            return on_sizes(self.game, shrunk(sizes, min(most_nodes, self.most_nodes)))
        except InvalidInput:
            return self.game

    @cached_property
    def pilot(self) -> Solution | None:
        """A plain solution on the small grid, from the start or the guess. None if it fails."""
        if nodes_of(self.small_game) > self.most_nodes:
            return None
        try:
            return self.solve_roughly(self.small_game)
        except (InvalidInput, NotConverged):
            return None

    @property
    def scales(self) -> list[Scales]:
        """The typical sizes of each population."""
        return self.small_problem.scales

    @property
    def typical_densities(self) -> list[float]:
        return [member.mean_density for member in self.small_problem.members]

    @property
    def cost_unit(self) -> float:
        return unit_of(self.scales[0].cost)

    @property
    def scale(self) -> float:
        """By which a solver's relative errors are multiplied in m, u or λ. It is 1 at least."""
        return max(1, self.cost_unit, *(own.mass / own.mesh.volume for own in self.game.members))

    @cached_property
    def small_problem(self) -> DiscreteGame:
        return DiscreteGame(self.small_game)


def _has_pattern(m: Array, axis: int) -> bool:
    return bool((abs(np.diff(m, axis=axis)) > _FAINT * np.nanmax(m)).any())
