"""What is asked of the continuous game, and the plain solves that every way of solving may use."""

from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from typing import Any

from ergomfg.continuous.sizes import nodes_of, on_sizes, shrunk
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.games.game import Game
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.scales import Scales, unit_of
from ergomfg.solving.loop import solve_scheme
from ergomfg.solving.solution import Solution

_SOLVE_BYTES = 600  # for each node: the peak of Newton's method, and the coarser solutions
_ANSWER_BYTES = 250  # for each of the game's own nodes: the fields to compare, and the result
_SMALL_NODES = 2**12  # of a grid that shows what a solution is like, in some milliseconds
_PILOT_TOL = 1e-6  # far below the error of such a grid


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
    def spare_bytes(self) -> float:
        """What the memory limit leaves for solving, for each population."""
        return self.memory_limit / len(self.game.members) - _ANSWER_BYTES * nodes_of(self.game)

    @property
    def most_nodes(self) -> float:
        """Of a plain solve that keeps to the memory limit."""
        return self.spare_bytes / _SOLVE_BYTES

    def bytes_for(self, nodes: float) -> float:
        """The memory limit that would allow a plain solve of this many nodes."""
        each = _SOLVE_BYTES * nodes + _ANSWER_BYTES * nodes_of(self.game)
        return each * len(self.game.members)

    def solve(self, game: Game, **changes: Any) -> Solution:
        return solve_scheme(game, **self.options | changes)

    @cached_property
    def small_game(self) -> Game:
        """The game on a small grid, or on its own if it does not survive there."""
        try:
            return on_sizes(self.game, shrunk(self.game, min(_SMALL_NODES, self.most_nodes)))
        except InvalidInput:
            return self.game

    @cached_property
    def pilot(self) -> Solution | None:
        """A plain solution on the small grid, from the start or the guess. None if it fails."""
        if nodes_of(self.small_game) > self.most_nodes:
            return None
        try:
            return self.solve(self.small_game, tol=_PILOT_TOL, callback=None, progress=False)
        except (InvalidInput, NotConverged):
            return None

    @cached_property
    def scales(self) -> list[Scales]:
        """The typical sizes of each population."""
        return DiscreteGame(self.small_game).scales

    @property
    def cost_unit(self) -> float:
        return unit_of(self.scales[0].cost)
