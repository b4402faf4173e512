"""The stored results from which the paper's claims are judged."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from reproduction.claims.verdicts import Timing, Untestable
from reproduction.experiments import published, second_order
from reproduction.experiments.cases import Case
from reproduction.jobs.storage import read_csv

EXPERIMENTS = ("first_order", "second_order")


@dataclass(frozen=True)
class Results:
    config: dict[str, Any]
    first_order: pd.DataFrame  # every timed run of Table 1
    second_order: pd.DataFrame  # and of Tables 2-4
    search: pd.DataFrame
    theorem: pd.DataFrame
    constants: pd.DataFrame
    equilibria: dict[Case, np.ndarray]  # the reference densities
    densities: dict[str, dict[Case, np.ndarray]]  # each method's, when the paper's rule fired

    @classmethod
    def read(cls, config: dict[str, Any], files: SimpleNamespace) -> "Results":
        def densities(paths: list[str], name: str | None = None) -> dict[Case, np.ndarray]:
            solutions = second_order.load_solutions(config, paths, name)
            return {case: solution.m for case, solution in solutions.items()}

        return cls(
            config,
            first_order=read_csv(files.first_order),
            second_order=read_csv(files.second_order),
            search=read_csv(*files.searches),
            theorem=read_csv(files.theorem),
            constants=read_csv(files.constants),
            equilibria=densities(files.references),
            densities={name: densities(files.solutions, name) for name in config["methods"]},
        )

    def name_of(self, source: str, among: Any = None) -> str:
        """What the config calls one of the paper's methods."""
        for name in among or self.config["methods"]:
            if self.config["methods"][name] == source:
                return name
        raise Untestable(f"It needs {source.upper()}, which this run leaves out.")

    def from_radius(self, source: str, radius: float) -> pd.DataFrame:
        name = self.name_of(source, self.config["first_order"]["methods"])
        return rows_at(self.first_order, algorithm=name, radius=radius)

    def on_case(self, source: str, case: Case) -> pd.DataFrame:
        return rows_at(self.second_order, algorithm=self.name_of(source), **case._asdict())

    def searched(self, source: str, case: Case) -> pd.DataFrame:
        return rows_at(self.search, algorithm=self.name_of(source), **case._asdict())

    def timing(self, source: str, case: Case) -> Timing:
        return Timing.of(self.on_case(source, case).seconds)


def rows_at(frame: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return frame[(frame[list(values)] == pd.Series(values, dtype=object)).all(axis=1)]


def departures(config: dict[str, Any], *experiments: str) -> list[str]:
    """The keys of the settings in which these experiments are not the paper's."""
    keys = ["grid"] if experiments and config["grid"] != published.GRID else []
    for name in experiments:
        keys += [f"{name}.{key}" for key, same in _compared(config, name) if not same]
    return keys


def _compared(config: dict[str, Any], experiment: str) -> Iterator[tuple[str, bool]]:
    settings = config[experiment]

    def in_paper(column: str, of: str) -> set[float]:
        return {row[column] for row in published.rows() if row[of] is not None}

    if experiment == "first_order":
        yield "radii", set(settings["radii"]) == in_paper("radius", "radius")
        yield from ((key, settings[key] == value) for key, value in published.FIRST_ORDER.items())
        return
    yield "potential", published.is_the_potential(settings["potential"])
    yield "alpha", settings["alpha"] == published.ALPHA
    yield "epsilons", set(settings["epsilons"]) == in_paper("epsilon", "epsilon")
    yield "viscosities", set(settings["viscosities"]) == in_paper("nu", "epsilon")
    yield "tolerance", published.has_second_order_settings(config | {"grid": published.GRID})
    yield "steps", settings["steps"] == "published"
    fixed = [config["methods"][name] for name in settings["fixed_steps"]]
    yield "fixed_steps", not any(map(published.entry, fixed))
