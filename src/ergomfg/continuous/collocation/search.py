"""Solves on ever more nodes until the solution stops changing, or shows that it is not smooth."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ergomfg.compute.deadline import OutOfTime
from ergomfg.continuous.answer import Bounds, Ending, Reason, largest_error
from ergomfg.continuous.collocation import starts
from ergomfg.continuous.collocation.bounds import MARGIN, Changes
from ergomfg.continuous.collocation.budget import Budget, OverBudget
from ergomfg.continuous.collocation.equations import Equations
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.nodes import Nodes
from ergomfg.continuous.collocation.problem import MOST_SIZE, Problem
from ergomfg.continuous.collocation.statement import Unsuited
from ergomfg.continuous.collocation.system import LEAST_MERIT, System, peak_bytes, solved
from ergomfg.continuous.placement import Placement
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes
from ergomfg.continuous.traits import least_viscosity
from ergomfg.errors import InvalidInput
from ergomfg.solving.solution import Solution

_GROWTH = 1.4  # of each axis from one set of nodes to the next
_LAST_GROWTH = 1.2  # where the error falls so fast that the next nodes only have to confirm it
_FAST = 0.1  # the ratio of two changes from which it does
_GOAL_SHARE = 0.001  # of the accuracy, for Newton's method
_FIRST_GOAL = 1e-4  # the first nodes are much further off
_NEWTON_STEPS = 15
_FAILURES = 3  # of Newton's method, on different nodes
_STEEP = 60  # the Péclet number above which Newton's method needs a plain solution to start from
_SETTLED_SIZE = 50  # from which the error of a smooth solution falls quickly
_LEAST_GAIN = 4.0  # in the error over two sets of nodes: second order, which extrapolation has too
_SHALLOW = 100  # the fall in m from a well to a pass, up to which the flow ties them firmly
_OTHER_BRANCH = 0.5  # of the range of m: a solution further from its start is another equilibrium
_UNIFORM = 1e-3  # of m: a smaller range is none

IsEnough = Callable[[Level, Bounds], bool]


class Found(NamedTuple):
    """The best solution, if any has bounds, and why there is no better one."""

    ending: Ending
    level: Level | None
    bounds: Bounds


def search(
    request: Request, budget: Budget, is_enough: IsEnough, watch: Callable[[Level], None] | None
) -> Found:
    """The request's accuracy is the least that `is_enough` may ask. `watch` sees each solution."""
    with np.errstate(all="ignore"), _libraries().limit(limits=1, user_api="blas"):
        try:
            return _Search(request, budget, is_enough, watch).run()
        except (Unsuited, InvalidInput) as cause:  # a function may fail away from the game's nodes
            return Found(Ending(Reason.UNSUITED, str(cause)), None, {})
        except OutOfTime:
            return Found(Ending(Reason.TIME_LIMIT), None, {})


@cache
def _libraries() -> ThreadpoolController:
    """Their threads cost more than they gain on these small matrices, most of all under load."""
    return ThreadpoolController()


