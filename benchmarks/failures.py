"""How often `auto` fails on random games, with all its devices or without one."""

import warnings
from functools import partial
from time import process_time
from typing import Any

from benchmarks.calls import whole_call
from benchmarks.random_games import random_game
from benchmarks.rounds import Rows, Settings
from benchmarks.seeds import each_seed
from ergomfg import tuning
from reproduction.jobs.errors import Failure

# The tuning value that switches each device off.
DEVICES = {
    "ROUNDING": 0,
    "MIXING": 0,
    "DAMPING": 0,
    "TOLERATED_RISE": 1,
    "TOLERATED_MERIT": 0,
    "LOG_FALL": 1e9,
    "PROXIMAL": 0,
    "LU_BUDGET": 0,
    "LEAST_WEIGHT": 0,
}
_SECONDS = 20  # the games are small, and most take a fraction of a second


def failures(settings: Settings) -> Rows:
    """Every core takes a share of the seeds, so the processor times are only a rough guide."""
    device = settings["without"]
    if device not in (None, *DEVICES):
        raise Failure(f"benchmark.without cannot be {device!r}; choose from {', '.join(DEVICES)}")
    prepare = partial(_switch_off, device)
    yield from each_seed(_attempt, settings["random_games"], settings["first_seed"], prepare)


def _switch_off(device: str | None) -> None:
    if device is not None:
        setattr(tuning, device, DEVICES[device])


def _attempt(kind: str, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # on fields that look like a user's slip
        game = random_game(kind, seed)
    started = process_time()
    try:
        status = whole_call(game, _SECONDS)["status"]
    except Exception as error:  # a crash is a failure too, and must not lose the other seeds
        status = type(error).__name__
    return {"kind": kind, "seed": seed, "status": status, "seconds": process_time() - started}
