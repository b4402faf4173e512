"""The benchmark's tables and figures."""

from benchmarks import figures, summary, tables
from benchmarks.targets import targets
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run
from reproduction.present import style


def main(job: Job) -> None:
    accuracy = job.config["benchmark"]["accuracy"]
    parts = tables.read(job.input.parts)
    storage.write_csv(job.output.targets, targets(parts, accuracy))
    storage.write_text(job.output.tables, tables.markdown(parts, accuracy))
    costs = summary.per_node(parts["scaling"])
    figure = figures.error_against_time(parts["races"], accuracy)
    style.save(figure, job.output.errors, job.provenance)
    style.save(figures.cost_against_size(costs), job.output.scaling, job.provenance)


if __name__ == "__main__":
    run(main)
