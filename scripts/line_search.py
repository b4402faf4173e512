"""Each rule for the step, on the paper's games."""

import pandas as pd

from reproduction.experiments import line_search
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    curvatures = storage.read_csv(job.input.curvatures)
    storage.write_csv(job.output.runs, pd.DataFrame(line_search.runs(job.config, curvatures)))


if __name__ == "__main__":
    run(main)
