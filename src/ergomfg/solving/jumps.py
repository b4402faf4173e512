"""The jump rates of a solution, from its fields on the whole grid."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.scheme.model import sum_of
from ergomfg.scheme.rates import Jumps
from ergomfg.scheme.sampled import SampledGame
from ergomfg.scheme.terms import Values, terms_of
from ergomfg.scheme.variables import State, Variables


class Solved(Protocol):
    """What the rates read of a `Solution`."""

    @property
    def game(self) -> Game: ...
    @property
    def members(self) -> Sequence[Any]: ...
    @property
    def estimated_error(self) -> object: ...


def by_unknown(game: Game, field: Array) -> Array:
    """A field that is laid out like w, with a row for each neighbour."""
    return np.array([game.at_unknowns(component) for component in field])


def jumps_of(solution: Solved) -> list[Jumps]:
    """Those of each population. A solution's flux and velocity include any drift."""
    problem = SampledGame(solution.game)
    jumps = []
    for p, (member, own) in enumerate(zip(problem.members, solution.members, strict=True)):
        if own.solved_noise is None:
            jumps.append(Jumps(member.grid, member.viscosity, _noise(solution, problem, p)))
        else:  # it includes the least viscosity
            jumps.append(Jumps(member.grid, 0.0, by_unknown(member.game, own.solved_noise)))
    return jumps


def _noise(solution: Solved, problem: SampledGame, p: int) -> Array | None:
    """From the terms. A solve of the scheme keeps any noise in the crowd that it has used."""
    member = problem.members[p]
    terms = [term for term in terms_of(member.game, member.grid) if not term.is_motion]
    if solution.estimated_error is None:
        terms = [term for term in terms if not term.variables]
    values: Values = {}
    if any(term.variables for term in terms):
        if solution.game.name is not None:
            raise InvalidInput("this noise depends on the whole crowd: use the whole solution")
        variables = Variables(problem, [terms] * len(problem.members))
        m = [np.maximum(own.game.at_unknowns(own.m), 0) for own in solution.members]
        with np.errstate(divide="ignore"):
            values = State(variables, [np.log(own) for own in m], m).values(p)
    each = (term.rates(values) for term in terms)
    return sum_of(rates for rates in each if rates is not None)
