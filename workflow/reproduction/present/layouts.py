"""The tables in the paper's layout, with a published row under each of ours."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from reproduction.experiments import published
from reproduction.jobs import storage
from reproduction.present.cells import Cell, Math, scientific
from reproduction.present.typeset import Table
from reproduction.present.wording import listed, rounded

GAMMA, NU, EPSILON = Math("γ", r"\gamma"), Math("ν", r"\nu"), Math("ε", r"\varepsilon")
RADIUS = Math("‖x₀ − x∗‖", r"\|x_0-x^*\|")

_FAILS = "fails"
_UNEQUAL_ERRORS = (
    "The paper's rule stops the methods at unequal errors: Error is the largest in m, against a "
    "tightly solved reference."
)

_Cells = Callable[[Any], list[Cell]]


def write(csv: str, rows: pd.DataFrame, table: Table) -> None:
    """The rows as CSV, and beside that file the table as Markdown and LaTeX."""
    storage.write_csv(csv, rows)
    table = replace(table, label=Path(csv).stem)
    storage.write_text(Path(csv).with_suffix(".md"), table.markdown())
    storage.write_text(Path(csv).with_suffix(".tex"), table.latex())


def table1(config: dict[str, Any], rows: pd.DataFrame) -> Table:
    def ours(row: Any) -> list[Cell]:
        counts = f"{row.iterations:g} ({row.iterations_min}–{row.iterations_max})"
        step = "–" if pd.isna(row.step) else f"{row.step:.4f}"
        return [step, rounded(row.seconds), counts]

    caption: list[Cell] = [
        f"First-order game {_on_grid(config)}, to within ",
        scientific(config["first_order"]["tolerance"], digits=6),
        f" of the exact dual point: the median, and range, over {rows.seeds.iloc[0]} random "
        f"starts.{_published_note(rows)}",
    ]
    return _side_by_side(
        caption,
        rows,
        {"radius": RADIUS},
        [GAMMA, "Time (s)", "Iterations"],
        ours,
        lambda row: _exact(row.paper_step, row.paper_seconds, row.paper_iterations),
    )


def comparison(config: dict[str, Any], rows: pd.DataFrame) -> Table:
    def ours(row: Any) -> list[Cell]:
        if pd.isna(row.iterations):
            return ["–", _FAILS, "–", "–"]
        return [rounded(row.seconds), *_exact(row.iterations, row.step), _error(row.error)]

    caption: list[Cell] = [
        f"Second-order game {_on_grid(config)}, with ",
        EPSILON,
        f" = {rows.epsilon.iloc[0]:g}. {_UNEQUAL_ERRORS} {how_timed(config['timing'])}"
        f"{_published_note(rows)}",
    ]
    table = _side_by_side(
        caption,
        rows,
        {"nu": NU},
        ["Time (s)", "Iter.", GAMMA, "Error"],
        ours,
        lambda row: _exact(row.paper_seconds, row.paper_iterations, row.paper_step, None),
    )
    notes = _failures(config, rows.iterations) + of_users_methods(config["methods"])
    return replace(table, notes=notes)


def best_steps(config: dict[str, Any], rows: pd.DataFrame) -> Table:
    def ours(row: Any) -> list[Cell]:
        if pd.isna(row.best_iterations):
            return ["–", _FAILS, "–"]
        steps = "–" if pd.isna(row.best_steps) else str(row.best_steps).removesuffix(".0")
        return [steps, *_exact(row.best_iterations), _error(row.best_error)]

    search = config["step_search"]
    caption: list[Cell] = [
        f"The steps that converge and need the fewest iterations {_on_grid(config)}, from "
        f"{search['smallest']:g} to {search['largest']:g} by {search['spacing']:g}, and beyond if "
        f"the best is at an end. {_UNEQUAL_ERRORS}"
    ]
    table = _side_by_side(
        caption,
        rows,
        {"epsilon": EPSILON, "nu": NU},
        [GAMMA, "Iter.", "Error"],
        ours,
        lambda row: _exact(row.paper_step, row.paper_iterations, None),
    )
    return replace(table, notes=_failures(config, rows.best_iterations))


def how_timed(timing: dict[str, int]) -> str:
    threads = "1 thread" if timing["threads"] == 1 else f"{timing['threads']} threads"
    return f"Times are medians of {timing['repeats']} runs on {threads}."


def of_users_methods(sources: dict[str, str]) -> list[str]:
    """A note for a table of times, if it has methods both of the library and of a user."""
    names = [name for name, source in sources.items() if ":" in source]
    if len(names) in (0, len(sources)):
        return []
    return [
        "The library's methods use fused, compiled operations, so times may favour them over "
        f"{listed(names)}. Counts do not."
    ]


def theorem(config: dict[str, Any], rows: pd.DataFrame) -> Table:
    numbers: dict[str, Cell] = {
        "lipschitz": Math("L", "L"),
        "convexity": Math("μ", r"\mu"),
        "max_step": Math("2/L", "2/L"),
        "step": GAMMA,
        "rate": "Bound's rate",
        "tail_rate": "Final rate",
        "worst_ratio": "Error / bound",
    }
    caption: list[Cell] = [
        f"DFB0 against the theorem's bound {_on_grid(config)}. The last column is the largest over "
        "all iterations and random starts. There is no bound for a step beyond 2/L."
    ]
    cells: list[list[Cell]] = [
        [
            f"{row['radius']:g}",
            Math("γ∗", r"\gamma^*") if row["run"] == "optimal step" else "Table 1",
            row["constants"],
            *(rounded(row[key], 5) for key in numbers),
        ]
        for row in rows.to_dict("records")
    ]
    return Table(caption, [("", ["Radius", "Step", "Constants", *numbers.values()])], cells)


def turnpike(config: dict[str, Any], rows: pd.DataFrame) -> Table:
    settings = config["turnpike"]
    caption: list[Cell] = [
        f"The game with ε = {settings['epsilon']:g} and ν = {settings['viscosity']:g} "
        f"{_on_grid(config)}, against its stationary equilibrium, whose λ is "
        f"{rows.ergodic_constant.iloc[0]:.6f}. Each distance is the largest at a node."
    ]
    cells: list[list[Cell]] = [
        [
            *_exact(row.time, row.steps),
            *(scientific(error) for error in (row.m_error, row.u_error)),
            f"{row.mean_cost:.6f}",
            rounded(row.lambda_error),
        ]
        for row in rows.itertuples()
    ]
    names = ["T", "Steps", "Distance of m(T/2)", "Distance of u(T/2)", "Mean u(0)/T"]
    return Table(caption, [("", [*names, "Distance of u(0)/T from λ"])], cells)


def _side_by_side(
    caption: list[Cell],
    rows: pd.DataFrame,
    keys: dict[str, Cell],
    columns: list[Cell],
    ours: _Cells,
    theirs: _Cells,
) -> Table:
    """A group of `columns` for each method, and up to two lines for each value of `keys`."""
    lines: list[list[Cell]] = []
    for values, group in rows.groupby(list(keys), sort=False):
        runs = list(group.itertuples())
        lines.append([*_exact(*values), "ours", *(cell for run in runs for cell in ours(run))])
        if group.paper_iterations.notna().any():
            lines.append([*[""] * len(keys), "paper", *(c for run in runs for c in theirs(run))])
    groups = [(name, columns) for name in rows.algorithm.unique()]
    return Table(caption, [("", [*keys.values(), ""]), *groups], lines)


def _failures(config: dict[str, Any], counts: pd.Series) -> list[str]:
    if counts.notna().all():
        return []
    limit = config["second_order"]["max_iterations"]
    return [f"{_FAILS}: the method converges at no step that was tried, in {limit} iterations."]


def _error(value: float) -> Math:
    return scientific(value, digits=1)


def _on_grid(config: dict[str, Any]) -> str:
    return f"on a {config['grid']} × {config['grid']} grid"


def _published_note(rows: pd.DataFrame) -> str:
    with_paper = rows[rows.paper_iterations.notna()]
    if with_paper.empty:
        return ""
    note = " The paper's times are from another program and machine."
    if not with_paper.paper_settings.all():
        note += f" Its rows are for its own settings, on {published.GRID} × {published.GRID} nodes."
    return note


def _exact(*numbers: float | None) -> list[Cell]:
    return ["–" if pd.isna(value) else f"{value:g}" for value in numbers]
