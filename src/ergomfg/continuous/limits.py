"""The endings that `time_limit` and `memory_limit` cause, in the same words for every way."""

from ergomfg.continuous.answer import Ending, Reason
from ergomfg.continuous.request import Request

_ADVICE = "Raise that limit, or ask for less"


def out_of_time(request: Request) -> Ending:
    detail = f"the time_limit of {request.time_limit:g} s has passed. {_ADVICE}"
    return Ending(Reason.TIME_LIMIT, detail)


def too_slow(request: Request, more_seconds: float) -> Ending:
    cost = f"{request.seconds + more_seconds:.2g} s or more"
    limit = f"time_limit is {request.time_limit:g}"
    return Ending(Reason.TIME_LIMIT, f"it would take some {cost}, and {limit}. {_ADVICE}")


def too_large(request: Request, solve_bytes: float) -> Ending:
    cost = f"{request.answer_bytes + solve_bytes:.2g} bytes or more"
    limit = f"memory_limit is {request.memory_limit:.2g}"
    return Ending(Reason.MEMORY_LIMIT, f"it would take some {cost}, and {limit}. {_ADVICE}")
