"""What a way of solving the continuous game hands back: a result, its bounds, and why it ended."""

import math
from dataclasses import dataclass, field
from enum import Enum

from ergomfg.continuous.sizes import Sizes
from ergomfg.games.game import Game
from ergomfg.solving.solution import Solution

Key = tuple[str | None, str]  # a population, or None in a game without any, and a quantity
Bounds = dict[Key, float]  # on the errors in m, u and any λ. There are none if too little is known


class Reason(Enum):
    """Why a way of solving has ended."""

    REACHED = "the accuracy is reached"
    UNSUITED = "this way does not take such a game"
    NOT_SMOOTH = "the game or its solution is not smooth"
    OVER_BUDGET = "another way is likely to be quicker"
    TIME_LIMIT = "the time would not be enough"
    MEMORY_LIMIT = "the memory would not be enough"
    ROUNDING = "the equations cannot be solved finely enough"
    SOLVE_FAILED = "a solve has failed"
    NO_GAIN = "finer grids do not lower the error"
    LOOSE_WELLS = "a vacuum leaves open the offset of u between wells, which no bound here covers"


@dataclass(frozen=True)
class Ending:
    reason: Reason
    detail: str = ""  # which takes the place of the reason's own words

    def __str__(self) -> str:
        return self.detail or self.reason.value


@dataclass(frozen=True)
class Answer:
    """The best that one way has found, on the game's own nodes and times."""

    ending: Ending
    solution: Solution | None = None
    bounds: Bounds = field(default_factory=dict)
    finest: Sizes = ()
    notes: tuple[str, ...] = ()
    trend: str = ""  # how the error has fallen so far, as the end of a sentence
    space_and_time: tuple[float, float] = math.nan, math.nan  # the errors of the game's own grid
    is_final: bool = False  # whether a later way would do no better

    @property
    def error(self) -> float:
        return largest_error(self.bounds)


def quantities_of(game: Game) -> list[str]:
    """Those whose errors are bounded."""
    if game.horizon or game.discount or game.mesh.exits is not None:
        return ["m", "u"]
    return ["m", "u", "ergodic_constant"]


def errors_of(bounds: Bounds, population: str | None = None) -> dict[str, float]:
    """Those of the whole crowd cover each population, and the sum of their densities."""
    errors: dict[str, float] = {}
    for (owner, name), bound in bounds.items():
        if population not in (None, owner):
            continue
        if name == "m":
            errors[name] = errors.get(name, 0.0) + bound
        else:
            errors[name] = max(errors.get(name, 0.0), bound)
    return errors


def largest_error(bounds: Bounds) -> float:
    return max(errors_of(bounds).values(), default=math.inf)
