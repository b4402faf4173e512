"""Table 1 with other laws for the start, and other stopping rules."""

import pandas as pd

from reproduction.experiments import sensitivity
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    storage.write_csv(job.output.runs, pd.DataFrame(sensitivity.first_order_runs(job.config)))


if __name__ == "__main__":
    run(main)
