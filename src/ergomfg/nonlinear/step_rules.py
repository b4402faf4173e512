"""Rules for the step γ of forward-backward splitting, x⁺ = prox_{γψ}(x - γ ∇φ(x)).

A rule is a generator of steps from a `Point`, so the same code serves any arrays and the dual of a
game. None needs the value of φ. Between two points, with g = ∇φ, they measure

    ℓ = ⟨Δx, Δg⟩ / |Δx|²,        L = |Δg| / |Δx|.

Both are NaN or infinite where the gradient overflows, and every test is written to fail then.
Throughout, φ and ψ are convex and their sum has a minimiser.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

# A search ends at these steps, near the ends of the floating-point range, whatever it finds.
_SHORTEST = 1e-300
_LONGEST = 1e300
_CUT = 0.5  # of a step that fails its test
_BACKTRACKING_GROWTH = 1.25  # so that about one trial in four fails
_LINE_SEARCH_BOUND = 0.49  # δ, which the proof needs below 1/2
_FISTA_GROWTH = 1.1  # slower than without momentum, which a step that is too long spoils
_FAR_TOO_SHORT = 0.01  # a γL at which a step makes next to no progress
_FISTA_SHORT = 0.35  # a γL²/ℓ below which γ doubles, until one fails: L falls fast from far away
_FIRST_SLOPES = (0.1, 0.7, 0.9)  # the least, the best and the largest γL of a first step
_FIRST_JUMP = 100.0  # the most by which one trial changes it, as L may be far from constant


class Point(Protocol):
    """A point x. It evaluates its gradient once, when that is first needed."""

    def stepped(self, step: float, keep: bool = True) -> Self:
        """The forward-backward step from here. Without `keep`, it may use this point's memory."""

    def curvature(self, origin: Self) -> float:
        """ℓ, along the step from `origin` to here. It is 0 if that did not move."""


class MeasuredPoint(Point, Protocol):
    """What the rules after `backtracking` need as well."""

    def lipschitz(self, origin: Self) -> float:
        """L, along the step from `origin` to here. It is 0 if that did not move."""

    def stiffness(self, other: Self) -> float:
        """L²/ℓ between any two points. For a convex φ it is at most any Lipschitz constant."""

    def extrapolated(self, previous: Self, weight: float) -> Self:
        """x + weight · (x - previous)."""

    def turns_back(self, origin: Self, previous: Self) -> bool:
        """Whether ⟨x - origin, x - previous⟩ < 0, where x is a step from `origin`."""


P = TypeVar("P", bound=Point)
M = TypeVar("M", bound=MeasuredPoint)


class Step(NamedTuple, Generic[P]):
    """An iteration: `point` is the forward-backward step of that `length` from `origin`."""

    point: P
    origin: P
    length: float


def fixed(x: P, step: float) -> Iterator[Step[P]]:
    """The paper's rule: γ never changes.

    It converges for γ < 2/L, with L the Lipschitz constant on the ball around a solution that
    holds the start.
    """
    while True:
        new = x.stepped(step, keep=False)
        yield Step(new, x, step)
        x = new


def backtracking(x: P, step: float | None = None) -> Iterator[Step[P]]:
    """Halve γ until γℓ ≤ 1, and start the next iteration from 1.25 γ.

    φ + ψ then never rises, however steep φ is elsewhere. The first trial is 1 by default.
    """
    step = step or 1.0
    while True:
        new = x.stepped(step)
        if step * new.curvature(x) <= 1 or step < _SHORTEST:
            yield Step(new, x, step)
            x = new
            step = min(step * _BACKTRACKING_GROWTH, _LONGEST)
        else:
            step *= _CUT


def line_search(x: M, step: float | None = None) -> Iterator[Step[M]]:
    """Bello Cruz and Nghia (2016): start each iteration from γ = σ, and halve until γL ≤ δ < 1/2.

    It converges if the gradient is uniformly continuous on bounded sets. σ is `step`. By default
    it is 1, and doubles after an iteration in which σ itself was far too short.
    """
    is_given = step is not None
    longest = step or 1.0
    while True:
        trial = longest
        new = x.stepped(trial)
        while not trial * new.lipschitz(x) <= _LINE_SEARCH_BOUND and trial > _SHORTEST:
            trial *= _CUT
            new = x.stepped(trial)
        if not is_given and longest * new.lipschitz(x) < _FAR_TOO_SHORT and trial == longest:
            longest = min(2 * longest, _LONGEST)
        yield Step(new, x, trial)
        x = new


