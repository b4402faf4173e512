"""The runs of a comparison: each method to the same error on each case, and then their times."""

import inspect
import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from ergomfg.messages import suggestion
from reproduction.comparisons.file import OWN, SEARCH, Case, Comparison, Method
from reproduction.experiments import equal_error, methods
from reproduction.experiments.equal_error import NoReference, Target
from reproduction.experiments.measure import Row
from reproduction.experiments.runs import REACHED, UNSUITED, Run
from reproduction.experiments.timing import take_turns
from reproduction.jobs.errors import Failure

NO_REFERENCE = "no-reference"  # the status of every method on a case that has none


@dataclass(frozen=True)
class Contender:
    """A method that is ready to run. Its step is a number, SEARCH or OWN."""

    name: str
    function: Any
    step: float | str

    @property
    def step_origin(self) -> str:
        return {SEARCH: "searched", OWN: "own"}.get(str(self.step), "given")


@dataclass
class Record:
    """The rows of runs.csv, curves.csv and search.csv."""

    runs: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    search: list[Row] = field(default_factory=list)

    def add(self, case: Case, contender: Contender, run: Run, searched: list[Run]) -> None:
        labels = {"case": case.number, "algorithm": contender.name}
        row = labels | _columns(run) | {"step_origin": contender.step_origin, "cause": run.cause}
        if searched and not run.reached:
            row["step"] = None
            row["cause"] = _cause_of_search(run)
        row["counts_compare"] = run.is_counted
        row["search_runs"] = len(searched)
        row["search_evaluations"] = sum(trial.evaluations for trial in searched)
        self.runs.append(row)
        for index, (work, error) in enumerate(zip(run.work, run.errors, strict=True)):
            self.curves.append(
                labels | {"iteration": index + 1, "evaluations": work, "error": error}
            )
        self.search += [labels | _columns(trial) for trial in searched]

    def frames(self) -> dict[str, pd.DataFrame]:
        labels = ["case", "algorithm"]
        return {
            "runs": pd.DataFrame(self.runs),
            "curves": pd.DataFrame(
                self.curves, columns=[*labels, "iteration", "evaluations", "error"]
            ),
            "search": pd.DataFrame(self.search, columns=[*labels, *_columns(Run(None, ""))]),
        }


def contender(method: Method) -> Contender:
    """Import the method, and check that it takes what the file gives it."""
    function = methods.function(method.source)
    parameters = inspect.signature(function).parameters
    step = method.step
    if step is None:
        step = SEARCH if methods.needs_step(method.source) else OWN
    given = method.options.copy()
    if step != OWN:
        given["step"] = step
    if "tol" in parameters:  # `solve` passes it
        given["tol"] = None
    try:
        inspect.signature(function).bind("problem", "start", **given)
    except TypeError as error:
        raise Failure(
            f"methods.{method.name}: {_mismatch(method, [*parameters][2:], error)}"
        ) from None
    if method.options:
        function = partial(function, **method.options)
    return Contender(method.name, function, step)


def compare(comparison: Comparison, cases: list[Case], threads: int = 1) -> Record:
    contenders = [contender(method) for method in comparison.methods]
    record = Record()
    for case in cases:
        game = case.stated.game()
        if case.stated.accuracy is not None:
            message = f"{case.game_name}: accuracy is not used, as methods are compared on its grid"
            warnings.warn(message, stacklevel=1)
        try:
            target = Target.of_game(game, comparison.error, comparison.max_iterations, threads)
        except NoReference as failure:
            for each in contenders:
                record.add(case, each, Run(None, NO_REFERENCE, str(failure)), [])
            continue
        for each in contenders:
            record.add(case, each, *_best_run(target, each))
    return record


def times(comparison: Comparison, runs: pd.DataFrame, repeats: int, threads: int) -> pd.DataFrame:
    """Each run that reached the error again, `repeats` times. The methods take turns on a case."""
    contenders = {method.name: contender(method) for method in comparison.methods}
    reached = runs[runs.status == REACHED]
    rows = []
    for number in reached.case.unique():
        game = comparison.cases[number - 1].stated.game()
        calls = {}
        for row in reached[reached.case == number].itertuples():
            calls[row.algorithm] = partial(
                equal_error.repeated,
                game,
                contenders[row.algorithm].function,
                int(row.iterations),
                comparison.error,
                step=None if pd.isna(row.step) else row.step,
                threads=threads,
            )
        for repeat, name, solution in take_turns(calls, repeats, threads):
            rows.append((number, name, repeat, solution.seconds))
    return pd.DataFrame(rows, columns=["case", "algorithm", "repeat", "seconds"])


def _best_run(target: Target, contender: Contender) -> tuple[Run, list[Run]]:
    """The run to show, and those that the search for its step made."""
    if contender.step == SEARCH:
        search = target.search(contender.function)
        return search.best, search.runs
    step = None if contender.step == OWN else float(contender.step)
    return target.confirmed(contender.function, step), []


def _columns(run: Run) -> Row:
    """A run that raised an error, or never began, has no counts."""
    counts = {
        "iterations": run.iterations,
        "evaluations": run.evaluations,
        "projections": run.projections,
    }
    known = counts if len(run.work) else dict.fromkeys(counts)
    return {"step": run.step, "status": run.status, **known, "error": run.error}


def _cause_of_search(nearest: Run) -> str:
    if nearest.status == UNSUITED:
        return nearest.cause
    return f"none of the searched steps works; at the best of them, {nearest.cause}"


def _mismatch(method: Method, parameters: list[str], error: TypeError) -> str:
    """Why the method cannot be called as the file says."""
    if method.step not in (None, OWN) and "step" not in parameters:
        return f"{method.written} chooses its own steps, so it takes no step"
    if method.step == OWN and "'step'" in str(error):
        return (
            f"{method.written} needs a step: give a number, or leave step out to have it searched"
        )
    accepted = [name for name in parameters if name not in ("step", "tol")]
    for option in method.options:
        if option not in accepted:
            advice = suggestion(option, accepted) if accepted else "it has none"
            return f"{method.written} has no option {option!r}; {advice}"
    return f"{method.written} must take (problem, start) and its options: {error}"
