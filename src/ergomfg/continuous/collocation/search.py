"""Solves on ever more nodes until the solution stops changing, or shows that it is not smooth."""

import math
from collections.abc import Callable
from functools import cache, partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ergomfg.compute.compiled import Array
from ergomfg.compute.deadline import OutOfTime
from ergomfg.continuous import limits
from ergomfg.continuous.answer import Bounds, Ending, Reason, largest_error
from ergomfg.continuous.collocation import branches, faults, starts
from ergomfg.continuous.collocation.bounds import MARGIN, Changes
from ergomfg.continuous.collocation.budget import Budget, OverBudget
from ergomfg.continuous.collocation.equations import Equations
from ergomfg.continuous.collocation.growth import Growth
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.nodes import Nodes
from ergomfg.continuous.collocation.problem import MOST_SIZE, Problem
from ergomfg.continuous.collocation.statement import Unsuited
from ergomfg.continuous.collocation.system import LEAST_MERIT, Goal, System, peak_bytes, solved
from ergomfg.continuous.placement import Placement
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes
from ergomfg.continuous.traits import SHALLOW, least_viscosity
from ergomfg.errors import InvalidInput
from ergomfg.solving.solution import Solution

_FIRST_GOAL = 1e-4  # of Newton's method on the first nodes, which are much further off
_GOAL_SHARE = 0.001  # of the accuracy, or of the error of the last nodes if that is larger
_NEWTON_STEPS = 15
_FAILURES = 3  # of Newton's method, on different nodes
_STEEP = 60  # the Péclet number above which Newton's method needs a plain solution to start from
_SETTLED_SIZE = 50  # from which the error of a smooth solution falls quickly
_LEAST_GAIN = 4.0  # in the error over two sets of nodes: second order, which extrapolation has too
_RIVAL_FLOOR = 1e-10  # an error that extrapolation hardly reaches
_SLOW_RIVAL_FLOOR = 1e-5  # the same with a horizon, and with walls or without noise
_SURE_GAIN = 30.0  # the same beyond fifth order, which extrapolation never has
_COSTLY_NODES = 2**16  # from which a solve is not made if a forecast says that it is in vain

IsEnough = Callable[[Level, Bounds], bool]
Watch = Callable[[Level], None]


class Found(NamedTuple):
    """The best solution, if any has bounds, and why there is no better one."""

    ending: Ending
    level: Level | None = None
    bounds: Bounds = {}  # noqa: RUF012 (it is never changed)
    plain: Solution | None = None  # that it started from
    is_final: bool = False  # whether extrapolation would do no better


def search(request: Request, budget: Budget, is_enough: IsEnough, watch: Watch | None) -> Found:
    """The request's accuracy is the least that `is_enough` may ask. `watch` sees each solution."""
    with np.errstate(all="ignore"), _libraries().limit(limits=1, user_api="blas"):
        try:
            return _Search(request, budget, is_enough, watch).run()
        except (Unsuited, InvalidInput) as cause:  # a function may fail away from the game's nodes
            return Found(Ending(Reason.UNSUITED, str(cause)))
        except OverBudget:
            return Found(Ending(Reason.OVER_BUDGET))
        except OutOfTime:
            return Found(limits.out_of_time(request))


@cache
def _libraries() -> ThreadpoolController:
    """Their threads cost more than they gain on these small matrices, most of all under load."""
    return ThreadpoolController()


def _is_steep(request: Request) -> bool:
    """Whether a cold start is likely to fail. Without noise, the ends of time keep it in hand."""
    viscosity = least_viscosity(request.game)
    if viscosity == 0:
        return request.game.horizon is None
    return request.scales[0].viscosity > _STEEP * viscosity


