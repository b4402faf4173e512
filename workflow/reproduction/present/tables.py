"""The rows of the tables: ours beside the published values."""

import itertools
from typing import Any

import pandas as pd

from reproduction.experiments import published, step_search
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.measure import Row


def table1(config: dict[str, Any], runs: pd.DataFrame) -> pd.DataFrame:
    """Medians and ranges over the seeds. Errors are the largest over them."""
    rows = []
    for (radius, name), group in runs.groupby(["radius", "algorithm"], sort=False):
        paper = published.entry(config["methods"][name], radius=radius)
        rows.append(
            {"algorithm": name, "radius": radius, "step": group.step.iloc[0]}
            | _spread(group, "iterations")
            | _spread(group, "seconds")
            | _beside(paper, published.has_first_order_settings(config))
            | group[["error", "m_error", "u_error", "lambda_error"]].max().to_dict()
            | {"seeds": group.seed.nunique()}
        )
    return pd.DataFrame(rows)


def comparison(config: dict[str, Any], runs: pd.DataFrame, search: pd.DataFrame) -> pd.DataFrame:
    """Tables 2-4 together. `error` is the largest error in m, against the reference solution.

    Where a method converges at no step, its `step_origin` is "none" and it has no results.
    """
    rows = []
    for case, name in itertools.product(cases(config), config["methods"]):
        paper = published.second_order_entry(config, name, *case)
        group = runs[
            (runs.algorithm == name) & (runs.epsilon == case.epsilon) & (runs.nu == case.nu)
        ]
        run = pd.Series({"step_origin": "none"}, runs.columns) if group.empty else group.iloc[0]
        same = published.has_second_order_settings(config) and run.step == paper.get("step")
        rows.append(
            {"algorithm": name, **case._asdict()}
            | run[["step", "iterations"]].to_dict()
            | _spread(group, "seconds")
            | _beside(paper, same)
            | {"error": run.m_error}
            | run[["u_error", "lambda_error", "step_origin"]].to_dict()
            | _best(search, name, case)
        )
    return pd.DataFrame(rows)


def best_steps(config: dict[str, Any], search: pd.DataFrame) -> pd.DataFrame:
    """The outcome of our step search beside the paper's."""
    rows = []
    for case in cases(config):
        for name in config["methods"]:
            paper = published.second_order_entry(config, name, *case)
            rows.append(
                {"algorithm": name, **case._asdict()}
                | _best(search, name, case)
                | {f"paper_{key}": paper.get(key) for key in ("step", "iterations")}
            )
    return pd.DataFrame(rows)


def _best(search: pd.DataFrame, name: str, case: Case) -> Row:
    empty = dict.fromkeys(("best_step", "best_step_min", "best_step_max", "best_iterations"))
    empty |= dict.fromkeys(("best_steps", "best_error"))
    return empty | step_search.best(search, name, case)


def _spread(runs: pd.DataFrame, column: str) -> Row:
    values = runs[column]
    return {column: values.median(), f"{column}_min": values.min(), f"{column}_max": values.max()}


def _beside(paper: Row, same_settings: bool) -> Row:
    """`paper_settings` says whether the published count should be ours."""
    values = {f"paper_{key}": paper.get(key) for key in ("step", "iterations", "seconds")}
    return values | {"paper_settings": bool(paper) and bool(same_settings)}