def adaptive(x: M, step: float | None = None) -> Iterator[Step[M]]:
    """adaPG of Latafat, Themelis, Stella and Patrinos (arXiv:2301.04431). With γ₋ the step before,

        γ₊ = γ min( √(1 + γ/γ₋),  1 / (2 √(γ²L² - γℓ)₊) ).

    It converges if the gradient is locally Lipschitz, from any first step, and takes one gradient
    an iteration. A step is tried again, halved, only if the gradient is not finite where it ends.
    """
    new, step = _first_step(x, step)
    previous_step = step
    while True:
        yield Step(new, x, step)
        slope = step * new.lipschitz(x)
        excess = slope * slope - step * new.curvature(x)
        growth = math.sqrt(1 + step / previous_step)
        if excess > 0:
            growth = min(growth, 1 / (2 * math.sqrt(excess)))
        previous_step = step
        step = min(max(step * growth, _SHORTEST), _LONGEST)
        x = new
        new = x.stepped(step)
        while not math.isfinite(new.lipschitz(x)) and step > _SHORTEST:
            step *= _CUT
            new = x.stepped(step)


def fista(x: M, step: float | None = None) -> Iterator[Step[M]]:
    """FISTA of Beck and Teboulle (2009), with the restart of O'Donoghue and Candès (2015):

        x₊ = prox(y - γ ∇φ(y)),    t₊ = (1 + √(1 + 4t²))/2,    y₊ = x₊ + (t - 1)/t₊ · (x₊ - x),

    where t returns to 1 whenever the step opposes the motion. γ is halved until γL²/ℓ ≤ 1 between
    y and y₊, and then grows. So an iteration takes one gradient, at a y that may lie outside the
    domain of ψ. Convergence is proved for a fixed γ ≤ 1/L without restarts, and not for this rule.
    """
    new, step = _first_step(x, step)
    yield Step(new, x, step)
    x = y = new
    t = 1.0
    doubles_below = _FISTA_SHORT
    while True:
        new = y.stepped(step)
        if t > 1 and new.turns_back(y, x):
            t = 1.0
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        ahead = new.extrapolated(x, (t - 1) / next_t)
        ratio = step * ahead.stiffness(y)
        if ratio <= 1 or step < _SHORTEST:
            yield Step(new, y, step)
            x = new
            y = ahead
            t = next_t
            growth = 2 if ratio < doubles_below else _FISTA_GROWTH
            step = min(step * growth, _LONGEST)
        elif t > 1 and not math.isfinite(ratio):  # the momentum may be to blame
            t = 1.0
        else:
            step *= _CUT
            doubles_below = _FAR_TOO_SHORT


def _first_step(x: M, step: float | None) -> tuple[M, float]:
    """A step from x with γL a little below 1, found from a trial of any size, and its length.

    γL = 1 is too long: any leap from a steep place to a flat one gives that.
    """
    least, aim, most = _FIRST_SLOPES
    step = step or 1.0
    new = x.stepped(step)
    while 0 < step * new.lipschitz(x) < least and step < _LONGEST / _FIRST_JUMP:
        step = min(aim / new.lipschitz(x), step * _FIRST_JUMP)
        new = x.stepped(step)
    cut = _CUT
    while not step * new.lipschitz(x) <= most and step > _SHORTEST:
        if step * new.lipschitz(x) < _FIRST_JUMP:
            step = min(aim / new.lipschitz(x), step * cut)
        else:
            step /= _FIRST_JUMP
        cut = max(cut * _CUT, 1 / _FIRST_JUMP)
        new = x.stepped(step)
    return new, step


Rule = Callable[..., Iterator[Step]]

RULES: dict[str, Rule] = {
    "fixed": fixed,
    "backtracking": backtracking,
    "line-search": line_search,
    "adaptive": adaptive,
    "fista": fista,
}
