"""Every table, as CSV, Markdown and LaTeX."""

from reproduction.experiments import theorem
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import read_csv, remove_others
from reproduction.present import layouts, tables


def main(job: Job) -> None:
    config, search = job.config, read_csv(*job.input.searches)

    rows = tables.table1(config, read_csv(job.input.first_order))
    layouts.write(job.output.table1, rows, layouts.table1(config, rows))

    comparison = tables.comparison(config, read_csv(job.input.second_order), search)
    by_epsilon = comparison.groupby("epsilon", sort=False)
    for path, (_, rows) in zip(job.output.comparisons, by_epsilon, strict=True):
        layouts.write(path, rows, layouts.comparison(config, rows))

    rows = tables.best_steps(config, search)
    layouts.write(job.output.best_steps, rows, layouts.best_steps(config, rows))

    rows = theorem.bounds(config, read_csv(job.input.optimal_curves), read_csv(job.input.curves))
    layouts.write(job.output.theorem, rows, layouts.theorem(config, rows))
    remove_others(list(job.output), r"table\d+\.(csv|md|tex)")


if __name__ == "__main__":
    run(main)
