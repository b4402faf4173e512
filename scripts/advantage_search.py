"""The best runs of DFB1 and CP on other games."""

import pandas as pd

from reproduction.experiments import advantage
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    storage.write_csv(job.output.runs, pd.DataFrame(advantage.searches(job.config)))


if __name__ == "__main__":
    run(main)
