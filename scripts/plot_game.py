"""Plot a game's solution, or the cases of its sweep side by side."""

from ergomfg.files.game_file import read_game_file
from ergomfg.files.solution_file import load
from ergomfg.plots import plot_cases
from reproduction.jobs.job import Job


def main(job: Job) -> None:
    game_file = read_game_file(job.input.game)
    title = game_file.title or job.wildcards.name
    solutions = [load(path) for path in job.input.cases]
    plot_cases(solutions, [case.label for case in game_file.cases], job.output.figure, title)
