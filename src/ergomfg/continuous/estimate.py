"""How far a plain solution is from that of the continuous game."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ergomfg.continuous.answer import Bounds, Reason, quantities_of
from ergomfg.continuous.collocation.budget import Budget
from ergomfg.continuous.collocation.fields import packed_values
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.method import errors_of_grid
from ergomfg.continuous.collocation.search import search
from ergomfg.continuous.extrapolation.sequence import GridSequence
from ergomfg.continuous.measuring import Values, measured
from ergomfg.continuous.notes import notes_on
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes, nodes_of, on_sizes, sizes_of
from ergomfg.continuous.traits import least_viscosity
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.games.game import Game
from ergomfg.solving.solution import DiscretisationError, Solution

Record = dict[str, Any]  # a `DiscretisationError`, as a solution and its file hold it

_CHEAP_NODES = 2**17  # that the grids for a smaller game may have
_MOST_FINER = 64  # times its own nodes, and no more
_LEAST_FINER = 4  # times them, on a grid that gives a rough guide to the error
_USUAL_NODES = 2**15  # with which those grids tell the error of a game that is not smooth
_LEAST_STEPS = 4  # with fewer, the error is of the size of the solution
_ACCURACY = 1e-6  # the most that is asked of collocation, in the game's scale
_KNOWN_TO = 0.2  # of an error: a bound on the continuous solution that is small enough to tell it
_LEAST_TOL = 1e-8  # of the other solves
_MOST_ERROR = 0.15  # of a field's range, on a grid that resolves it
_NEGLIGIBLE = 1e-6  # an error that need not be known within a factor of 2, in a field of size 1
_FLAT = 1e-7  # an error that is no excess, however small the field's range


class _Comparison(NamedTuple):
    errors: dict[str, float]
    constant: float  # the continuous λ
    doubt: str  # which finer grids may lift
    excess: str = ""  # a doubt that they cannot
    shortfall: float = 0.0  # the factor by which the bounds must still fall


class _Estimate(NamedTuple):
    comparison: _Comparison
    finest: Sizes
    space_and_time: tuple[float, float]
    notes: Sequence[str] = ()


def record_of(
    errors: dict[str, float],
    doubt: str,
    constant: float,
    finest: Sizes,
    space_and_time: tuple[float, float],
) -> Record:
    return {
        "errors": errors,
        "resolved": not doubt,
        "note": doubt,
        "space": space_and_time[0],
        "time": space_and_time[1],
        "extrapolated_ergodic_constant": constant,
        "finest": list(finest),
    }


def discretisation_error(solution: Solution, threads: int | None = None) -> DiscretisationError:
    """It solves the continuous game roughly, and warns if that does not tell the error."""
    stored = solution.estimated_error or _estimate(solution, threads)
    estimate = DiscretisationError(stored["errors"])
    vars(estimate).update({name: value for name, value in stored.items() if name != "errors"})
    if not estimate.resolved:
        warnings.warn(estimate.note, stacklevel=3)
    return estimate


def _estimate(solution: Solution, threads: int | None) -> Record:
    game = solution.game
    if game.name is not None:
        raise InvalidInput("one population cannot be solved alone: ask the whole solution")
    options: dict[str, Any] = {"threads": threads, "progress": False}
    if game.general_terms:  # it may have other equilibria
        options["start"] = solution
    request = Request(game, max(solution.tol, _LEAST_TOL), math.inf, math.inf, options)
    if solution.method != "auto" and not solution.u_certified and least_viscosity(game) > 0:
        with suppress(NotConverged):
            solution = request.solve(game, start=solution)
    found = _by_collocation(solution, request) or _by_extrapolation(solution, request)

    comparison = found.comparison
    doubt = comparison.doubt or comparison.excess
    notes = [*notes_on(game, *found.space_and_time), *found.notes]
    if doubt:
        notes.insert(0, f"the grid is too coarse to tell its error: {doubt}.")
    record = record_of(
        comparison.errors, doubt, comparison.constant, found.finest, found.space_and_time
    )
    return record | {"note": " ".join(notes)}


def _by_collocation(solution: Solution, request: Request) -> _Estimate | None:
    game = solution.game
    request = replace(request, accuracy=_ACCURACY * request.scale)
    request.pilot = solution
    own = measured(solution, game)

    @lru_cache(maxsize=1)
    def exact(level: Level) -> Values:
        return packed_values(level, game)

    def is_enough(level: Level, bounds: Bounds) -> bool:
        errors = {key: abs(own[key] - value).max() for key, value in exact(level).items()}
        return all(bounds[k] <= max(_KNOWN_TO * errors[k], request.accuracy / 2) for k in bounds)

    budget = Budget(game, max(nodes_of(game), _USUAL_NODES))
    found = search(request, budget, is_enough, None)
    if found.level is None or found.ending.reason is not Reason.REACHED:
        return None
    comparison = _compared(own, exact(found.level), found.bounds)
    return _Estimate(comparison, found.level.nodes.shape, errors_of_grid(request, solution))


def _by_extrapolation(solution: Solution, request: Request) -> _Estimate:
    request.pilot = solution
    sequence = GridSequence(request, is_rough=True)
    sequence.known[sizes_of(solution.game)] = solution
    comparison = _refined_until_known(solution, sequence)
    return _Estimate(comparison, sequence.finest, sequence.space_and_time, sequence.notes)


def _refined_until_known(solution: Solution, sequence: GridSequence) -> _Comparison:
    game = solution.game
    unknown = dict.fromkeys(quantities_of(game), math.nan)
    if game.horizon and game.horizon.steps < _LEAST_STEPS:
        return _Comparison(unknown, math.nan, f"it takes {_LEAST_STEPS} steps")
    found = _Comparison(unknown, math.nan, "too few other grids are solved")
    own_nodes = nodes_of(game)
    most_nodes = max(own_nodes, min(_MOST_FINER * own_nodes, _CHEAP_NODES))
    sequence.target = _target_of(game)
    own = measured(solution, sequence.target)
    with suppress(NotConverged):
        for sizes in sequence.grids(most_nodes):
            if math.prod(sizes) > most_nodes or not found.doubt:
                break
            sequence.add(sizes)
            if len(sequence.solutions) > 1:
                found = _compared_with_sequence(own, sequence)
            is_finer = math.prod(sizes) >= _LEAST_FINER * own_nodes
            if is_finer and _is_hopeless(found, sequence, most_nodes):
                return found._replace(errors=_at_first_order(own, sequence))
    return found


def _is_hopeless(found: _Comparison, sequence: GridSequence, most_nodes: int) -> bool:
    """Whether the order is 1 at best, at which the doubt would outlast the finest grid."""
    refinement = (most_nodes / math.prod(sequence.finest)) ** (1 / sequence.varies.sum())
    return sequence.most_order == 1 and refinement < found.shortfall < math.inf


def _at_first_order(own: Values, sequence: GridSequence) -> dict[str, float]:
    """The errors that the finest grid alone points to. Erratic coarser ones would magnify them."""
    ratios = np.divide(sizes_of(sequence.request.game), sequence.finest)[sequence.varies]
    seen = 1 - ratios.prod() ** (1 / len(ratios))  # the share of the error that the change shows
    finest = {key: sequence.finest_value(key) for key in own}
    changes = _compared(_where_unique(own, finest, sequence), finest, dict.fromkeys(own, 0.0))
    return {name: float(change / seen) for name, change in changes.errors.items()}


def _where_unique(own: Values, exact: Values, sequence: GridSequence) -> Values:
    """Where a quantity is not unique, it counts as right."""
    return {key: np.where(sequence.is_judged(key), own[key], exact[key]) for key in own}


def _target_of(game: Game) -> Game:
    """A large box is compared at half its nodes along each axis, to save time."""
    if game.mesh.is_box and min(game.shape) ** len(game.shape) > _CHEAP_NODES:
        steps = sizes_of(game)[: -len(game.shape)]
        return on_sizes(game, (*steps, *(size // 2 for size in game.shape)))
    return game


def _compared_with_sequence(own: Values, sequence: GridSequence) -> _Comparison:
    exact = {key: sequence.value(key) for key in own}
    bounds = {key: limit.error for key, limit in sequence.limits.items()}
    found = _compared(_where_unique(own, exact, sequence), exact, bounds)
    if found.doubt and sequence.most_order == 1:
        return found._replace(doubt=f"{found.doubt}; walls or jumps may cut through their cells")
    if not (found.doubt or sequence.sees_all):
        return found._replace(doubt="a field has a feature that is narrower than its cells")
    return found


def _compared(own: Values, exact: Values, bounds: Bounds) -> _Comparison:
    """`exact` holds the continuous solution, within the bounds."""
    errors: dict[str, float] = {}
    doubt = excess = ""
    shortfall = 0.0
    for key, value in exact.items():
        name = key[1]
        error = float(np.max(abs(own[key] - value)))
        errors[name] = max(errors.get(name, 0.0), error)
        spread = np.ptp(value)
        if max(error, bounds[key]) < _NEGLIGIBLE * (1 + abs(value).max()):
            continue
        if 2 * bounds[key] > error:
            doubt = f"other grids do not agree on that of {name}"
            shortfall = max(shortfall, 2 * bounds[key] / error if error else math.inf)
        elif error > _MOST_ERROR * spread > _FLAT:
            excess = f"{name} is off by {error / spread:.0%} of its range"
    constant = float(exact.get((None, "ergodic_constant"), math.nan))
    return _Comparison(errors, constant, doubt, excess, shortfall)
