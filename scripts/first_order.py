"""The timed runs of Table 1."""

from threadpoolctl import threadpool_limits

from reproduction.experiments import first_order
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    with threadpool_limits(job.config["timing"]["threads"]):
        runs, curves, finals = first_order.timed_runs(job.config)
    storage.write_csv(job.output.runs, runs)
    storage.write_csv(job.output.curves, curves)
    storage.write_arrays(job.output.solutions, finals)


if __name__ == "__main__":
    run(main)
