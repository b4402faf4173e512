"""The default method: L-BFGS on the dual where that is quick, and Newton's method otherwise."""

from collections.abc import Iterator

from ergomfg.convex.iterate import ColdStart, Iterate
from ergomfg.convex.problem import Problem
from ergomfg.methods.descent import descent
from ergomfg.methods.nested_newton import nested_newton
from ergomfg.methods.rest import at_rest


def auto(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    if problem.game.viscosity == 0 and not problem.grid.steps:
        yield at_rest(problem)
        return
    guess = None if isinstance(start, ColdStart) else start
    if problem.grid.mesh.is_box and problem.game.viscosity > 0 and not problem.is_degenerate:
        guess = yield from descent(problem, guess, tol)
    yield from nested_newton(problem, guess, tol)
