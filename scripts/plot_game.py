"""Plot a game's solution, or the cases of its sweep side by side."""

from ergomfg.files.game_file import read_game_file
from ergomfg.files.solution_file import load
from ergomfg.plots import plot_cases
from reproduction.jobs.game_files import file_of
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    file = file_of(job)
    game_file = read_game_file(file)
    title = game_file.title or file.stem
    solutions = [load(path) for path in job.input.cases]
    plot_cases(solutions, [case.label for case in game_file.cases], job.output.figure, title)


if __name__ == "__main__":
    run(main)
