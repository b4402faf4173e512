"""The times of the best runs of DFB1 and CP on other games."""

from reproduction.experiments import advantage
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    best = storage.read_csv(job.input.best)
    storage.write_csv(job.output.runs, advantage.timed_runs(job.config, best))


if __name__ == "__main__":
    run(main)
