"""Animate a game with a horizon. Of a sweep, this is the last case."""

from ergomfg.files.game_file import read_game_file
from ergomfg.files.solution_file import load
from ergomfg.plots import animate
from reproduction.jobs.game_files import file_of
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    file = file_of(job)
    game_file = read_game_file(file)
    title = ", ".join(filter(None, [game_file.title or file.stem, game_file.cases[-1].label]))
    animate(load(job.input.solution), job.output.animation, title)


if __name__ == "__main__":
    run(main)
