"""The experiment of section 5.2: each method on each case, from zero, with the paper's rule."""

import itertools
from functools import partial
from typing import Any

import pandas as pd

import ergomfg
from ergomfg.files.potential import potential_from_formula
from ergomfg.files.solution_file import load
from reproduction.experiments import methods
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.measure import Row, attempt, counted, errors, residual_columns
from reproduction.experiments.timing import take_turns
from reproduction.jobs.errors import Failure


def game(
    config: dict[str, Any], case: Case, horizon: ergomfg.Horizon | None = None
) -> ergomfg.Game:
    settings = config["second_order"]
    return ergomfg.Game(
        potential=potential_from_formula(settings["potential"], (config["grid"],) * 2),
        viscosity=case.nu,
        coupling=ergomfg.PowerEntropy(settings["alpha"], case.epsilon),
        grid=(config["grid"],) * 2,
        horizon=horizon,
    )


def load_solutions(
    config: dict[str, Any], files: list[str], method_name: str | None = None
) -> dict[Case, ergomfg.Solution]:
    return {case: load(case.file_among(files, method_name)) for case in cases(config)}


def stopping_rule(config: dict[str, Any]) -> dict[str, Any]:
    """The paper's rule, as arguments of `ergomfg.solve`."""
    settings = config["second_order"]
    return {
        "stop": "relative-change",
        "tol": settings["tolerance"] or config["grid"] ** -3,
        "max_iter": settings["max_iterations"],
    }


def longest_run(config: dict[str, Any]) -> int:
    """The iterations that a run gets to converge fully."""
    return 4 * config["second_order"]["max_iterations"]


def label(method: str, case: Case, step: float | None) -> str:
    if step is None:
        return f"{method} at {case}"
    return f"{method} at {case}, with step {step:g}"


def run(
    config: dict[str, Any],
    source: str,
    case: Case,
    step: float | None,
    threads: int = 1,
    **options: Any,
) -> ergomfg.Solution:
    return counted(
        label(source, case, step),
        game(config, case),
        methods.resolve(source),
        step=step,
        threads=threads,
        **stopping_rule(config),
        **options,
    )


def converged(
    config: dict[str, Any], name: str, case: Case, step: float | None
) -> ergomfg.Solution:
    """A run to the library's default tolerance on the residuals, or as far as it gets."""
    method = methods.resolve(config["methods"][name])
    return attempt(game(config, case), method, step=step, max_iter=longest_run(config), threads=1)


def stand_ins(
    config: dict[str, Any], steps: pd.DataFrame
) -> dict[tuple[str, Case], ergomfg.Solution]:
    """For each method and case without a step that converges, one iteration to fill its file."""
    solved = {(row.algorithm, Case(row.epsilon, row.nu)) for row in steps.itertuples()}
    found = {}
    for name, case in itertools.product(config["methods"], cases(config)):
        if (name, case) not in solved:
            method = methods.resolve(config["methods"][name])
            step = 1.0 if methods.needs_step(config["methods"][name]) else None
            found[name, case] = attempt(game(config, case), method, step=step, max_iter=1)
    return found


def timed_runs(
    config: dict[str, Any], steps: pd.DataFrame, references: dict[Case, ergomfg.Solution]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[tuple[str, Case], ergomfg.Solution]]:
    """Every timed run of Tables 2-4, and for each method and case its error curve and solution."""
    plan = {
        (row["algorithm"], Case(row["epsilon"], row["nu"])): row for row in steps.to_dict("records")
    }
    if not plan:
        raise Failure(
            "no method converges at any searched step; "
            "widen step_search or raise second_order.max_iterations"
        )
    threads = config["timing"]["threads"]
    curves, solutions, calls = [], {}, {}
    for (name, case), row in plan.items():
        solutions[name, case], curve = _recorded_run(config, row, case, references[case])
        curves.append(curve)
        calls[name, case] = partial(
            run, config, config["methods"][name], case, row["step"], threads
        )
    rows = []
    for repeat, (name, case), solution in take_turns(calls, config["timing"]["repeats"], threads):
        timing = {"repeat": repeat, "iterations": solution.iterations, "seconds": solution.seconds}
        quality = errors(solution, references[case]) | residual_columns(solution)
        rows.append(plan[name, case] | timing | quality)
    return pd.DataFrame(rows), pd.concat(curves), solutions


def _recorded_run(
    config: dict[str, Any], row: Row, case: Case, reference: ergomfg.Solution
) -> tuple[ergomfg.Solution, pd.DataFrame]:
    points = []
    labels = {"algorithm": row["algorithm"], **case._asdict()}

    def record(iteration: int, iterate: ergomfg.Iterate) -> None:
        points.append(labels | {"iteration": iteration} | errors(iterate, reference))

    source, threads = config["methods"][row["algorithm"]], config["timing"]["threads"]
    solution = run(config, source, case, row["step"], threads, callback=record)
    return solution, pd.DataFrame(points).assign(relative_change=solution.history["error"])
