"""A verdict on each claim of the paper."""

from reproduction import claims
from reproduction.experiments.results import Results
from reproduction.jobs import storage
from reproduction.jobs.job import Job


def main(job: Job) -> None:
    records = claims.records(Results.read(job.config, job.input))
    storage.write_json(job.output.claims, {"claims": records} | job.provenance)
