"""The distance to the stationary equilibrium, along each horizon and against its length."""

from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import read_csv
from reproduction.present import figures, style


def main(job: Job) -> None:
    style.use(job.config["figures"])
    figure = figures.turnpike(read_csv(job.input.runs), read_csv(job.input.curves))
    style.save(figure, job.output.figure, job.provenance)


if __name__ == "__main__":
    run(main)
