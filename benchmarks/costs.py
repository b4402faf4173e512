"""What the solver costs by itself: an iteration, a second thread, a finer grid, a process."""

import itertools
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.fft

import ergomfg
from benchmarks import curves, memory
from benchmarks.games import benchmark_game
from benchmarks.rounds import Rows, Settings, for_threads, in_turns
from ergomfg.compute.compiled import Array
from reproduction.experiments import published

_ITERATIONS = 10
_SOLVE_FILE = """
grid: [60, 60]
viscosity: 0.1
potential: "-(sin(2*pi*x) + sin(2*pi*y) + cos(4*pi*x))/2"
coupling: {type: power-entropy, alpha: 1.5, epsilon: 0.1}
"""
# Only what this solve loads, which leaves out Matplotlib.
_BARE_IMPORT = "import numpy, scipy.linalg, numba, yaml"


def _few_iterations(game: ergomfg.Game) -> ergomfg.Solution:
    try:
        return ergomfg.solve(game, "dfb1", step=0.5, max_iter=_ITERATIONS, threads=1)
    except ergomfg.NotConverged as unfinished:
        return unfinished.solution


def _fft_pair(field: Array) -> float:
    started = perf_counter()
    scipy.fft.irfft2(scipy.fft.rfft2(field), field.shape, overwrite_x=True)
    return perf_counter() - started


def iteration(settings: Settings) -> Rows:
    yield from _beside_fft_pair(settings)
    yield from _in_the_papers_runs(settings)


def _in_the_papers_runs(settings: Settings) -> Rows:
    """The mean iteration of each run of Tables 2 and 3, set-up included. Round -1 warms up."""
    size, runs = published.GRID, [row for row in published.rows() if row["epsilon"] in (0, 0.1)]
    rule: dict[str, Any] = {"stop": "relative-change", "tol": size**-3, "progress": False}
    for repeat, run in itertools.product(range(-1, 5 * settings["repeats"]), runs):
        game = benchmark_game(size, run["nu"], run["epsilon"])
        solution = ergomfg.solve(game, run["algorithm"], step=run["step"], threads=1, **rule)
        if repeat >= 0:
            labels = {"grid": size, "what": run["algorithm"], "repeat": repeat}
            case = {"epsilon": run["epsilon"], "nu": run["nu"]}
            yield {**labels, "seconds": solution.seconds / solution.iterations, **case}


def _beside_fft_pair(settings: Settings) -> Rows:
    """A DFB1 iteration beside one real FFT pair."""
    size = settings["large_grid"]
    games = {f"epsilon {e:g}": benchmark_game(size, epsilon=e) for e in (0, 0.1)}
    for repeat in range(3 * settings["repeats"]):
        for name, game in games.items():
            times: dict[str, Any] = {
                name: np.diff(_few_iterations(game).history["seconds"]),
                "floor": [_fft_pair(game.potential) for _ in range(_ITERATIONS)],
            }
            for what, seconds in times.items():
                yield {"grid": size, "what": what, "repeat": repeat, "seconds": np.median(seconds)}


def _to_accuracy(size: int, axes: int, threads: tuple[int, ...], settings: Settings) -> Rows:
    game, accuracy = benchmark_game(size, axes=axes), settings["accuracy"]
    exact = ergomfg.solve(game).m.ravel()
    runs = {("auto", count): partial(curves.of_auto, game, exact, count) for count in threads}
    if axes == 2:
        step = curves.best_step("dfb1", size, 0.1, 0.1, accuracy)
        dfb1 = partial(curves.of_method, game, exact, accuracy, method="dfb1", step=step)
        runs |= {("DFB1", count): partial(dfb1, threads=count) for count in threads}
    for repeat, (name, count), curve in in_turns(runs, settings):
        labels = {"grid": size, "nodes": size**axes, "algorithm": name, "threads": count}
        yield {**labels, "repeat": repeat, "seconds": curves.seconds_to(curve, accuracy)}


def threads(settings: Settings) -> Rows:
    yield from _to_accuracy(settings["threads_grid"], 2, (1, 2), for_threads(settings))


def scaling(settings: Settings) -> Rows:
    """Time to accuracy and peak memory, on squares and then on one cube."""
    for size, axes in [
        *((size, 2) for size in settings["scaling_grids"]),
        (settings["cube_grid"], 3),
    ]:
        rows = list(_to_accuracy(size, axes, (1,), settings))
        names = {row["algorithm"] for row in rows}
        peaks = {name: memory.in_new_process(_peak_bytes, size, axes, name) for name in names}
        for row in rows:
            yield {**row, "axes": axes, "peak_bytes": peaks[row["algorithm"]]}


def _peak_bytes(size: int, axes: int, method: str) -> float:
    """The rise in resident memory over building the game, solving it and certifying the result."""
    run = ergomfg.solve if method == "auto" else _few_iterations
    run(benchmark_game(8, axes=axes))
    before = memory.current()
    run(benchmark_game(size, axes=axes))
    return memory.peak() - before


def startup(settings: Settings) -> Rows:
    """A whole `ergomfg solve` process beside a bare import. The first round fills the caches."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "game.yaml").write_text(_SOLVE_FILE)
        commands = {
            "solve": ["-m", "ergomfg", "solve", "game.yaml", "-o", "game.npz"],
            "import": ["-c", _BARE_IMPORT],
        }
        for repeat in range(-1, 4 * settings["repeats"]):
            for what, arguments in commands.items():
                started = perf_counter()
                subprocess.run(
                    [sys.executable, *arguments], cwd=folder, check=True, capture_output=True
                )
                if repeat >= 0:
                    yield {"what": what, "repeat": repeat, "seconds": perf_counter() - started}
