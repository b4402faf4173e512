"""Run every check on the stored results. A failed check is recorded here; `verify` acts on it."""

from reproduction.checks import Group, approximations, first_order, second_order, summary
from reproduction.experiments.results import Results
from reproduction.jobs.collect import defined_in
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import write_json


def main(job: Job) -> None:
    groups = defined_in(Group, [first_order, second_order, approximations], job.params.added)
    verification = summary(groups, Results(job.config, job.input))
    write_json(job.output.verification, verification | job.provenance)


if __name__ == "__main__":
    run(main)
