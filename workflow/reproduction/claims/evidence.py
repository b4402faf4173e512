"""Rows of evidence that several sections share."""

from typing import Any

import pandas as pd

from reproduction.experiments.cases import Case
from reproduction.jobs.errors import Untestable


def labels(case: Case, source: str | None = None) -> dict[str, Any]:
    return {"ε": case.epsilon, "ν": case.nu} | ({"Method": source.upper()} if source else {})


def with_published(evidence: list[dict[str, Any]]) -> pd.DataFrame:
    if not evidence:
        raise Untestable("The paper has no values for the cases of this run.")
    return pd.DataFrame(evidence)
