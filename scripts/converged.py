"""Each method on each second-order case, run on until its residuals all but vanish."""

import pandas as pd

from ergomfg.files.solution_file import save
from reproduction.experiments import second_order, step_search
from reproduction.experiments.cases import SOLUTION_FILES, Case
from reproduction.experiments.measure import outcome
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    steps = step_search.chosen_steps(job.config, job.input.searches)
    solutions, rows = second_order.stand_ins(job.config, steps), []
    for row in steps.itertuples():
        case = Case(row.epsilon, row.nu)
        solution = second_order.converged(job.config, row.algorithm, case, row.step)
        solutions[row.algorithm, case] = solution
        labels = {"algorithm": row.algorithm, **case._asdict(), "step": row.step}
        rows.append(labels | outcome(solution))
    for (name, case), solution in solutions.items():
        save(solution, case.file_among(job.output.solutions, name), metadata=job.provenance)
    storage.write_csv(job.output.runs, pd.DataFrame(rows))
    storage.remove_others(job.output.solutions, SOLUTION_FILES)


if __name__ == "__main__":
    run(main)
