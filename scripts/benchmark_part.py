"""One part of the benchmark."""

from importlib.util import find_spec

import pandas as pd

from benchmarks import costs, races
from reproduction.jobs import storage
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job, run

PARTS = {
    "races": races.races,
    "iteration": costs.iteration,
    "threads": costs.threads,
    "scaling": costs.scaling,
    "startup": costs.startup,
}


def main(job: Job) -> None:
    if not find_spec("cvxpy"):
        raise Failure("the benchmark needs CVXPY: run `make benchmark`, or pip install cvxpy")
    rows = PARTS[job.wildcards.part](job.config["benchmark"])
    storage.write_csv(job.output.runs, pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
