"""Other numbers for a rule to judge: the paper's own, and ours under other settings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from reproduction.claims.timing import MIN_PAIRS
from reproduction.experiments import exact, published
from reproduction.experiments.cases import Case
from reproduction.experiments.local_constants import printed_constants, printed_steps
from reproduction.experiments.results import Results, rows_at

FIRST, SECOND, SEARCH = "first_order/runs.csv", "second_order/runs.csv", "step_search"


class Substituted(Results):
    """Some tables, named by their paths in results/. Anything else comes from `rest`."""

    def __init__(self, rest: Results, tables: dict[str, pd.DataFrame]) -> None:
        self.config, self.are_published = rest.config, rest.are_published
        self._rest, self._tables = rest, tables

    def table(self, path: str) -> pd.DataFrame:
        name = path.removeprefix("results/")
        return self._tables[name] if name in self._tables else self._rest.table(path)

    def solutions(self, experiment: str, name: str | None = None) -> dict[Case, ergomfg.Solution]:
        return self._rest.solutions(experiment, name)


@cache
def published_results() -> Results:
    """Tables 1-4 as if they were our runs, with each published time taken as free of noise."""
    rows = pd.DataFrame(published.rows())
    runs = rows.merge(pd.DataFrame({"repeat": range(MIN_PAIRS)}), how="cross")
    density, dfb0 = exact.first_order(published.GRID).m, rows_at(rows, table=1, algorithm="DFB0")
    tables = {
        FIRST: runs[runs.table == 1],
        SECOND: runs[runs.table > 1],
        "misprints/constants.csv": pd.DataFrame(
            {"radius": radius} | printed_steps(density, radius) for radius in dfb0.radius
        ),
        "tables/theorem.csv": pd.DataFrame(_rates(density, run) for run in dfb0.itertuples()),
    }
    results = Substituted(Results(published.settings(), []), tables)
    results.are_published = True
    return results


def _rates(density: np.ndarray, run: Any) -> dict[str, Any]:
    """A run of DFB0 as the paper describes it: at the optimal step of the printed constants.

    Table 1 gives only the two ends of the run, so its mean rate stands for that of every step.
    """
    constants, tolerance = (
        printed_constants(density, run.radius),
        published.FIRST_ORDER["tolerance"],
    )
    rate = constants.rate(constants.optimal_step)
    mean = (tolerance / run.radius) ** (1 / run.iterations)
    return (
        {"radius": run.radius, "run": "optimal step", "constants": "corrected", "in_range": True}
        | {"step": run.step, "rate": rate, "worst_ratio": (mean / rate) ** run.iterations}
        | dict.fromkeys(("observed_rate", "tail_rate", "worst_contraction"), mean)
    )


@dataclass(frozen=True)
class Variation:
    """Another choice for a setting that the paper leaves open."""

    name: str
    tables: Callable[[Results], dict[str, pd.DataFrame]]

    def of(self, results: Results) -> Results:
        return Substituted(results, self.tables(results))


def _counts(results: Results, experiment: str, rule: str, **choice: str) -> pd.DataFrame:
    """Runs of the sensitivity study. One that never stops has an infinite count."""
    runs = rows_at(results.table(f"results/sensitivity/{experiment}/runs.csv"), **choice)
    return runs.assign(iterations=runs[rule].fillna(np.inf))


def _stated_rule(results: Results) -> dict[str, pd.DataFrame]:
    again = results.table("results/sensitivity/second_order/search.csv")
    unchanged = results.search[~results.search.algorithm.isin(again.algorithm)]
    return {
        SECOND: _counts(results, "second_order", "dual_change", start="zero"),
        SEARCH: pd.concat([unchanged, again], ignore_index=True) if len(again) else unchanged,
    }


def _times_until(rule: str, results: Results) -> dict[str, pd.DataFrame]:
    """The timed runs under another stopping rule, if each of their iterations costs the same."""
    keys = ["algorithm", *Case._fields]
    counts = _counts(results, "second_order", rule, start="zero").set_index(keys).iterations
    runs = results.second_order.join(counts.rename("until"), on=keys)
    runs = runs[np.isfinite(runs.until)]  # one that never stops has no time
    return {SECOND: runs.assign(seconds=runs.seconds * runs.until / runs.iterations)}


def _first_trial(step: float, results: Results) -> dict[str, pd.DataFrame]:
    """The line search with another first trial, in the place of the one that tries 1."""
    runs = results.table("results/line_search/runs.csv")
    runs = runs[runs.first_trial.isna() | (runs.first_trial == step)]
    return {"line_search/runs.csv": runs.assign(first_trial=runs.first_trial / step)}


STATED_RULE = Variation("With the paper's stated stopping rule for CP and DR", _stated_rule)
GAUSSIAN_STARTS = Variation(
    "From Gaussian random starts, at the same steps",
    lambda results: {
        FIRST: _counts(results, "first_order", "distance", law="gaussian"),
        SECOND: _counts(results, "second_order", "own_change", start="random"),
    },
)
START_COUNTED = Variation(
    "Counting the start as an iteration",
    lambda results: {SECOND: results.second_order.eval("iterations = iterations + 1")},
)
TIMES_AT_STATED_RULE = Variation(
    f"{STATED_RULE.name}, estimated from the time per iteration",
    partial(_times_until, "dual_change"),
)
TIMES_AT_EQUAL_ERROR = Variation(
    "Stopping every method at the same true error, estimated from the time per iteration",
    partial(_times_until, "true_error"),
)
SHORT_FIRST_TRIAL = Variation("If the line search first tries 0.1", partial(_first_trial, 0.1))
LONG_FIRST_TRIAL = Variation("If the line search first tries 10", partial(_first_trial, 10))
