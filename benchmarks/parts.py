"""The parts of the benchmark. Each takes the `benchmark` settings and yields rows."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from benchmarks import (
    calls,
    compilation,
    continuous,
    costs,
    duels,
    earlier,
    failures,
    grants,
    races,
    splitting,
    step_costs,
)
from benchmarks.rounds import Rows, Settings
from reproduction.jobs.errors import Failure

PARTS: dict[str, Callable[[Settings], Rows]] = {
    "calls": calls.calls,
    "general": partial(calls.calls, part="general", unit_name="vacuum"),
    "growth": calls.growth,
    "earlier": earlier.earlier,
    "second_thread": calls.second_thread,
    "clarabel": duels.clarabel,
    "mfgsolver": duels.mfgsolver,
    "failures": failures.failures,
    "races": races.races,
    "continuous": continuous.continuous,
    "grants": grants.grants,
    "splitting": splitting.splitting,
    "step_costs": step_costs.step_costs,
    "iteration": costs.iteration,
    "threads": costs.threads,
    "scaling": costs.scaling,
    "startup": costs.startup,
    "compilation": compilation.compilation,
}
_RIVALS = {
    "races": ["cvxpy"],
    "clarabel": ["cvxpy"],
    "continuous": ["cvxpy"],
    "splitting": ["copt", "pyproximal"],
}
_TOO_LONG_TO_PRINT = ("races", "grants", "splitting", "step_costs")


def measure(part: str, settings: Settings) -> Rows:
    """Each row is printed as it comes, so that a run that is cut short leaves what it had."""
    for package in _RIVALS.get(part, []):
        if not find_spec(package):
            raise Failure(f"the benchmark needs {package}: run `make benchmark`, or pip install it")
    for row in PARTS[part](settings):
        is_uneventful = part == "failures" and row["status"] == "converged"
        if part not in _TOO_LONG_TO_PRINT and not is_uneventful:
            cells = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items())
            print(*cells, sep="  ", flush=True)
        yield row
