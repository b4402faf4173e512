"""Where DFB1 is faster than CP, and where CP is."""

from functools import partial

from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import read_csv
from reproduction.present import style
from reproduction.present.advantage import advantage


def main(job: Job) -> None:
    best = read_csv(job.input.best)
    timed = read_csv(job.input.timed)
    style.save_both(partial(advantage, job.config, best, timed), job)


if __name__ == "__main__":
    run(main)
