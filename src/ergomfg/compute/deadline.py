"""A limit on time, which loops at any depth can check without being handed it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """Whoever set the `time_limit` catches it."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Make `check_deadline` raise after so many seconds, or at any earlier limit that holds."""
    token = _deadline.set(min(_deadline.get(), perf_counter() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_deadline() -> None:
    if perf_counter() > _deadline.get():
        raise OutOfTime
