"""Whole calls beside those of an earlier commit. Each is the first large solve of its process."""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import calls
from benchmarks.games import Size
from benchmarks.rounds import Rows, Settings

_ROOT = Path(__file__).resolve().parents[1]
_NOW, _EARLIER = "now", "earlier"
_SPEED_UP = 2
_ROUNDS = 3  # however long they take: the cost of touching fresh memory varies by seconds


def earlier(settings: Settings) -> Rows:
    """A copy of the project without that commit in its history has no rows."""
    commit = settings["earlier_commit"]
    cases = [(name, size) for name, sizes in settings["earlier"].items() for size in sizes]
    with tempfile.TemporaryDirectory() as folder:
        if not _unpack(commit, Path(folder)):
            print(f"git cannot find the commit {commit}, so nothing is compared with it")
            return
        sources = {_NOW: _ROOT / "src", _EARLIER: Path(folder, "src")}
        for name, size in cases:
            for repeat in range(min(settings["repeats"], _ROUNDS)):
                for version, source in sources.items():
                    row = _call_with(source, name, size, settings)
                    yield row | {"version": version, "repeat": repeat}


def _unpack(commit: str, folder: Path) -> bool:
    try:
        archive = subprocess.run(
            ["git", "archive", commit, "src"], cwd=_ROOT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return False
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return True


def _call_with(source: Path, name: str, size: Size, settings: Settings) -> dict[str, Any]:
    """In a process that imports the solver from `source`."""
    request = json.dumps([name, size, settings | {"repeats": 1}])
    done = subprocess.run(
        [sys.executable, "-m", __name__, request],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(_ROOT)])},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def ratios(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.assign(bytes_per_node=runs["peak_bytes"] / runs["nodes"])
    cases = runs.groupby(["game", "size", "version"], sort=False)[["seconds", "bytes_per_node"]]
    medians = cases.agg(lambda values: values.median(skipna=False))
    now = medians.xs(_NOW, level="version")
    before = medians.xs(_EARLIER, level="version")
    table = now.join(before.add_suffix("_earlier"))
    return table.assign(speed_up=before["seconds"] / now["seconds"]).reset_index()


def targets(runs: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    for row in ratios(runs).to_dict("records"):
        case = f"the earlier commit: {row['game']}, {row['size']}"
        yield f"Speed-up on {case}", "at least", _SPEED_UP, row["speed_up"]
        memory = row["bytes_per_node"] / (row["bytes_per_node_earlier"] or math.nan)
        yield f"Memory over that of {case}", "at most", 1, memory


if __name__ == "__main__":
    (measured,) = calls.time_and_memory(*json.loads(sys.argv[1]))
    print(json.dumps(measured))
