"""Figure 1: the errors of the first-order runs and their bounds."""

from functools import partial

from reproduction.experiments import theorem
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    curves, optimal_curves = read_csv(job.input.curves), read_csv(job.input.optimal_curves)
    bounds = theorem.bounds(job.config, optimal_curves, curves)
    dfb1_bounds = theorem.dfb1_bounds(job.config)
    draw = partial(figures.figure1, job.config, curves, optimal_curves, bounds, dfb1_bounds)
    style.save_both(draw, job)


if __name__ == "__main__":
    run(main)
