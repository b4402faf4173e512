"""Find the checks or claims that modules and scripts define."""

import runpy
from collections.abc import Iterable
from types import ModuleType
from typing import TypeVar

from reproduction.jobs.paths import ROOT

Kind = TypeVar("Kind")


def defined_in(
    kind: type[Kind], modules: Iterable[ModuleType], scripts: Iterable[str] = ()
) -> list[Kind]:
    """In the order of their definitions. A script's `main` is not run."""
    namespaces = [*map(vars, modules), *(runpy.run_path(str(ROOT / file)) for file in scripts)]
    found = (value for names in namespaces for value in names.values() if isinstance(value, kind))
    return list({id(value): value for value in found}.values())
