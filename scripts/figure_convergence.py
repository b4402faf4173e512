"""Error against iteration, for each method and case."""

from functools import partial

from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    style.save_both(partial(figures.convergence, job.config, read_csv(job.input.curves)), job)


if __name__ == "__main__":
    run(main)
