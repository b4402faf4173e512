"""`solve`: the equilibrium of a game's discrete equations, or that of the continuous game."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ergomfg.compute.compiled import Array
from ergomfg.compute.interrupts import unwrapped_interruptions
from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.methods import Method
from ergomfg.solving.loop import Callback, solve_scheme
from ergomfg.solving.planner import solve_for_planner
from ergomfg.solving.solution import Solution
from ergomfg.solving.stopping import Stop


def solve(
    game: Game,
    method: str | Method = "auto",
    *,
    accuracy: float | None = None,
    step: float | None = None,
    tol: float | None = None,
    stop: Stop = "residuals",
    max_iter: int | None = None,
    threads: int | None = None,
    start: Solution | Array | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Solution:
    """Find the equilibrium of `game`, or raise NotConverged. docs/api.md lists the arguments."""
    if not isinstance(game, Game):
        raise InvalidInput(f"solve takes a Game, not {game!r:.60}")
    options.update(
        method=method,
        step=step,
        tol=tol,
        stop=stop,
        max_iter=max_iter,
        threads=threads,
        start=start,
        callback=callback,
        progress=progress,
    )
    solver: Callable[..., Solution] = solve_scheme
    if accuracy is not None:
        # A plain solve need not load this.
        from ergomfg.continuous.accuracy import TIME_LIMIT, solve_to

        options.setdefault("time_limit", TIME_LIMIT)  # which a planner's solves share
        solver = partial(solve_to, accuracy=accuracy)
    with unwrapped_interruptions():
        if game.objective == "social":
            return solve_for_planner(solver, game, **options)
        return solver(game, **options)
