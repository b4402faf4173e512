"""The stored results, from which checks are made and claims are judged."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from reproduction.experiments import published
from reproduction.experiments.cases import Case
from reproduction.experiments.second_order import load_solutions
from reproduction.jobs.errors import Failure, Untestable
from reproduction.jobs.storage import read_csv

EXPERIMENTS = ("first_order", "second_order")


class Results:
    """The settings, and a job's inputs. Only they can be read, so no result can go stale."""

    are_published = False  # the paper's tables lack all but steps, counts and times

    def __init__(self, config: dict[str, Any], files: Iterable[str]) -> None:
        self.config = config
        self._files = list(files)

    def files(self, path: str) -> list[str]:
        """The file, or those in the folder, that a rule calls `path`. A module may add a prefix."""
        if found := [file for file in self._files if f"/{path}/" in f"/{file}/"]:
            return found
        raise Failure(f"{path} is not an input of this job; give its rule to add_to_report")

    def table(self, path: str) -> pd.DataFrame:
        return read_csv(*self.files(path))

    def solutions(self, experiment: str, name: str | None = None) -> dict[Case, ergomfg.Solution]:
        files = self.files(f"results/{experiment}/solutions")
        return load_solutions(self.config, files, name)

    @cached_property
    def references(self) -> dict[Case, ergomfg.Solution]:
        return self.solutions("reference")

    @cached_property
    def first_order(self) -> pd.DataFrame:
        """Every timed run of Table 1."""
        return self.table("results/first_order/runs.csv")

    @cached_property
    def second_order(self) -> pd.DataFrame:
        """Every timed run of Tables 2-4."""
        return self.table("results/second_order/runs.csv")

    @cached_property
    def search(self) -> pd.DataFrame:
        return self.table("results/step_search")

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
        name = self.name_of(source)
        runs = rows_at(self.second_order, algorithm=name, **case._asdict())
        if runs.empty:
            raise Untestable(
                f"It needs {name} at ε = {case.epsilon:g}, ν = {case.nu:g}, where it fails."
            )
        return runs

    def searched(self, source: str, case: Case) -> pd.DataFrame:
        return rows_at(self.search, algorithm=self.name_of(source), **case._asdict())


def rows_at(frame: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return frame[np.all([frame[key].to_numpy() == value for key, value in values.items()], axis=0)]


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
