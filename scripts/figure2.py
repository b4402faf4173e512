"""Figure 2: the equilibria that DFB1 finds, or the first method if DFB1 is not compared."""

from functools import partial

from reproduction.experiments import second_order
from reproduction.jobs.job import Job, run
from reproduction.present import figures, style


def main(job: Job) -> None:
    sources = job.config["methods"]
    name = min(sources, key=lambda name: sources[name] != "dfb1")
    solutions = second_order.load_solutions(job.config, job.input.solutions, name)
    style.save_both(
        partial(figures.figure2, job.config, {case: found.m for case, found in solutions.items()}),
        job,
    )


if __name__ == "__main__":
    run(main)
