"""Run every check on the stored results. A failed check is recorded here; `verify` acts on it."""

from collections.abc import Iterator

import numpy as np

from ergomfg import Solution
from reproduction import checks
from reproduction.checks import equations
from reproduction.experiments import second_order
from reproduction.experiments.cases import Case
from reproduction.jobs.job import Job
from reproduction.jobs.storage import read_csv, write_json


def main(job: Job) -> None:
    write_json(job.output.verification, checks.summary(all_checks(job)) | job.provenance)


def all_checks(job: Job) -> Iterator[checks.Check]:
    config, files = job.config, job.input
    with np.load(files.first_order) as finals:
        yield from checks.exact_solution(config, dict(finals))
    yield from checks.theorem_bound(config, read_csv(files.optimal_curves), read_csv(files.curves))

    references = second_order.load_solutions(config, files.references)

    def system(name: str, case: Case, solution: Solution) -> Iterator[checks.Check]:
        residuals = equations.residuals(second_order.game(config, case), solution)
        return checks.system(f"{name}, {case}", residuals, references[case].tol)

    for case, reference in references.items():
        yield from system("reference", case, reference)
    for name in config["methods"]:
        for case, solution in second_order.load_solutions(config, files.converged, name).items():
            yield from system(name, case, solution)
            yield checks.agreement(f"{name}, {case}", solution, references[case])
        for case, solution in second_order.load_solutions(config, files.second_order, name).items():
            yield checks.stopping_error(f"{name}, {case}", solution, references[case])

    yield from checks.refinement(read_csv(files.refinement))
    yield from checks.inner_tolerance(read_csv(*files.inner_tolerance))
    yield from checks.paper_counts(read_csv(files.table1), read_csv(*files.comparisons))
