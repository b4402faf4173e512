"""Record the checks of the turnpike. The rule `turnpike` acts on a failed one."""

from reproduction.checks import Group, summary, turnpike
from reproduction.experiments.results import Results
from reproduction.jobs.collect import defined_in
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import write_json


def main(job: Job) -> None:
    verification = summary(defined_in(Group, [turnpike]), Results(job.config, job.input))
    write_json(job.output.verification, verification | job.provenance)


if __name__ == "__main__":
    run(main)
