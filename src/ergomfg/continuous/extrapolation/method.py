"""Adds finer grids until the accuracy is reached, or until a forecast says that it will not be."""

import math
from copy import copy

import numpy as np

from ergomfg.compute.deadline import OutOfTime
from ergomfg.continuous import limits
from ergomfg.continuous.answer import Answer, Ending, Reason
from ergomfg.continuous.extrapolation.fields import extrapolated
from ergomfg.continuous.extrapolation.richardson import MOST_GRIDS
from ergomfg.continuous.extrapolation.sequence import GridSequence
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes, nodes_of
from ergomfg.continuous.traits import least_viscosity
from ergomfg.errors import NotConverged
from ergomfg.messages import grid_text, joined
from ergomfg.solving.solution import Solution

_SMALL_NODES = 2**13  # up to which a solve is too cheap, and too unlike a large one, for forecasts
_CLEARLY = 10  # the factor by which one error must exceed another, to be told from it
_NODES_PER_ORDER = 8  # the growth of a grid over which the observed order may still rise by 1
_LEAST_PRESSURE = 1e-6  # of a cap that binds


def extrapolate(request: Request) -> Answer:
    try:
        sequence = GridSequence(request)
    except OutOfTime:
        return Answer(limits.out_of_time(request))
    best, ending = _refine(sequence)
    if not best.solutions:
        return Answer(ending, _plain_solution(request, ending))
    note = f"Extrapolated from plain solves on up to {grid_text(best.finest)} nodes."
    return Answer(
        ending,
        extrapolated(best),
        best.bounds,
        best.finest,
        (*best.notes, note),
        _trend(best),
        best.space_and_time,
    )


def _refine(sequence: GridSequence) -> tuple[GridSequence, Ending]:
    """The sequence as it was when its error was least, and why it ends."""
    request = sequence.request
    best = sequence
    for sizes in sequence.grids(request.most_nodes, _time_factor(sequence)):
        ending = _forecast(sequence, math.prod(sizes)) or _add(sequence, sizes)
        if ending:
            break
        best = min(copy(sequence), best, key=lambda found: found.error)
        if best.error <= request.accuracy:
            return best, Ending(Reason.LOOSE_WELLS if best.has_loose_wells else Reason.REACHED)
        if best.solutions and best.solutions[-1] not in sequence.solutions:
            detail = f"the last {MOST_GRIDS} grids have not lowered the error"
            return best, Ending(Reason.NO_GAIN, detail)
    assert ending is not None
    is_limited = ending.reason in (Reason.TIME_LIMIT, Reason.MEMORY_LIMIT)
    if is_limited and sequence.error > _CLEARLY * best.error:  # a higher limit would not help
        return best, Ending(Reason.NO_GAIN, "finer grids have raised the error again")
    return best, ending


def _time_factor(sequence: GridSequence) -> float:
    """The work is least when the error from space is d times that from time."""
    space, time = sequence.space_and_time
    if space > 0:
        return len(sequence.request.game.shape) * time / space
    return 1.0


def _add(sequence: GridSequence, sizes: Sizes) -> Ending | None:
    try:
        sequence.add(sizes)
    except OutOfTime:
        return limits.out_of_time(sequence.request)
    except NotConverged as failure:
        grid = grid_text(sizes[-len(sequence.request.game.shape) :])
        return Ending(Reason.SOLVE_FAILED, f"on {grid} nodes, {failure}")
    return None


def _forecast(sequence: GridSequence, next_nodes: float) -> Ending | None:
    """Why a next grid of these nodes is not worth solving, if it is not."""
    request = sequence.request
    if not sequence.solutions:
        if next_nodes > request.most_nodes:
            return Ending(Reason.MEMORY_LIMIT, "the memory_limit allows no grid")
        return None
    if max(request.accuracy, sequence.error / _CLEARLY) < sequence.noise:
        return _at_rounding(sequence)

    # Of two solves, one at most has compiled any loops.
    seconds_per_node = min(own.seconds / nodes_of(own.game) for own in sequence.solutions[-2:])
    affordable = request.most_nodes
    needed = next_nodes
    if math.prod(sequence.finest) > _SMALL_NODES:
        if seconds_per_node:
            affordable = min(affordable, (request.time_limit - request.seconds) / seconds_per_node)
        if next_nodes < affordable:
            needed = max(next_nodes, _needed_nodes(sequence, affordable))
    if needed <= affordable:
        return None
    if request.accuracy < sequence.noise:  # a higher limit would not help
        return _at_rounding(sequence)
    if affordable == request.most_nodes:
        return limits.too_large(request, request.bytes_per_node * needed)
    return limits.too_slow(request, seconds_per_node * needed)


def _at_rounding(sequence: GridSequence) -> Ending:
    tol = sequence.solutions[-1].tol
    return Ending(Reason.ROUNDING, f"the scheme is solved only to tol {tol:.1g}")


def _needed_nodes(sequence: GridSequence, affordable: float) -> float:
    """The least with which the accuracy may be reached, if all goes well."""
    if not sequence.sees_all:
        return float(sequence.least[sequence.varies].prod())
    if not math.isfinite(sequence.error):
        return 0.0
    # The order may yet rise, and the more so the more room there is.
    nodes = math.prod(sequence.finest)
    order = max(sequence.limits[sequence.worst].order, 1)
    order += math.log(affordable / nodes, _NODES_PER_ORDER) + MOST_GRIDS - len(sequence.solutions)
    return nodes * (sequence.error / sequence.request.accuracy) ** (sequence.varies.sum() / order)


def _plain_solution(request: Request, ending: Ending) -> Solution | None:
    """If no other grid is solved, the game's own gives the best answer, within the limits."""
    if ending.reason is Reason.TIME_LIMIT or nodes_of(request.game) > request.most_nodes:
        return None
    try:
        return request.solve(request.game)
    except NotConverged as failure:
        return failure.solution
    except OutOfTime:
        return None


def _trend(sequence: GridSequence) -> str:
    if not _CLEARLY * sequence.noise < sequence.error < math.inf:
        return ""
    order = sequence.limits[sequence.worst].order
    text = f", and its error in {sequence.worst[1]} so far falls like h^{order:.2g}"
    causes = _causes(sequence)
    if causes:
        text += f". The order may be lowered by {joined(causes)}"
    return text


def _causes(sequence: GridSequence) -> list[str]:
    """What is known to keep a solution from being smooth."""
    game = sequence.request.game
    has_masks = not all(own.mesh.is_box for own in game.members)
    pressure = max(np.nanmax(own.pressure) for own in sequence.solutions[-1].members)
    off_faces = "that do not follow the faces of an affordable grid"
    causes = {
        f"jumps or walls {off_faces}": sequence.most_order == 1,
        f"kinks {off_faces}": sequence.most_order == 2,
        "the corners of obstacles and exits": len(game.shape) > 1 and has_masks,
        "a cap that binds": pressure > _LEAST_PRESSURE,
        "a viscosity of 0": least_viscosity(game) == 0,
        "fields given as arrays": bool(game.array_fields),
    }
    return [cause for cause, applies in causes.items() if applies]
