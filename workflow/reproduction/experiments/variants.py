"""Games that differ from the first case of section 5.2 in one setting."""

from typing import Any, NamedTuple

import pandas as pd

from reproduction.experiments.cases import cases


class Variant(NamedTuple):
    nu: float
    alpha: float
    strength: float  # multiplies the potential
    grid: int


# For each setting, its list in the config's `beyond`.
_LISTS = {"nu": "viscosities", "alpha": "alphas", "strength": "strengths", "grid": "grids"}


def centre(config: dict[str, Any]) -> Variant:
    """The first case itself."""
    return Variant(cases(config)[0].nu, config["second_order"]["alpha"], 1, config["grid"])


def along(config: dict[str, Any], setting: str) -> list[Variant]:
    """The first case and the games that differ from it in this setting, in increasing order."""
    first = centre(config)
    others = (first._replace(**{setting: value}) for value in config["beyond"][_LISTS[setting]])
    return sorted({first, *others})


def variants(config: dict[str, Any]) -> list[Variant]:
    """Each once, the first case first."""
    games = [variant for setting in Variant._fields for variant in along(config, setting)]
    return list(dict.fromkeys([centre(config), *games]))


def by_variant(runs: pd.DataFrame) -> dict[tuple[Variant, str], pd.DataFrame]:
    """The rows of each game and method."""
    groups = runs.groupby([*Variant._fields, "method"], sort=False)
    return {(Variant(*settings), method): rows for (*settings, method), rows in groups}
