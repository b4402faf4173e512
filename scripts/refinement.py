"""The error against a manufactured viscous solution, on finer and finer grids."""

import pandas as pd

import ergomfg
from reproduction.experiments import exact
from reproduction.experiments.measure import errors
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    rows = []
    for grid in sorted(job.config["verification"]["grids"]):
        truth = exact.manufactured(grid)
        rows.append({"grid": grid} | errors(ergomfg.solve(truth.game, threads=job.threads), truth))
    storage.write_csv(job.output.runs, pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
