"""The benchmark's tables, for whichever parts have been measured."""

import contextlib
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import continuous, earlier, grants, headline, splitting, step_costs, summary
from benchmarks.targets import targets
from reproduction.jobs import storage
from reproduction.present.typeset import Table


def read(files: Iterable[str | Path]) -> dict[str, pd.DataFrame]:
    """The runs by part. A part whose settings ask for nothing has none."""
    parts = {}
    for file in files:
        with contextlib.suppress(pd.errors.EmptyDataError):
            parts[Path(file).parent.name] = storage.read_csv(file)
    return parts


def markdown(parts: dict[str, pd.DataFrame], accuracy: float) -> str:
    layouts: dict[str, tuple[str, Callable[[pd.DataFrame], pd.DataFrame]]] = {
        "calls": ("Whole calls of auto, on one thread", summary.multiples),
        "general": ("Whole calls on general games, as multiples of vacuum", summary.multiples),
        "growth": ("Whole calls against size, on one thread", summary.growth),
        "earlier": ("Whole calls beside an earlier commit, on one thread", earlier.ratios),
        "second_thread": ("Seconds of whole calls on one thread and two", summary.thread_gains),
        "clarabel": ("Against Clarabel, at equal accuracy", summary.speed_ups),
        "mfgsolver": ("Against mfgsolver, at equal accuracy", summary.speed_ups),
        "failures": ("Failures of auto on random games", summary.failures),
        "races": (
            f"Seconds until m is within {accuracy:g}, on one thread",
            lambda runs: summary.race_times(runs, accuracy),
        ),
        "continuous": ("The true error in m against time, on one thread", continuous.medians),
        "grants": ("Accuracies asked of random games", grants.counts),
        "splitting": ("Gradients until x is within the accuracy", splitting.medians),
        "step_costs": ("An iteration over one of DFB1", step_costs.ratios),
        "scaling": ("Cost against grid size, on one thread", summary.per_node),
    }
    frames = headline.tables(parts, accuracy) | {"Targets": targets(parts, accuracy)}
    frames |= {title: lay(parts[part]) for part, (title, lay) in layouts.items() if part in parts}
    return "\n".join(_table(title, frame) for title, frame in frames.items() if len(frame))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{float(f'{value:.3g}'):g}"
    return str(value)


def _table(caption: str, frame: pd.DataFrame) -> str:
    rows = [[*map(_cell, row.values())] for row in frame.to_dict("records")]
    names = [name.replace("_", " ") for name in frame.columns]
    return Table([caption], [("", [*names])], [[*row] for row in rows]).markdown()
