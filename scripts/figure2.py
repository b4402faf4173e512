"""Figure 2: the equilibria that DFB1 finds, or the first method if DFB1 is not compared."""

from reproduction.experiments import second_order
from reproduction.jobs.job import Job
from reproduction.present import figures, style


def main(job: Job) -> None:
    sources = job.config["methods"]
    name = min(sources, key=lambda name: sources[name] != "dfb1")
    solutions = second_order.load_solutions(job.config, job.input.solutions, name)
    figure = figures.figure2(job.config, {case: found.m for case, found in solutions.items()})
    style.save(figure, job.output.figure, job.provenance)
