"""A verdict on each claim of the paper."""

from reproduction.claims import (
    Claim,
    abstract,
    section3,
    section5,
    section5_1,
    section5_2,
    section5_2_times,
)
from reproduction.experiments.results import Results
from reproduction.jobs.collect import defined_in
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import write_json

SECTIONS = [abstract, section3, section5_1, section5_2, section5_2_times, section5]


def main(job: Job) -> None:
    results = Results(job.config, job.input)
    records = [claim.record(results) for claim in defined_in(Claim, SECTIONS, job.params.added)]
    write_json(job.output.claims, {"claims": records} | job.provenance)


if __name__ == "__main__":
    run(main)
