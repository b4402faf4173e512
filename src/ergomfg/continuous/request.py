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
_SMALL_NODES = 2**10  # of a grid that shows what a solution is like, in some milliseconds
_CHOOSING_NODES = 2**13  # of one on which a guess or a start chooses among equilibria
_ROUGH_TOL = 1e-5  # far below the error of such grids
_ROUGH_ITERATIONS = 500  # beyond which such a solve has all but stalled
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

    def solve_roughly(self, game: Game) -> Solution:
        """A plain solve that only informs the method, and that the user does not watch."""
        max_iter = self.options.get("max_iter") or _ROUGH_ITERATIONS
        return self.solve(game, tol=_ROUGH_TOL, max_iter=max_iter, callback=None, progress=False)

    @cached_property
    def small_game(self) -> Game:
        """The game on a small grid, or on its own if it does not survive there."""
        most_nodes = _CHOOSING_NODES if self.has_chosen_branch else _SMALL_NODES
        try:
            return on_sizes(self.game, shrunk(self.game, min(most_nodes, self.most_nodes)))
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
        return self._small_problem.scales

    @property
    def typical_densities(self) -> list[float]:
        return [member.mean_density for member in self._small_problem.members]

    @property
    def cost_unit(self) -> float:
        return unit_of(self.scales[0].cost)

    @property
    def scale(self) -> float:
        """By which a solver's relative errors are multiplied in m, u or λ. It is 1 at least."""
        return max(1, self.cost_unit, *(own.mass / own.mesh.volume for own in self.game.members))

    @cached_property
    def _small_problem(self) -> DiscreteGame:
        return DiscreteGame(self.small_game)
