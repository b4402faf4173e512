"""Figure 2: the equilibria that DFB1 finds, or else the first method that finds them."""

from functools import partial

from ergomfg.files.solution_file import load
from reproduction.experiments.cases import cases
from reproduction.jobs.job import Job, run
from reproduction.present import figures, style


def main(job: Job) -> None:
    sources = job.config["methods"]
    densities = {}
    for name in sorted(sources, key=lambda name: sources[name] != "dfb1"):
        missing = [case for case in cases(job.config) if case not in densities]
        for case in missing:
            solution = load(case.file_among(job.input.solutions, name))
            if solution.status in ("stopped", "converged"):
                densities[case] = solution.m
    style.save_both(partial(figures.figure2, job.config, densities), job)


if __name__ == "__main__":
    run(main)
