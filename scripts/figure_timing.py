"""Time against ε, for each method and viscosity."""

from reproduction.jobs.job import Job
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    style.save(
        figures.timing(job.config, read_csv(job.input.runs)), job.output.figure, job.provenance
    )