class _Search:
    def __init__(
        self,
        request: Request,
        budget: Budget,
        is_enough: IsEnough,
        watch: Callable[[Level], None] | None,
    ) -> None:
        game = request.game
        self._request = request
        self._budget = budget
        self._is_enough = is_enough
        self._watch = watch
        self._problem = Problem(request)
        self._spans = self._problem.statement.spans
        self._sizes = self._problem.first_sizes
        self._placement = Placement(game, request.start)
        self._level: Level | None = None
        self._changes = Changes(game)
        self._missed = math.inf  # by the last nodes that were checked, of the terms
        # Where equilibria may be several, a plain solve chooses one as it always does.
        self._plain: Solution | None = None
        is_steep = request.scales[0].viscosity > _STEEP * least_viscosity(game) > 0
        if game.general_terms or is_steep:
            self._start_from_plain()

    def run(self) -> Found:
        try:
            return self._refine()
        except OutOfTime:
            return self._checked(Reason.TIME_LIMIT)
        except OverBudget:
            return Found(Ending(Reason.OVER_BUDGET), None, {})

    def _refine(self) -> Found:
        failures = 0
        while failures < _FAILURES:
            pairs = zip(self._spans, np.fmin(self._sizes, 2 * MOST_SIZE), strict=True)
            sizes = tuple(span.valid_size(size) for span, size in pairs)
            if max(sizes) > MOST_SIZE:
                return self._checked(Reason.NOT_SMOOTH)
            if self._spare_bytes(sizes) < 0:
                return self._checked(Reason.MEMORY_LIMIT)
            level = self._solve(Equations(self._problem, Nodes(self._spans, sizes)))
            if level is None:
                failures += 1
                self._start_afresh()
            else:
                self._record(level)
                found = self._verdict(level)
                if found is not None:
                    return found
            self._sizes = self._sizes * self._growth()
        return Found(Ending(Reason.SOLVE_FAILED), None, {})

    def _start_from_plain(self) -> None:
        plain = self._request.pilot
        if plain is None or not plain.u_certified:
            raise Unsuited("no plain solution to start from")
        self._plain = plain
        self._sizes = np.fmax(self._sizes, starts.sizes_to_hold(plain, self._spans))

    def _start_afresh(self) -> None:
        self._level = None
        self._changes = Changes(self._request.game)
        if self._plain is None:
            self._start_from_plain()

    def _spare_bytes(self, sizes: Sizes) -> float:
        game = self._request.game
        needed = peak_bytes(sizes, len(game.members), has_time=bool(game.horizon))
        needed += sum(kernel.bytes_on(sizes) for kernel in self._problem.kernels.values())
        return self._request.spare_bytes - needed

    def _solve(self, equations: Equations) -> Level | None:
        request = self._request
        if self._level is not None:
            x = starts.from_level(self._level, equations)
        elif self._plain is not None:
            x = starts.from_plain(self._plain, equations)
        else:
            x = starts.cold_start(equations)
        symmetrised = partial(starts.symmetrised, self._placement, request.game)
        spare_bytes = self._spare_bytes(equations.nodes.shape)
        system = System(equations, self._budget, spare_bytes, symmetrised)
        max_steps = min(_NEWTON_STEPS, request.options.get("max_iter") or _NEWTON_STEPS)
        found = solved(system, symmetrised(x), self._goal(), max_steps)
        if found is None:
            return None
        x = starts.turned(self._placement, equations, found.x)
        return Level(equations, found._replace(x=x))

    def _goal(self) -> float:
        goal = min(_FIRST_GOAL, self._request.options.get("tol") or math.inf)
        if self._level is None:
            return goal
        if self._level.has_wells(math.log(_SHALLOW)):
            return LEAST_MERIT
        return max(min(goal, _GOAL_SHARE * self._request.accuracy / self._level.scale), LEAST_MERIT)

    def _record(self, level: Level) -> None:
        self._level = level
        self._changes.add(level)
        if self._watch is not None:
            self._watch(level)

    def _growth(self) -> float:
        changes = self._changes.largest
        if len(changes) < 2 or self._changes.may_be_slow or changes[-1] >= _FAST * changes[-2]:
            return _GROWTH
        next_change = changes[-1] ** 2 / changes[-2]
        return _LAST_GROWTH if MARGIN * next_change < self._request.accuracy else _GROWTH

    def _verdict(self, level: Level) -> Found | None:
        """None if more nodes are needed, and may help."""
        bounds = self._bounds(level)
        if not bounds:
            return None
        if self._is_enough(level, bounds):
            missed_before = self._missed
            found = self._checked(Reason.REACHED)
            if found.level is None or self._is_enough(level, found.bounds):
                return found
            if self._missed < missed_before / MARGIN:
                return None
            return found._replace(ending=Ending(Reason.NOT_SMOOTH))
        changes = self._changes.largest
        if max(changes[-2:]) <= level.noise:
            return self._checked(Reason.ROUNDING)
        is_settled = len(changes) > 2 and max(level.nodes.shape) >= _SETTLED_SIZE
        if is_settled and not changes[-3] > _LEAST_GAIN * changes[-1]:
            return self._checked(Reason.NOT_SMOOTH)
        return None

    def _bounds(self, level: Level) -> Bounds:
        return {key: max(bound, level.noise) for key, bound in self._changes.bounds.items()}

    def _checked(self, reason: Reason) -> Found:
        """The latest solution, after the checks for faults that all the nodes may share."""
        level = self._level
        if level is None or not self._changes.bounds:
            return Found(Ending(reason), None, {})
        if self._has_left_its_branch():
            return Found(Ending(Reason.SOLVE_FAILED), None, {})
        bounds = self._bounds(level)
        # The flow that ties u between two wells is in proportion to m at the pass.
        allowed = max(self._request.accuracy, largest_error(bounds))
        if level.has_wells(math.log(max(allowed / level.noise, _SHALLOW))):
            return Found(Ending(Reason.LOOSE_WELLS), None, {})
        least = 0.0
        if level.has_wells(math.log(max(largest_error(bounds) / level.noise, _SHALLOW))):
            least = allowed / len(level.state.m)
        self._missed = level.unresolved(of_place_only=self._changes.may_be_slow)
        if not self._missed < math.inf:
            return Found(Ending(Reason.NOT_SMOOTH), None, {})
        least = max(least, self._missed / min(self._request.cost_unit, 1))
        return Found(Ending(reason), level, {k: max(bound, least) for k, bound in bounds.items()})

    def _has_left_its_branch(self) -> bool:
        if self._plain is None or not self._request.has_chosen_branch:
            return False
        for own in self._plain.members:
            start = starts.at_places(own.m, own.game, self._changes.probes)
            distance = abs(self._changes.values[own.game.name, "m"] - start).max()
            if distance > _OTHER_BRANCH * np.ptp(start) + _UNIFORM * start.max():
                return True
        return False
