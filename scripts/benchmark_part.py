"""One part of the benchmark."""

import pandas as pd

from benchmarks.parts import measure
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    rows = measure(job.wildcards.part, job.config["benchmark"])
    storage.write_csv(job.output.runs, pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
