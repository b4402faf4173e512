"""The timed runs of Tables 2-4."""

from ergomfg.files.solution_file import save
from reproduction.experiments import second_order, step_search
from reproduction.experiments.cases import SOLUTION_FILES
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    steps = step_search.chosen_steps(job.config, job.input.searches)
    references = second_order.load_solutions(job.config, job.input.references)
    runs, curves, solutions = second_order.timed_runs(job.config, steps, references)
    solutions |= second_order.stand_ins(job.config, steps)
    storage.write_csv(job.output.runs, runs)
    storage.write_csv(job.output.curves, curves)
    for (name, case), solution in solutions.items():
        save(solution, case.file_among(job.output.solutions, name), metadata=job.provenance)
    storage.remove_others(job.output.solutions, SOLUTION_FILES)


if __name__ == "__main__":
    run(main)
