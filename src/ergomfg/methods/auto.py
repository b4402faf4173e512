"""The default method: L-BFGS on the dual where that is quick, and Newton's method otherwise."""

from collections.abc import Generator

from ergomfg.methods.allowance import LEAST_STEPS
from ergomfg.methods.descent import descent
from ergomfg.methods.memory import check_newton_memory
from ergomfg.methods.nested_newton import nested_newton
from ergomfg.methods.uncontrolled import at_rest
from ergomfg.nonlinear.newton import Reason
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import ColdStart, Iterate
from ergomfg.variational.problem import Problem

_FAILING_SHARE = 0.5  # of max_iter, which makes LEAST_STEPS at its default


def auto(
    problem: DiscreteGame, start: Iterate, tol: float, max_iter: int = 0
) -> Generator[Iterate, None, str]:
    """Returns why it can do no more. A large `max_iter` lets it try for longer."""
    guess = None if isinstance(start, ColdStart) else start
    if isinstance(problem, Problem):
        if problem.viscosity == 0 and not problem.grid.steps:
            yield at_rest(problem)
            return Reason.ROUNDING.value
        if problem.grid.mesh.is_box and problem.viscosity > 0 and not problem.is_degenerate:
            guess = yield from descent(problem, guess, tol)
            check_newton_memory(problem.game)
    failing_steps = max(LEAST_STEPS, _FAILING_SHARE * max_iter)
    return (yield from nested_newton(problem, guess, tol, failing_steps))
