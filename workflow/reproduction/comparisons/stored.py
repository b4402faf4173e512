"""A finished comparison, as its table and figure need it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ergomfg.files.game_file import value_text
from reproduction.comparisons.file import Comparison
from reproduction.jobs import storage

# Those of runs.csv that follow `case` and the swept values.
COLUMNS = [
    "method",
    "step",
    "status",
    "iterations",
    "evaluations",
    "projections",
    "seconds",
    "error",
    "game",
    "step_origin",
    "search_runs",
    "search_evaluations",
    "counts_compare",
    "cause",
]


@dataclass(frozen=True)
class CaseLabel:
    """What tells a case from the others. A swept value is a number, or else its text."""

    number: int
    game_number: int
    game_name: str
    swept: dict[str, float | str]


@dataclass(frozen=True)
class Finished:
    name: str
    title: str
    cases: list[CaseLabel]
    methods: dict[str, str]  # the source of each, by name
    error: float
    timing: dict[str, int]  # the settings
    warnings: list[str]
    runs: pd.DataFrame  # with `case` and COLUMNS

    @property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(name for case in self.cases for name in case.swept))

    def with_swept_values(self) -> pd.DataFrame:
        """runs.csv. A parameter that is named like another column gets a prefix."""
        values = pd.DataFrame([case.swept for case in self.cases], dtype=object)
        values = values.rename(columns={name: f"parameter.{name}" for name in ["case", *COLUMNS]})
        values.insert(0, "case", [case.number for case in self.cases])
        return values.merge(self.runs, on="case")


def assemble(
    name: str,
    comparison: Comparison,
    runs: pd.DataFrame,
    times: pd.DataFrame,
    timing: dict[str, int],
    warnings: list[str],
) -> Finished:
    """From what the jobs of its batches wrote."""
    cases = []
    for case in comparison.cases:
        swept = {key: _plain(value) for key, value in case.stated.parameters.items()}
        cases.append(CaseLabel(case.number, case.game_number, case.game_name, swept))
    medians = times.groupby(["case", "algorithm"]).seconds.median()
    runs = runs.assign(
        method=runs.algorithm,
        game=[cases[number - 1].game_name for number in runs.case],
        seconds=[
            medians.get(key, float("nan")) for key in zip(runs.case, runs.algorithm, strict=True)
        ],
    )
    methods = {method.name: method.written for method in comparison.methods}
    runs = runs[["case", *COLUMNS]]
    return Finished(
        name, comparison.title, cases, methods, comparison.error, timing, warnings, runs
    )


def save(path: str, finished: Finished) -> None:
    runs = json.loads(finished.runs.to_json(orient="records", double_precision=15))
    storage.write_json(path, asdict(finished) | {"runs": runs})


def load(folder: str | Path) -> Finished:
    """That in results/comparisons/NAME."""
    content = json.loads(Path(folder, "comparison.json").read_bytes())
    content["cases"] = [CaseLabel(**case) for case in content["cases"]]
    content["runs"] = pd.DataFrame(content["runs"])
    return Finished(**content)


def _plain(value: Any) -> float | str:
    return value if isinstance(value, int | float) else value_text(value)
