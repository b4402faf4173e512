"""Each method on each second-order case, run on until its residuals all but vanish."""

import pandas as pd

from ergomfg.files.solution_file import save
from reproduction.experiments import second_order, step_search
from reproduction.experiments.cases import Case
from reproduction.experiments.measure import outcome
from reproduction.jobs import storage
from reproduction.jobs.job import Job


def main(job: Job) -> None:
    rows = []
    for run in step_search.chosen_steps(job.config, job.input.searches).itertuples():
        case = Case(run.epsilon, run.nu)
        solution = second_order.converged(job.config, run.algorithm, case, run.step)
        save(
            solution, case.file_among(job.output.solutions, run.algorithm), metadata=job.provenance
        )
        labels = {"algorithm": run.algorithm, **case._asdict(), "step": solution.step}
        rows.append(labels | outcome(solution))
    storage.write_csv(job.output.runs, pd.DataFrame(rows))
