"""Each second-order case, solved until its residuals all but vanish."""

import pandas as pd

import ergomfg
from ergomfg.files.solution_file import save
from reproduction.experiments import second_order
from reproduction.experiments.cases import cases
from reproduction.experiments.measure import named, outcome
from reproduction.jobs import storage
from reproduction.jobs.job import Job


def main(job: Job) -> None:
    rows = []
    for case in cases(job.config):
        with named(f"the reference solution at {case}"):
            solution = ergomfg.solve(second_order.game(job.config, case), threads=job.threads)
        save(solution, case.file_among(job.output.solutions), metadata=job.provenance)
        rows.append(case._asdict() | outcome(solution))
    storage.write_csv(job.output.runs, pd.DataFrame(rows))
