"""What the paper says, by section. A claim has a rule, and a function that applies the rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from reproduction.claims.verdicts import Verdict, by_majority, graded
from reproduction.experiments.results import Results, departures
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed

__all__ = ["Claim", "Finding", "Untestable", "Verdict", "by_majority", "claim", "graded"]


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    summary: str
    evidence: list[dict[str, Any]] = field(default_factory=list)  # the rows of a table


Judge = Callable[[Results], Finding]


@dataclass(frozen=True)
class Claim:
    title: str
    source: str
    rule: str
    experiments: Sequence[str]  # the sections of the config that must be the paper's
    judge: Judge

    def finding(self, results: Results) -> Finding:
        """With settings other than the paper's, measurements are kept and the verdict withheld."""
        try:
            found = self.judge(results)
        except Untestable as reason:
            return Finding(Verdict.NOT_TESTED, str(reason))
        if keys := departures(results.config, *self.experiments):
            summary = f"{found.summary} But this run differs from the paper in {listed(keys)}."
            return replace(found, verdict=Verdict.NOT_TESTED, summary=summary)
        return found

    def record(self, results: Results) -> dict[str, Any]:
        """An entry of claims.json."""
        found = self.finding(results)
        return {
            "key": self.judge.__name__,
            "claim": self.title,
            "source": self.source,
            "verdict": found.verdict.value,
            "summary": found.summary,
            "rule": self.rule,
            "evidence": [{key: _plain(row[key]) for key in row} for row in found.evidence],
        }


def claim(
    title: str, source: str, rule: str, experiments: Sequence[str] = ()
) -> Callable[[Judge], Claim]:
    return lambda judge: Claim(title, source, rule, experiments, judge)


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
