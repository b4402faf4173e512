"""The table of a comparison: a row for each case, and a group of columns for each method."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ergomfg.files.game_file import value_text
from reproduction.comparisons.stored import CaseLabel, Finished
from reproduction.experiments.runs import REACHED
from reproduction.present.cells import Bold, Cell, Math, scientific
from reproduction.present.layouts import EPSILON, GAMMA, NU, how_timed, of_users_methods
from reproduction.present.typeset import Table
from reproduction.present.wording import listed, rounded

SYMBOLS = {"viscosity": NU, "epsilon": EPSILON, "alpha": Math("α", r"\alpha")}
_MOST_SWEPT_COLUMNS = 3  # more would leave no room for a method, so they share one


def layout(finished: Finished) -> Table:
    runs = finished.runs
    counts = {"evaluations": "Eval."}
    # Most methods project once for each evaluation. Where one needs more, that must show.
    if (runs.counts_compare & (runs.projections > 1.1 * runs.evaluations + 2)).any():
        counts["projections"] = "Proj."
    labels = [_labels(finished, case) for case in finished.cases]
    rows = []
    for case, label in zip(finished.cases, labels, strict=True):
        row: list[Cell] = list(label.values())
        on_case = runs[runs.case == case.number]
        for run in on_case.itertuples():
            row += _cells(run, list(counts), on_case)
        rows.append(row)
    columns: list[Cell] = [*counts.values(), "ms", GAMMA]
    groups = [("", list(labels[0])), *((name, columns) for name in finished.methods)]
    return Table(_caption(finished, counts), groups, rows, finished.name, list(_notes(finished)))


def _caption(finished: Finished, counts: dict[str, str]) -> list[Cell]:
    counted = "Eval. counts gradients and proxes"
    if "projections" in counts:
        counted += ", and Proj. projections"
    return [
        f"{finished.title.rstrip('.')}. Each run stops when m is within ",
        scientific(finished.error, digits=6),
        f" of a tightly solved reference at every node. {counted}; the least of a row is bold. ",
        GAMMA,
        f" is the step, and ms the time in milliseconds. {how_timed(finished.timing)}",
    ]


def _labels(finished: Finished, case: CaseLabel) -> dict[Cell, Cell]:
    labels: dict[Cell, Cell] = {"Case": str(case.number)}
    if finished.cases[-1].game_number > 1:
        labels["Game"] = case.game_name
    texts = {name: _value(value) for name, value in case.swept.items()}
    if len(finished.swept) > _MOST_SWEPT_COLUMNS or labels.keys() & set(finished.swept):
        labels["Values"] = ", ".join(f"{name} = {text}" for name, text in texts.items())
    else:
        labels |= {SYMBOLS.get(name, name): texts.get(name, "") for name in finished.swept}
    return labels


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else value_text(value)


def _cells(run: Any, counts: list[str], on_case: pd.DataFrame) -> list[Cell]:
    step = _step(run.step)
    if run.status != REACHED:
        return [run.status, *["–"] * len(counts), step]
    if run.step_origin == "own":
        step = "own"
    reached = on_case[on_case.status == REACHED]
    rivals = reached[reached.counts_compare] if reached.counts_compare.any() else reached
    cells: list[Cell] = []
    for kind in counts:
        count = getattr(run, kind)
        text = f"{count:.0f}" if run.counts_compare else f"({count:.0f})"
        is_best = run.Index in rivals.index and count == rivals[kind].min()
        cells.append(Bold(text) if is_best else text)
    return [*cells, rounded(1000 * run.seconds), step]


def _step(value: float) -> Cell:
    """Only a power of ten is set as a formula, so that plain numbers match those beside them."""
    if pd.isna(value):
        return "–"
    formula = scientific(value, digits=12)
    return formula.text if formula.text == formula.latex else formula


def _notes(finished: Finished) -> Iterator[str]:
    runs = finished.runs
    if cost := _search_cost(runs):
        yield cost
    if not runs.counts_compare.all():
        yield "A count in brackets includes Newton's steps, which cost more: compare it by time."
    yield from of_users_methods(finished.methods)
    for (status, cause), failed in runs[runs.status != REACHED].groupby(
        ["status", "cause"], sort=False
    ):
        yield f"{status} ({_where(failed)}): {cause.rstrip('.')}."
    for warning in finished.warnings:
        yield f"Warning: {warning.rstrip('.')}."


def _search_cost(runs: pd.DataFrame) -> str | None:
    totals = runs.groupby("method", sort=False).search_evaluations.sum()
    if not totals.any():
        return None
    costs = listed(f"{total:,} for {name}" for name, total in totals.items() if total)
    others = "" if totals.all() else " The other methods paid for no search."
    return f"The table leaves out the search for steps. Its evaluations were {costs}.{others}"


def _where(failed: pd.DataFrame) -> str:
    """Such as "CP and DR, cases 1 and 2; DFB1, case 2"."""
    names_by_cases: dict[tuple[int, ...], list[str]] = {}
    for name, own in failed.groupby("method", sort=False):
        names_by_cases.setdefault(tuple(own.case), []).append(str(name))
    places = []
    for cases, names in names_by_cases.items():
        noun = "case" if len(cases) == 1 else "cases"
        places.append(f"{listed(names)}, {noun} {listed(map(str, cases))}")
    return "; ".join(places)
