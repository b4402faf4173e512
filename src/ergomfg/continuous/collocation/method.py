"""Collocation as a way of solving to an accuracy."""

from collections.abc import Callable
from itertools import count

from ergomfg.continuous.answer import Answer, Bounds, Ending, Reason, largest_error
from ergomfg.continuous.collocation.budget import Budget
from ergomfg.continuous.collocation.fields import solution_of
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.search import search
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes, nodes_of, on_sizes
from ergomfg.continuous.space_and_time import space_and_time
from ergomfg.messages import grid_text
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.solving.solution import Solution
from ergomfg.solving.starts import first_iterate

_PROBE_NODES = 2**12  # of the plain solves that tell the error of space from that of time


def collocate(request: Request) -> Answer:
    if not request.is_by_default_method:
        return Answer(Ending(Reason.UNSUITED, "another method is asked for"))

    def is_enough(level: Level, bounds: Bounds) -> bool:
        return largest_error(bounds) <= request.accuracy

    found = search(request, Budget.for_accuracy(request), is_enough, _watcher(request))
    if found.level is None:
        return Answer(found.ending)
    sizes = found.level.nodes.shape
    return Answer(
        found.ending,
        solution_of(found.level, request.started, found.plain),
        found.bounds,
        sizes,
        notes=(f"Solved by spectral collocation on {grid_text(sizes)} nodes.",),
        space_and_time=errors_of_grid(request, found.plain),
        is_final=found.is_final,
    )


def errors_of_grid(request: Request, plain: Solution | None) -> tuple[float, float]:
    """Those that the game's grid and its time steps would each cause alone.

    Each solve starts from the last, and the first from any `plain` solution.
    """

    def solve_on(sizes: Sizes) -> Solution:
        nonlocal plain
        plain = request.solve_roughly(on_sizes(request.game, sizes), start=plain)
        return plain

    return space_and_time(request, solve_on, _PROBE_NODES)


def _watcher(request: Request) -> Callable[[Level], None] | None:
    """A callback sees the solution on each set of nodes, as an iterate on the game's grid."""
    callback = request.options.get("callback")
    if callback is None or nodes_of(request.game) > request.most_nodes:
        return None
    iterations = count(1)

    def watch(level: Level) -> None:
        solution = solution_of(level, request.started, None)
        callback(next(iterations), first_iterate(DiscreteGame(request.game), solution))

    return watch
