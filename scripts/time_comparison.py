"""The times of some cases of a comparison."""

from reproduction.comparisons import outline, running
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    timing, runs = job.config["timing"], storage.read_csv(job.input.runs)
    times = running.times(outline.comparison_of(job), runs, timing["repeats"], timing["threads"])
    storage.write_csv(job.output.times, times)


if __name__ == "__main__":
    run(main)
