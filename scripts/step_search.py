"""One method at every step, on each second-order case."""

import pandas as pd

from reproduction.experiments import second_order, step_search
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    (name,) = job.config["methods"]
    references = second_order.load_solutions(job.config, job.input.references)
    rows = [
        row
        for case, reference in references.items()
        for row in step_search.search(job.config, name, case, reference)
    ]
    storage.write_csv(job.output.runs, pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
