"""The count of a solve's work. Operations report themselves, so any method is counted alike."""

from __future__ import annotations

from contextvars import ContextVar
from typing import Literal

Kind = Literal["gradient", "prox", "projection", "value"]

_current: ContextVar[Work | None] = ContextVar("work", default=None)


class Work:
    """Counts what is done inside `with work:`, which may be entered again and again.

    The unit is one operation on all `nodes`, so one on a coarser grid counts by its share of them.
    The work of a solve within a solve counts for both.
    """

    def __init__(self, nodes: int) -> None:
        self._nodes = nodes
        self._totals: dict[str, int] = {"gradient": 0, "prox": 0, "projection": 0}
        self._outer = _current.get()

    def __enter__(self) -> Work:
        self._token = _current.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _current.reset(self._token)

    def add(self, kind: Kind, nodes: int) -> None:
        self._totals[kind] = self._totals.get(kind, 0) + nodes
        if self._outer is not None:
            self._outer.add(kind, nodes)

    @property
    def evaluations(self) -> dict[str, int]:
        """The count of each kind, rounded up."""
        return {kind: -(-total // self._nodes) for kind, total in self._totals.items()}

    @property
    def pointwise(self) -> int:
        """The evaluations of all kinds but projections, which solve a linear system."""
        counts = self.evaluations
        return sum(counts.values()) - counts["projection"]


class uncounted:
    """Leaves out what is done inside `with uncounted():`. As a class, it is quick to enter."""

    def __enter__(self) -> None:
        self._token = _current.set(None)

    def __exit__(self, *exception: object) -> None:
        _current.reset(self._token)


def count(kind: Kind, nodes: int) -> None:
    """Report one operation on a grid of so many nodes."""
    work = _current.get()
    if work is not None:
        work.add(kind, nodes)
