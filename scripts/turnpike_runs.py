"""One game over longer and longer horizons, against its stationary equilibrium."""

import pandas as pd

import ergomfg
from reproduction.checks import equations
from reproduction.experiments import turnpike
from reproduction.experiments.measure import largest, named
from reproduction.jobs.job import Job, run
from reproduction.jobs.storage import write_csv
from reproduction.present import layouts


def main(job: Job) -> None:
    with named("the stationary game"):
        stationary = ergomfg.solve(turnpike.game(job.config), threads=job.threads)
    rows, curves = [], []
    for time in sorted(job.config["turnpike"]["times"]):
        with named(f"the turnpike's game at T = {time:g}"):
            game = turnpike.game(job.config, time)
            solution = ergomfg.solve(game, threads=job.threads)
        curves.append(turnpike.distances(solution, stationary))
        rows.append(
            turnpike.summary(solution, stationary)
            | {"residual": largest(list(equations.residuals(game, solution).values()))}
            | {"residual_limit": equations.limits(solution.tol)["hjb"]}
        )
    runs = pd.DataFrame(rows)
    layouts.write(job.output.runs, runs, layouts.turnpike(job.config, runs))
    write_csv(job.output.curves, pd.concat(curves))


if __name__ == "__main__":
    run(main)
