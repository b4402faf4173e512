"""A planner's equations hold at every local optimum. This judges the one that was found."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from ergomfg.errors import NotConverged
from ergomfg.games.game import Game
from ergomfg.scheme.convexity import fault_of_convexity
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.toll import Burden, Toll
from ergomfg.solving.solution import Solution
from ergomfg.solving.totals import cost_without_pressure, discounting_error

_LEEWAY = 100  # times the tolerance, by which two equal costs may seem to differ
_STEADY_STATE = (
    "This is the steady state of a planner who discounts the future. It does not minimise the cost "
    "per unit of time, which may exceed that of the selfish equilibrium."
)


def solve_for_planner(solve: Callable[..., Solution], game: Game, **options: Any) -> Solution:
    """`solve(game, **options)`. If that may be a local optimum, it must beat the selfish crowd."""
    started = perf_counter()
    solution = solve(game, **options)
    if solution.status != "converged":
        return solution
    doubt = _doubt(solution)
    if game.horizon is None and any(member.discount for member in game.members):
        solution = _noted(solution, _STEADY_STATE)
        return solution if doubt is None else _noted(solution, f"{doubt}.")
    if doubt is None:
        return solution

    def solve_again(game: Game, start: Solution | None) -> Solution:
        again: dict[str, Any] = {**options, "start": start, "callback": None, "progress": False}
        if options.get("time_limit") is not None:
            again["time_limit"] = options["time_limit"] - (perf_counter() - started)
            if again["time_limit"] <= 0:
                raise NotConverged("the time_limit is reached", solution)
        return solve(game, **again)

    try:
        selfish = solve_again(replace(game, objective="selfish"), None)
    except NotConverged:
        return _noted(solution, f"{doubt}. No selfish equilibrium was found to compare it with.")
    if _costs_more(solution, selfish):
        with suppress(NotConverged):
            solution = min(solution, solve_again(game, selfish), key=cost_without_pressure)
    if _costs_more(solution, selfish):
        raise NotConverged(
            f"the planner's equations were solved at a cost of {solution.cost:.6g}, but the "
            f"selfish equilibrium costs only {cost_without_pressure(selfish):.6g}. The problem is "
            "not convex, and this is not its optimum: give a guess at the best crowd",
            replace(solution, status="stalled"),
        )
    return _noted(
        solution,
        f"{doubt}. It costs no more than the selfish equilibrium, but a guess can lead to another.",
    )


def _doubt(solution: Solution) -> str | None:
    """Why a cheaper crowd may exist, in words. None if the condition for the best one holds."""
    with np.errstate(all="ignore"):
        problem = DiscreteGame(solution.game)
        if problem.variables.averages:
            cause = "With averages, the planner's problem is not known to be convex"
        else:
            place = fault_of_convexity(problem, _toll_at(problem, solution))
            if place is None:
                return None
            cause = f"The planner's problem is not convex, as near {place}"
    return f"{cause}, so this may be only a local optimum"


def _toll_at(problem: DiscreteGame, solution: Solution) -> Toll:
    m = [np.maximum(own.game.at_unknowns(own.m), 0) for own in solution.members]
    models = problem.models_at([np.log(own) for own in m], m)
    burdens = []
    for model, own in zip(models, solution.members, strict=True):
        u = own.u[:-1] if own.game.horizon else own.u
        burdens.append(Burden.at(model, own.game.mesh.pack(u).ravel()))
    return Toll(burdens)


def _costs_more(social: Solution, selfish: Solution) -> bool:
    own = cost_without_pressure(social)
    other = cost_without_pressure(selfish)
    error = sum(each.accuracy or _LEEWAY * each.tol for each in (social, selfish))
    size = max(abs(own), abs(other))
    # With a discount, the planner is the cheaper only as the time step goes to 0.
    discounting = sum(abs(discounting_error(each)) for each in (*social.members, *selfish.members))
    return own - other > error * size + discounting


def _noted(solution: Solution, note: str) -> Solution:
    return replace(solution, notes=(*solution.notes, note))
