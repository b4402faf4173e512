"""Rows of evidence that several topics share."""

import itertools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from reproduction.experiments import published
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.methods import PAPER_METHODS
from reproduction.experiments.results import Results, rows_at
from reproduction.experiments.theorem import contractions
from reproduction.jobs.errors import Untestable


def labels(case: Case, source: str | None = None) -> dict[str, Any]:
    return {"ε": case.epsilon, "ν": case.nu} | ({"Method": source.upper()} if source else {})


def with_published(evidence: list[dict[str, Any]]) -> pd.DataFrame:
    if not evidence:
        raise Untestable("The paper has no values for the cases of this run.")
    return pd.DataFrame(evidence)


def published_cases(
    results: Results, sources: tuple[str, ...] = PAPER_METHODS
) -> Iterator[tuple[str, Case, dict[str, Any]]]:
    """Each method and case of the run that is in Tables 2-4, with its published row."""
    for case, source in itertools.product(cases(results.config), sources):
        if paper := published.second_order_entry(results.config, results.name_of(source), *case):
            yield source, case, paper


def table_rows(results: Results) -> dict[str, dict[str, pd.DataFrame]]:
    """Each row of Tables 1-4, with the timed runs of each of the paper's methods in it."""
    first = {
        f"radius {radius:g}": {s.upper(): results.from_radius(s, radius) for s in ("dfb0", "dfb1")}
        for radius in results.config["first_order"]["radii"]
    }
    return first | {
        f"ε = {case.epsilon:g}, ν = {case.nu:g}": {
            source.upper(): results.on_case(source, case) for source in PAPER_METHODS
        }
        for case in cases(results.config)
    }


def error_curves(results: Results, source: str, radius: float) -> pd.DataFrame:
    """The error at each iteration of a method's runs in Table 1, from every seed."""
    name = results.name_of(source, results.config["first_order"]["methods"])
    return rows_at(results.table("results/first_order/curves.csv"), algorithm=name, radius=radius)


def final_rate(curves: pd.DataFrame) -> float:
    """The factor by which the last iteration multiplies the error, as a median over the seeds."""
    return float(contractions(curves).groupby(curves.seed).last().median())
