"""The price of anarchy among the solutions of a sweep over the objective."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ergomfg.games.game import Game
from ergomfg.solving.solution import Solution
from ergomfg.solving.totals import cost_without_pressure, price_of_anarchy


class Pair(NamedTuple):
    """The places, in a list, of two solutions whose games differ only in their objective."""

    selfish: int
    social: int
    price: float  # of anarchy. It is NaN unless both costs are positive
    excess: float  # the selfish cost less the planner's


def pairs_in(solutions: Sequence[Solution | None]) -> list[Pair]:
    """In the order of the selfish ones. None stands for a case that was not solved."""
    selfish = _with_objective(solutions, "selfish")
    social = _with_objective(solutions, "social")
    pairs = []
    for first, anarchic in selfish.items():
        for second, planned in social.items():
            if _differ_only_in_objective(anarchic.game, planned.game):
                excess = cost_without_pressure(anarchic) - cost_without_pressure(planned)
                pairs.append(Pair(first, second, price_of_anarchy(anarchic, planned), excess))
                del social[second]
                break
    return pairs


def anarchy_columns(solutions: Sequence[Solution | None]) -> list[dict[str, float]]:
    """What each solution adds to its row of a table. Both of a pair add the same."""
    columns: list[dict[str, float]] = [{} for _ in solutions]
    for pair in pairs_in(solutions):
        for index in (pair.selfish, pair.social):
            columns[index] = {"price_of_anarchy": pair.price, "cost_of_anarchy": pair.excess}
    return columns


def _with_objective(solutions: Sequence[Solution | None], objective: str) -> dict[int, Solution]:
    return {
        index: solution
        for index, solution in enumerate(solutions)
        if solution is not None and solution.game.objective == objective
    }


def _differ_only_in_objective(first: Game, second: Game) -> bool:
    if first.shape != second.shape or list(first.populations) != list(second.populations):
        return False
    for one, other in zip(first.members, second.members, strict=True):
        for name, part in one.sampling.parts.items():
            if name != "objective" and not _is_equal(part.value, other.sampling[name].value):
                return False
    return True


def _is_equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and one == other
