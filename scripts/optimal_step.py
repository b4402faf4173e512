"""DFB0 at the theorem's optimal step."""

from reproduction.experiments import theorem
from reproduction.jobs import storage
from reproduction.jobs.job import Job


def main(job: Job) -> None:
    runs, curves = theorem.optimal_step_runs(job.config)
    storage.write_csv(job.output.runs, runs)
    storage.write_csv(job.output.curves, curves)
