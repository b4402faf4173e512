"""Solve one case of a game file."""

import ergomfg
from ergomfg.files.game_file import read_game_file
from ergomfg.files.solution_file import save
from reproduction.experiments.measure import named
from reproduction.jobs.job import Job


def main(job: Job) -> None:
    game_file = read_game_file(job.input.game)
    case = game_file.cases[int(job.wildcards.case) - 1]
    game = case.game()
    with named(f"{job.input.game} {case.label}".strip()):
        solution = ergomfg.solve(game, threads=job.threads)
    metadata = {"title": game_file.title, "parameters": case.parameters}
    save(solution, job.output.solution, metadata=metadata | job.provenance)
