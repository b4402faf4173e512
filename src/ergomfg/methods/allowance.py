"""A bound on the work that is spent on failures, so that a game without a solution ends soon.

It is counted in steps, and not in seconds, so that a solve ends alike on every machine.
"""

import math
from collections.abc import Generator

from ergomfg.newton.attempt import Attempt
from ergomfg.newton.layout import Point
from ergomfg.newton.system import AttemptedSystem, System
from ergomfg.nonlinear.newton import Outcome, Reason, newton

# A step by GMRES counts as 1. On a small grid it takes about 2 ms, and one by sparse LU more.
LEAST_STEPS = 5000  # enough for a careful attempt, and on a tiny grid for the exact ones too
_FREE_STEPS = 10  # of a run that converges: twice as many as the continuation aims at
_LU_OVERHEAD = 1  # steps, for assembling a matrix of any size
_GENERAL_LU_OVERHEAD = 6  # the same with the blocks of general terms
_NODES_PER_STEP = 100  # of a factorisation
_DEAREST_LU = 30  # so that a hundred of them are always allowed


class Allowance:
    """That of one grid. It is charged for the runs of Newton's method that fail, or are slow."""

    def __init__(self, system: System, steps: float) -> None:
        self.system = system
        self._left = steps
        self._last_failure = Reason.STEP_LIMIT

    @property
    def is_spent(self) -> bool:
        return self._left <= 0

    def newton(
        self,
        attempt: Attempt,
        x: Point,
        tau: float,
        goal: float,
        max_steps: int,
        monotone: bool = False,
    ) -> Generator[None, None, Outcome]:
        """Newton's method, for no more steps than are left."""
        if self.is_spent:
            return Outcome(self._last_failure, 0, x)
        max_steps = min(max_steps, math.ceil(self._left / self._cost_of_step()))
        attempted = AttemptedSystem(self.system, attempt)
        outcome = yield from newton(attempted, x, tau, goal, max_steps, monotone)
        charged = outcome.steps
        if outcome.reason is Reason.CONVERGED:
            charged = max(charged - _FREE_STEPS, 0)
        else:
            self._last_failure = outcome.reason
        self._left -= charged * self._cost_of_step()
        return outcome

    def _cost_of_step(self) -> float:
        if not self.system.solver.is_direct:
            return 1
        is_general = bool(self.system.problem.game.general_terms)
        overhead = _GENERAL_LU_OVERHEAD if is_general else _LU_OVERHEAD
        return min(overhead + self.system.layout.nodes / _NODES_PER_STEP, _DEAREST_LU)
