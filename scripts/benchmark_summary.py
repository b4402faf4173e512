"""The benchmark's tables and figures."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import figures, summary
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run
from reproduction.present import style
from reproduction.present.typeset import Table


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{float(f'{value:.3g}'):g}"
    return str(value)


def _markdown(caption: str, frame: pd.DataFrame) -> str:
    rows = [[*map(_cell, row.values())] for row in frame.to_dict("records")]
    names = [name.replace("_", " ") for name in frame.columns]
    return Table([caption], [("", [*names])], [[*row] for row in rows]).markdown()


def main(job: Job) -> None:
    accuracy = job.config["benchmark"]["accuracy"]
    parts = {Path(path).parent.name: storage.read_csv(path) for path in job.input.parts}
    targets = summary.targets(parts, accuracy)
    times, costs = summary.race_times(parts["races"], accuracy), summary.per_node(parts["scaling"])
    storage.write_csv(job.output.targets, targets)
    sections = [
        _markdown("Targets", targets),
        _markdown(f"Seconds until m is within {accuracy:g}, on one thread", times),
        _markdown("Cost against grid size, on one thread", costs),
    ]
    storage.write_text(job.output.tables, "\n".join(sections))
    figure = figures.error_against_time(parts["races"], accuracy)
    style.save(figure, job.output.errors, job.provenance)
    style.save(figures.cost_against_size(costs), job.output.scaling, job.provenance)


if __name__ == "__main__":
    run(main)
