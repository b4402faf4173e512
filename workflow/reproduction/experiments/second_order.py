"""The experiment of section 5.2: each method on each case, from zero, with the paper's rule."""

import itertools
from typing import Any

import pandas as pd

import ergomfg
from ergomfg.files.potential import potential_from_formula
from ergomfg.files.solution_file import load
from reproduction.experiments import methods
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.measure import Row, attempt, counted, errors, residual_columns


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


def run(
    config: dict[str, Any], source: str, case: Case, step: float, threads: int = 1, **options: Any
) -> ergomfg.Solution:
    return counted(
        f"{source} at {case}, with step {step:g}",
        game(config, case),
        methods.resolve(source),
        step=step,
        threads=threads,
        **stopping_rule(config),
        **options,
    )


def converged(config: dict[str, Any], name: str, case: Case, step: float) -> ergomfg.Solution:
    """A run to the library's default tolerance on the residuals, or as far as it gets.

    The step with the fewest iterations can be just unstable, so half of it is tried next.
    """
    method = methods.resolve(config["methods"][name])
    limit = 4 * config["second_order"]["max_iterations"]
    for trial in (step, step / 2):
        solution = attempt(game(config, case), method, step=trial, max_iter=limit, threads=1)
        if solution.status == "converged":
            break
    return solution


def timed_runs(
    config: dict[str, Any], steps: pd.DataFrame, references: dict[Case, ergomfg.Solution]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[tuple[str, Case], ergomfg.Solution]]:
    """Every timed run of Tables 2-4, and for each method and case its error curve and solution.

    An untimed pass records the curves and warms up. In each repeat the methods then take turns, so
    that a slow spell of the machine falls on them all.
    """
    threads = config["timing"]["threads"]
    plan = [(row, Case(row["epsilon"], row["nu"])) for row in steps.to_dict("records")]
    curves, solutions, rows = [], {}, []
    for row, case in plan:
        solution, curve = _recorded_run(config, row, case, references[case])
        solutions[row["algorithm"], case] = solution
        curves.append(curve)
    for repeat, (row, case) in itertools.product(range(config["timing"]["repeats"]), plan):
        solution = run(config, config["methods"][row["algorithm"]], case, row["step"], threads)
        timing = {"repeat": repeat, "iterations": solution.iterations, "seconds": solution.seconds}
        rows.append(row | timing | errors(solution, references[case]) | residual_columns(solution))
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
