"""`solve` for the continuous game: tries each way in turn, and grants or refuses the accuracy."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ergomfg.compute import deadline
from ergomfg.compute.work import Work
from ergomfg.continuous.answer import Answer, Ending, Reason, errors_of, quantities_of
from ergomfg.continuous.collocation.method import collocate
from ergomfg.continuous.estimate import record_of
from ergomfg.continuous.extrapolation.method import extrapolate
from ergomfg.continuous.notes import notes_on
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import nodes_of
from ergomfg.errors import InvalidInput, NotConverged, checked_count, checked_number
from ergomfg.games.game import Game
from ergomfg.solving.solution import Solution

Way = Callable[[Request], Answer]

TIME_LIMIT = 300
MEMORY_LIMIT = 4e9
WAYS: list[Way] = [collocate, extrapolate]  # the last takes any game


def solve_to(
    game: Game,
    accuracy: float,
    time_limit: float = TIME_LIMIT,
    memory_limit: float = MEMORY_LIMIT,
    **options: Any,
) -> Solution:
    """The limits are in seconds and bytes. The options are those of a plain solve."""
    _check_options(game, options)
    request = Request(
        game,
        accuracy=checked_number("accuracy", accuracy, above=0),
        time_limit=checked_number("time_limit", time_limit, above=0),
        memory_limit=checked_number("memory_limit", memory_limit, above=0),
        options=options,
    )
    with deadline.time_limit(request.time_limit), Work(nodes_of(game)) as work:
        answer = _best_answer(request)
    solution = replace(answer.solution or _without_values(game), evaluations=work.evaluations)
    if answer.ending.reason is Reason.REACHED:
        return _with_verdict(solution, answer, request.accuracy)
    raise NotConverged(_refusal(request, answer), _with_verdict(solution, answer, None))


def _check_options(game: Game, options: dict[str, Any]) -> None:
    if game.name is not None:
        raise InvalidInput(f"this is the population {game.name} alone: solve the whole game")
    if options["stop"] != "residuals":
        raise InvalidInput("an accuracy needs stop='residuals': no other rule bounds an error")
    if not (options["callback"] is None or callable(options["callback"])):
        raise InvalidInput(f"callback must be a function, not {options['callback']!r:.60}")
    if options["tol"] is not None:
        checked_number("tol", options["tol"], above=0)
    for name in ("max_iter", "threads"):
        if options[name] is not None:
            checked_count(name, options[name])
    if not isinstance(options["start"], Solution | None):
        raise InvalidInput("with an accuracy, start must be a Solution, since the grid changes")


def _best_answer(request: Request) -> Answer:
    """The first that reaches the accuracy. Or else the closest, with the last way's ending."""
    if request.spare_bytes <= 0:
        detail = (
            f"the answer alone would take some {request.answer_bytes:.2g} bytes, and memory_limit "
            f"is {request.memory_limit:.2g}. Raise that limit, or use fewer nodes"
        )
        return Answer(Ending(Reason.MEMORY_LIMIT, detail))
    answers = []
    for way in WAYS:
        answer = way(request)
        answers.append(answer)
        if answer.is_final:
            break
    if answer.ending.reason is Reason.REACHED:
        return answer
    closest = min(reversed(answers), key=lambda found: (found.error, found.solution is None))
    return replace(closest, ending=answers[-1].ending)


def _without_values(game: Game) -> Solution:
    """What a refusal holds if nothing was solved. Its fields are NaN, and take no memory."""
    field = np.broadcast_to(math.nan, game.field_shape)
    fluxes = np.broadcast_to(math.nan, (2 * len(game.shape), *game.field_shape))
    members = zip(game.populations, game.members, strict=False)
    return Solution(
        game=game,
        m=field,
        u=field,
        w=fluxes,
        pressure=field,
        solved_velocity=fluxes,
        ergodic_constant=math.nan,
        method="auto",
        step=None,
        tol=math.nan,
        stop="residuals",
        iterations=0,
        seconds=0.0,
        status="inaccurate",
        residuals=dict.fromkeys(("hjb", "fokker_planck"), math.nan),
        history={name: np.empty(0) for name in ("iteration", "seconds", "error")},
        populations={name: _without_values(own) for name, own in members},
    )


def _with_verdict(solution: Solution, answer: Answer, granted: float | None) -> Solution:
    game = solution.game
    errors = errors_of(answer.bounds, game.name) or dict.fromkeys(quantities_of(game), math.inf)
    doubt = ""
    if not math.isfinite(max(errors.values())):
        doubt = "too few grids were solved to tell"
    notes = [*solution.notes, *notes_on(game, *answer.space_and_time), *answer.notes]
    members = solution.populations
    return replace(
        solution,
        accuracy=granted,
        estimated_error=record_of(
            errors, doubt, solution.ergodic_constant, answer.finest, answer.space_and_time
        ),
        status="converged" if granted else "inaccurate",
        notes=tuple(dict.fromkeys(notes)),
        populations={name: _with_verdict(own, answer, granted) for name, own in members.items()},
    )


def _refusal(request: Request, answer: Answer) -> str:
    text = f"an accuracy of {request.accuracy:g} is out of reach: {answer.ending}. "
    if answer.solution is None:
        return text + "No grid was solved, so there is no answer"
    if not math.isfinite(answer.error):
        return text + "The grids solved so far do not tell the error of the best answer"
    return text + f"The best answer is within {answer.error:.1e}{answer.trend}"
