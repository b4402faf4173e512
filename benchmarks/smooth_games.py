"""The smooth games on which an accuracy is timed."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import ergomfg
from benchmarks import memory
from benchmarks.games import GAMES
from ergomfg import Game, PowerEntropy

NODES = 32  # on each axis

_SQUARE = [NODES] * 2
_COUPLING = PowerEntropy(1.5, 0.1)
_WAVES_IN_A_CUBE = "-(sin(2 pi x) + sin(2 pi y) + sin(2 pi z) + cos(4 pi x))/2"
_WIND = ["sin(2 pi y) / 2", 0.3]

SMOOTH_GAMES: dict[str, Callable[[], Game]] = {
    "smooth": lambda: replace(GAMES["paper"](_SQUARE), coupling=_COUPLING),
    "box": lambda: GAMES["box"](_SQUARE),
    "general": lambda: replace(GAMES["congestion"](_SQUARE), drift=_WIND, discount=0.5),
    "cube": lambda: Game(_WAVES_IN_A_CUBE, 0.1, _COUPLING, grid=[NODES] * 3),  # type: ignore[arg-type]
    "spreading": lambda: GAMES["spreading"]([16, 16, 8]),
}


def peak_bytes(name: str, accuracy: float) -> float:
    """Of a process that asks for this, and loads none of the benchmark's rivals or tables."""
    command = [sys.executable, "-m", __name__, name, str(accuracy)]
    root = Path(__file__).resolve().parents[1]
    return float(subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=True).stdout)


if __name__ == "__main__":
    game = SMOOTH_GAMES[sys.argv[1]]()
    with suppress(ergomfg.NotConverged):
        ergomfg.solve(game, accuracy=float(sys.argv[2]), threads=1, progress=False)
    print(memory.peak())
