"""Figure 1: the errors of the first-order runs and the theorem's bound."""

from reproduction.experiments import theorem
from reproduction.jobs.job import Job
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    curves, optimal_curves = read_csv(job.input.curves), read_csv(job.input.optimal_curves)
    bounds = theorem.bounds(job.config, optimal_curves, curves)
    figure = figures.figure1(job.config, curves, optimal_curves, bounds)
    style.save(figure, job.output.figure, job.provenance)
