"""Check each case of a game against its equations, and tabulate them."""

import shutil
from pathlib import Path

import pandas as pd

import ergomfg
from ergomfg.files.atomic import atomic_write
from ergomfg.files.game_file import read_game_file, value_text
from ergomfg.files.solution_file import load
from ergomfg.solving.anarchy import anarchy_columns
from reproduction import checks
from reproduction.checks import equations
from reproduction.experiments.measure import named, outcome
from reproduction.jobs import storage
from reproduction.jobs.errors import Failure
from reproduction.jobs.game_files import file_of
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    file = file_of(job)
    rows = []
    game_file = read_game_file(file)
    for case, path in zip(game_file.cases, job.input.cases, strict=True):
        solution = scheme = load(path)
        game, errors = case.game(), {}
        if solution.accuracy:  # it solves no grid's equations, so check the solver that it used
            with named(f"{file} {case.label}".strip()):
                scheme = ergomfg.solve(game, start=solution, threads=job.threads)
            errors = {f"error_{k}": v for k, v in solution.discretisation_error().items()}
        residuals = equations.checked(game, scheme)
        if failed := checks.failures(checks.record(path, *found) for found in residuals):
            raise Failure(f"{file} fails its check: {'; '.join(failed)}")
        rows.append(
            {name: value_text(value) for name, value in case.parameters.items()}
            | outcome(solution)
            | ({"accuracy": solution.accuracy} | errors if errors else {})
            | {f"checked_{name}": value for name, value, _ in residuals}
            | {"file": Path(path).name}
        )
    if "objective" in game_file.swept:
        solutions = [load(path) for path in job.input.cases]
        for row, solution, columns in zip(rows, solutions, anarchy_columns(solutions), strict=True):
            row.update(cost=solution.cost, **columns)
    storage.write_csv(job.output.table, pd.DataFrame(rows))
    storage.remove_others(job.input.cases, r"case-\d+\.npz")
    with atomic_write(job.output.solution) as temporary:
        shutil.copyfile(job.input.cases[-1], temporary)


if __name__ == "__main__":
    run(main)
