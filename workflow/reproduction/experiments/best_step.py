"""The search for the fixed step with the fewest iterations, whatever rule stops a run."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from reproduction.experiments.runs import LIMIT, UNSUITED, Run

SHORTEST, LONGEST = 1e-12, 1e12
_DECADES = [10.0**power for power in sorted(range(-6, 7), key=abs)]  # outward from 1
RESOLUTION = 1.02  # the ratio of neighbouring steps at which narrowing ends

_FIRST_LIMIT = 50  # iterations: enough for a step that is far too long to show itself
_LIMIT_GROWTH = 4
_FEWEST_CANDIDATES = 3  # a power of ten on either side of the most promising
# The count is not convex in the step, least of all with restarts. So these multiples of the
# best step are tried too, before the last narrowing.
_NEARBY = (0.6, 0.7, 0.8, 0.9, 1.1, 1.25, 1.5)


class Search:
    """`run_at(step, limit)` makes a run of at most `limit` iterations.

    A run is cut off at `patience` times the best count so far. It could not have been the best, so
    the minimum is that of a search without the cut.
    """

    def __init__(
        self, run_at: Callable[[float, int], Run], max_iterations: int, patience: float = 1
    ) -> None:
        self._run_at = run_at
        self._max_iterations = max_iterations
        self._patience = patience
        self.runs: list[Run] = []  # all that the search has cost
        self.by_step: dict[float, Run] = {}  # the longest run at each step
        self.converges: dict[float, bool] = {}  # of the steps that have been run on

    @property
    def best_step(self) -> float:
        return min(self.by_step, key=self._rank)

    @property
    def best(self) -> Run:
        """The run with the fewest iterations or, if none arrived, the one that came nearest."""
        return self.by_step[self.best_step]

    @property
    def ties(self) -> list[float]:
        """The steps that arrive in the fewest iterations, in increasing order."""
        counts = {step: run.iterations for step, run in self.by_step.items() if run.reached}
        return sorted(step for step in counts if counts[step] == min(counts.values()))

    @property
    def evaluations(self) -> int:
        return sum(run.evaluations for run in self.runs)

    def try_steps(self, steps: Iterable[float], limit: float = math.inf) -> None:
        """A step is run again only if it was cut off sooner than it would be now."""
        for step in steps:
            allowed = int(min(limit, self._cutoff()))
            earlier = self.by_step.get(step)
            if earlier is None or (earlier.status == LIMIT and earlier.iterations < allowed):
                self.by_step[step] = self._run_at(step, allowed)
                self.runs.append(self.by_step[step])

    def scan(self) -> None:
        """Find the best power of ten, by successive halving.

        Short runs rank the steps. The better half then run for longer, until one arrives.
        """
        limit = _FIRST_LIMIT
        self.try_steps(_DECADES, limit)
        self.widen(10, limit)
        candidates = sorted(self.by_step, key=self._rank)
        while not self.ties and limit < self._max_iterations:
            limit *= _LIMIT_GROWTH
            candidates = candidates[: max(_FEWEST_CANDIDATES, len(candidates) // 2)]
            self.try_steps(candidates, limit)
            candidates.sort(key=self._rank)
        if not self.ties:  # short runs can mislead, so none of the steps fails by them alone
            self.try_steps(_DECADES)

    def widen(self, factor: float, limit: float = math.inf) -> None:
        """Go on beyond the steps tried, for as long as the best is the first or last of them."""
        while True:
            leaders = self.ties or [self.best_step]
            low, high = min(self.by_step), max(self.by_step)
            if high in leaders and high * factor <= LONGEST:
                self.try_steps([_rounded(high * factor)], limit)
            elif low in leaders and low / factor >= SHORTEST:
                self.try_steps([_rounded(low / factor)], limit)
            else:
                return

    def narrow(self) -> None:
        """Bisect the gaps on both sides of the best step, on a logarithmic scale."""
        while self.best.status != UNSUITED:
            best = self.best_step
            steps = sorted(self.by_step)
            place = steps.index(best)
            neighbours = steps[max(place - 1, 0) : place + 2]
            self.try_steps(neighbours)
            distant = [step for step in neighbours if max(step / best, best / step) > RESOLUTION]
            self.try_steps(_rounded(math.sqrt(step * best)) for step in distant)
            if not distant and self.best_step == best:
                return

    def find(self, near: float | None = None) -> None:
        """The whole search, with no range given. `near` is a guess, which spares the scan."""
        if near is None:
            self.scan()
        else:
            self.try_steps([near])
        self.refine()

    def refine(self) -> None:
        """Close in on the best step, from those that have been tried."""
        self.widen(2)
        self.narrow()
        if self.ties:
            best = self.best_step
            self.try_steps(_rounded(best * factor) for factor in _NEARBY)
            self.narrow()

    def confirm(self, run_on: Callable[[Run], Run], search_again: Callable[[], None]) -> None:
        """Strike out each of the best steps that does not converge, until those that remain do."""
        while unconfirmed := [step for step in self.ties if step not in self.converges]:
            step = min(unconfirmed, key=self._rank)
            further = run_on(self.by_step[step])
            self.runs.append(further)
            self.converges[step] = further.reached
            if not further.reached:
                run = self.by_step[step]
                self.by_step[step] = replace(run, status=further.status, cause=further.cause)
                search_again()

    def _cutoff(self) -> int:
        counts = [run.iterations for run in self.by_step.values() if run.reached]
        if not counts:
            return self._max_iterations
        return min(self._max_iterations, math.ceil(self._patience * min(counts)))

    def _rank(self, step: float) -> tuple[float, ...]:
        """Less is better. A run that did not arrive is judged by the last quarter of its errors."""
        run = self.by_step[step]
        if run.reached:
            return 0, run.iterations, run.error
        if run.status == LIMIT and len(run.errors):
            return 1, run.errors[3 * len(run.errors) // 4 :].max()
        if run.status == UNSUITED:
            return 3, abs(math.log(step))
        return 2, step


def _rounded(step: float) -> float:
    """To three digits, so that the step that a table prints is the step that was run."""
    return float(f"{step:.3g}")
