"""Time against ε, for each method and viscosity."""

from functools import partial

from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    style.save_both(partial(figures.timing, job.config, read_csv(job.input.runs)), job)


if __name__ == "__main__":
    run(main)