class _Search:
    def __init__(
        self, request: Request, budget: Budget, is_enough: IsEnough, watch: Watch | None
    ) -> None:
        game = request.game
        self._request = request
        self._budget = budget
        self._is_enough = is_enough
        self._watch = watch
        self._problem = Problem(request)
        self._spans = self._problem.statement.spans
        self._growth = Growth(self._problem.first_sizes)
        self._placement = Placement(game, request.start)
        self._plain: Solution | None = None
        self._level: Level | None = None
        self._seconds = 0.0  # of the last solve
        self._changes = Changes(game)
        self._missed = math.inf  # by the last nodes that were checked, of the terms
        if _is_steep(request) or branches.must_follow_plain(request):
            self._start_from_plain()

    def run(self) -> Found:
        try:
            return self._refine()
        except OutOfTime:
            return self._checked(limits.out_of_time(self._request))

    def _refine(self) -> Found:
        failures = 0
        while failures < _FAILURES:
            sizes = self._valid(self._growth.sizes)
            obstacle = self._obstacle_to(sizes)
            if obstacle is not None:
                return self._checked(obstacle)
            level = self._solve(Equations(self._problem, Nodes(self._spans, sizes)))
            if level is None:
                failures += 1
                self._growth.grow()
                self._start_from_plain()
            elif self._needs_plain(level):
                self._start_from_plain()
            else:
                self._record(level)
                found = self._verdict(level) or self._forecast(level)
                if found is not None:
                    return found
                self._growth.grow_after(level, self._changes, self._request.accuracy)
        return Found(Ending(Reason.SOLVE_FAILED))

    def _valid(self, wanted: Array) -> Sizes:
        pairs = zip(self._spans, np.fmin(wanted, 2 * MOST_SIZE), strict=True)
        return tuple(span.valid_size(size) for span, size in pairs)

    def _obstacle_to(self, sizes: Sizes) -> Ending | None:
        if max(sizes) > MOST_SIZE:
            return Ending(Reason.NOT_SMOOTH, f"it would take over {MOST_SIZE} nodes on an axis")
        if self._bytes_on(sizes) > self._request.spare_bytes:
            return limits.too_large(self._request, self._bytes_on(sizes))
        return None

    def _bytes_on(self, sizes: Sizes) -> float:
        game = self._request.game
        kernels = sum(kernel.bytes_on(sizes) for kernel in self._problem.kernels.values())
        return kernels + peak_bytes(sizes, len(game.members), has_time=bool(game.horizon))

    def _needs_plain(self, level: Level) -> bool:
        """A solution from a cold start is kept only if it is the one equilibrium."""
        is_from_cold = self._plain is None and self._level is None
        return is_from_cold and branches.may_have_others(level, self._request.small_problem)

    def _start_from_plain(self) -> None:
        """All solutions so far are forgotten."""
        self._level = None
        self._changes = Changes(self._request.game)
        if self._plain is not None:
            return
        plain = self._request.pilot
        if plain is None or not plain.u_certified:
            raise Unsuited("no plain solution to start from")
        self._plain = plain
        self._growth = Growth(np.fmax(self._growth.sizes, starts.sizes_to_hold(plain, self._spans)))

    def _solve(self, equations: Equations) -> Level | None:
        request = self._request
        started = perf_counter()
        if self._level is not None:
            x = starts.from_level(self._level, equations)
        elif self._plain is not None:
            x = starts.from_plain(self._plain, equations)
        else:
            x = starts.cold_start(equations)
        symmetrised = partial(starts.symmetrised, self._placement, request.game)
        spare_bytes = request.spare_bytes - self._bytes_on(equations.nodes.shape)
        system = System(equations, self._budget, spare_bytes, symmetrised)
        max_steps = min(_NEWTON_STEPS, request.options.get("max_iter") or _NEWTON_STEPS)
        found = solved(system, symmetrised(x), self._goal(), max_steps)
        self._seconds = perf_counter() - started
        if found is None:
            return None
        x = starts.turned(self._placement, equations, found.x)
        return Level(equations, found._replace(x=x))

    def _goal(self) -> Goal:
        loosest = min(_FIRST_GOAL, self._request.options.get("tol") or math.inf)
        if self._level is None:
            return Goal(loosest, loosest)
        if faults.has_wells(self._level, SHALLOW):
            return Goal(LEAST_MERIT, LEAST_MERIT)
        share = _GOAL_SHARE / self._level.scale
        tightest = max(share * self._request.accuracy, LEAST_MERIT)
        if self._changes.largest:
            loosest = min(loosest, max(share * self._changes.largest[-1], tightest))
        return Goal(tightest, max(loosest, LEAST_MERIT), _GOAL_SHARE)

    def _record(self, level: Level) -> None:
        self._level = level
        self._changes.add(level)
        if self._watch is not None:
            self._watch(level)

    def _verdict(self, level: Level) -> Found | None:
        """None if more nodes are needed, and may help."""
        bounds = self._bounds(level)
        if not bounds:
            return None
        if self._is_enough(level, bounds):
            missed_before = self._missed
            found = self._checked(Ending(Reason.REACHED))
            if found.level is None or self._is_enough(level, found.bounds):
                return found
            if self._missed < missed_before / MARGIN:
                return None
            return found._replace(ending=Ending(Reason.NOT_SMOOTH), is_final=False)
        if level.is_at_rounding and max(self._changes.largest[-2:]) <= level.noise:
            return self._checked(Ending(Reason.ROUNDING))
        if self._is_too_slow(level):
            return self._checked(Ending(Reason.NOT_SMOOTH))
        return None

    def _is_too_slow(self, level: Level) -> bool:
        """Whether the changes fall so slowly that extrapolation would do as well."""
        if self._is_ahead and level.nodes.size < _COSTLY_NODES:
            return False
        return max(level.nodes.shape) >= _SETTLED_SIZE and self._changes.gain < _LEAST_GAIN

    @property
    def _is_ahead(self) -> bool:
        """Whether the error is already below what extrapolation could reach."""
        floor = _RIVAL_FLOOR
        if self._changes.may_be_slow and self._request.game.horizon:
            floor = _SLOW_RIVAL_FLOOR
        return self._changes.largest[-1] < floor * self._request.scale

    def _forecast(self, level: Level) -> Found | None:
        """The end, if the accuracy would be out of reach even at an exponential rate."""
        request = self._request
        factor = self._growth.needed_factor(self._changes, request.accuracy)
        if level.nodes.size < _COSTLY_NODES or factor < 1:
            return None
        sizes = self._valid(self._growth.sizes * factor)
        obstacle = self._obstacle_to(sizes)
        seconds = self._seconds * math.prod(sizes) / level.nodes.size
        if obstacle is None and request.seconds + seconds > request.time_limit:
            obstacle = limits.too_slow(request, seconds)
        return None if obstacle is None else self._checked(obstacle)

    def _bounds(self, level: Level) -> Bounds:
        least = max(level.noise, self._effect_of(faults.missed_on_lines(level)))
        return {key: max(bound, least) for key, bound in self._changes.bounds.items()}

    def _effect_of(self, missed: float) -> float:
        """On the solution. Where all costs are small, m feels a small change in them."""
        return missed / min(self._request.cost_unit, 1)

    def _checked(self, ending: Ending) -> Found:
        """The latest solution, after the checks for faults that all the nodes may share."""
        request = self._request
        level = self._level
        if level is None or not self._changes.bounds:
            return Found(ending)
        chosen = self._plain if request.has_chosen_branch else None
        if chosen and branches.has_left(chosen, self._changes):
            return Found(Ending(Reason.SOLVE_FAILED))

        # The flow that ties u between two wells is in proportion to m at the pass.
        bounds = self._bounds(level)
        allowed = max(request.accuracy, largest_error(bounds))
        if faults.has_wells(level, max(allowed / level.noise, SHALLOW)):
            return Found(Ending(Reason.LOOSE_WELLS))
        least = 0.0
        if faults.has_wells(level, max(largest_error(bounds) / level.noise, SHALLOW)):
            least = allowed / len(level.state.m)

        at_solution = faults.missed_at_solution(level, of_place_only=self._changes.may_be_slow)
        self._missed = at_solution + faults.missed_on_grid(level)
        if not math.isfinite(self._missed):
            return Found(Ending(Reason.NOT_SMOOTH))
        least = max(least, self._effect_of(self._missed))
        bounds = {key: max(bound, least) for key, bound in bounds.items()}
        return Found(ending, level, bounds, self._plain, self._is_final(ending))

    def _is_final(self, ending: Ending) -> bool:
        if ending.reason in (Reason.REACHED, Reason.ROUNDING):
            return True
        if (
            self._missed
            > MARGIN * max(self._changes.largest[-2:]) + _RIVAL_FLOOR * self._request.scale
        ):
            return False  # the changes do not show the whole error
        is_limited = ending.reason in (Reason.TIME_LIMIT, Reason.MEMORY_LIMIT)
        return self._is_ahead or (is_limited and self._changes.gain > _SURE_GAIN)
