"""Where a game may have several equilibria, collocation must find that of a plain solve."""

import numpy as np

from ergomfg.continuous.collocation.bounds import Changes
from ergomfg.continuous.collocation.fields import packed_values
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.starts import at_places
from ergomfg.continuous.request import Request
from ergomfg.continuous.traits import is_planned
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import Crowd, Iterate, Value
from ergomfg.solving.caveats import uniqueness
from ergomfg.solving.solution import Solution

_THINNEST = 1e-10  # of the mean density, so that log m is finite
_OTHER_BRANCH = 0.5  # of the range of m: a solution further from its start is another equilibrium
_UNIFORM = 1e-3  # of m: a smaller range is none


def must_follow_plain(request: Request) -> bool:
    """Whether it is known beforehand that the start of Newton's method may matter."""
    game = request.game
    if not game.general_terms:
        return False
    return request.has_chosen_branch or is_planned(game) or "coupling" in game.general_keys


def may_have_others(level: Level, problem: DiscreteGame) -> bool:
    """Whether this solution, on the problem's grid, fails the condition for a unique one."""
    if not problem.game.general_terms:
        return False
    values = packed_values(level, problem.game)
    members = []
    for member in problem.members:
        u = values[member.game.name, "u"]
        m = np.fmax(values[member.game.name, "m"], _THINNEST * member.mean_density)
        if member.game.horizon:  # the scheme pairs each u with the m of a step later
            u = u[:-1]
            m = m[1:]
        shape = member.grid.shape
        crowd = Crowd(m.reshape(shape), log_m=np.log(m).ravel())
        members.append(Iterate(member, Value(u.reshape(shape), 0.0), crowd))
    log_m = [np.log(own.m).ravel() for own in members]
    models = problem.models_at(log_m, [own.m.ravel() for own in members])
    for own, model in zip(members, models, strict=True):
        own.model = model
    return bool(uniqueness(Iterate.of_populations(problem, members)))


def has_left(plain: Solution, changes: Changes) -> bool:
    """Whether the latest solution is another equilibrium than the plain one that it started at."""
    for own in plain.members:
        start = at_places(own.m, own.game, changes.probes)
        distance = abs(changes.values[own.game.name, "m"] - start).max()
        if distance > _OTHER_BRANCH * np.ptp(start) + _UNIFORM * start.max():
            return True
    return False
