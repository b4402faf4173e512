"""Iterations against step, for each method and case."""

from reproduction.jobs.job import Job
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    figure = figures.step_search(job.config, read_csv(*job.input.searches))
    style.save(figure, job.output.figure, job.provenance)
