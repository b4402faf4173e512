"""The cases of section 5.2, and the names of their solution files."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

from reproduction.experiments.methods import slug

SOLUTION_FILES = r"([\w-]+-)?eps[\d.e+-]+-nu[\d.e+-]+\.npz"


class Case(NamedTuple):
    epsilon: float
    nu: float

    def __str__(self) -> str:
        return f"epsilon {self.epsilon:g}, nu {self.nu:g}"

    def file_name(self, method_name: str | None = None) -> str:
        prefix = "" if method_name is None else f"{slug(method_name)}-"
        return f"{prefix}eps{self.epsilon:.15g}-nu{self.nu:.15g}.npz"

    def file_among(self, files: list[str], method_name: str | None = None) -> str:
        return {Path(file).name: file for file in files}[self.file_name(method_name)]


def cases(config: dict[str, Any]) -> list[Case]:
    settings = config["second_order"]
    pairs = itertools.product(settings["epsilons"], settings["viscosities"])
    return list(itertools.starmap(Case, pairs))
