"""DFB1: forward-backward on the dual, with the cone K in the smooth part (section 4).

`nonlinear/step_rules.py` states each rule, and `variational/dual_point.py` the step itself.
"""

from collections.abc import Iterator

from ergomfg.errors import checked_number
from ergomfg.nonlinear import step_rules
from ergomfg.scheme.iterate import DualStart, Iterate
from ergomfg.variational.dual_point import DualPoint
from ergomfg.variational.problem import Problem


def dfb1(problem: Problem, start: Iterate, step: float | None = None) -> Iterator[Iterate]:
    """With z = y - γ ∇φ*(y), y ← z + γ P_D(-z/γ). Converges for γ < 2/L.

    Without a step, it backtracks.
    """
    if step is not None and isinstance(
        start, DualStart
    ):  # only after a step do u and λ stand for y
        problem.require_gradient()
        y = start.dual
        new_y = problem.backward(y - step * problem.gradient(y), step)
        start = Iterate.from_dual(problem, new_y, y)
        yield start
    yield from _under(step_rules.backtracking if step is None else step_rules.fixed, start, step)


def adaptive(
    problem: Problem, start: Iterate, first_step: float | None = None
) -> Iterator[Iterate]:
    """DFB1 with the steps of adaPG."""
    return _under(step_rules.adaptive, start, first_step)


def line_search(
    problem: Problem, start: Iterate, first_step: float | None = None
) -> Iterator[Iterate]:
    """DFB1 with the line search of Bello Cruz and Nghia, each time from `first_step`."""
    return _under(step_rules.line_search, start, first_step)


def fista(problem: Problem, start: Iterate, first_step: float | None = None) -> Iterator[Iterate]:
    """DFB1 with momentum and restarts."""
    return _under(step_rules.fista, start, first_step)


def _under(rule: step_rules.Rule, start: Iterate, step: float | None) -> Iterator[Iterate]:
    if step is not None:
        step = checked_number("first_step", step, above=0)
    point = DualPoint.of(start)
    for new, _, _ in rule(point, step):
        yield new.iterate(point)
        point = new
