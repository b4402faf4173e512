"""A verdict on each claim of the paper."""

from reproduction.claims import Claim, beyond, formulas, iterations, theorem, times
from reproduction.experiments.results import Results
from reproduction.jobs.collect import defined_in
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import write_json

TOPICS = [iterations, times, theorem, formulas, beyond]


def main(job: Job) -> None:
    results, claims = Results(job.config, job.input), defined_in(Claim, TOPICS, job.params.added)
    records = [{"number": n} | claim.record(results) for n, claim in enumerate(claims, start=1)]
    write_json(job.output.claims, {"claims": records} | job.provenance)


if __name__ == "__main__":
    run(main)
