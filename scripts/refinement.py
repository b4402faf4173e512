"""The error against manufactured solutions, periodic and walled, on finer and finer grids."""

import pandas as pd

import ergomfg
from reproduction.experiments import exact
from reproduction.experiments.measure import errors
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    for boundary, output in [("periodic", job.output.runs), ("walls", job.output.walls)]:
        rows = []
        for grid in sorted(job.config["verification"]["grids"]):
            truth = exact.manufactured(grid, boundary)
            solution = ergomfg.solve(truth.game, threads=job.threads)
            rows.append({"grid": grid} | errors(solution, truth))
        storage.write_csv(output, pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
