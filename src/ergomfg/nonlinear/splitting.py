"""Section 3: forward-backward splitting when the gradient is only locally Lipschitz."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, NotConverged, checked_count, checked_number
from ergomfg.nonlinear.array_point import ArrayPoint, Functions, Gradient, Prox, as_numbers, norm
from ergomfg.nonlinear.step_rules import RULES, Step

DEFAULT_RULE = "fista"  # it needs the fewest gradients in the benchmark

_EPSILON = float(np.finfo(float).eps)
_STUCK = 16 * _EPSILON  # a move below this share of x may be rounding alone
_VISIBLE = 1e6 * _EPSILON  # and one above this share measures L to several digits
_OVERSHOOT = 10  # the γℓ of such a move from a solution, at the least
_SHARE_OF_START = 1e-3  # stands for |x| where the solution is 0, so that it has no scale
_TOO_SHORT = 0.05  # a γL that is worth a word


@dataclass(frozen=True)
class LocalConstants:
    """Bounds L and μ on the curvature of φ in the ball around the solution that holds x₀."""

    lipschitz: float
    convexity: float = 0.0

    def __post_init__(self) -> None:
        convexity = checked_number("convexity", self.convexity, at_least=0)
        checked_number("lipschitz", self.lipschitz, above=0, at_least=convexity)

    @property
    def max_step(self) -> float:
        """The theorem gives convergence for every step in ]0, 2/L[."""
        return 2 / self.lipschitz

    @property
    def optimal_step(self) -> float:
        """The step with the best rate, (L - μ)/(L + μ). It is in the range only if μ > 0."""
        return 2 / (self.lipschitz + self.convexity)

    def rate(self, step: float) -> float:
        """ρ = max(|1 - γμ|, |1 - γL|). It is below 1 just when the theorem gives a linear rate."""
        return max(abs(1 - step * self.convexity), abs(1 - step * self.lipschitz))

    def bound(self, step: float, distance: float, iterations: ArrayLike) -> Array:
        """ρⁿ |x₀ - x*|, which bounds |xₙ - x*|."""
        return distance * self.rate(step) ** np.asarray(iterations, dtype=float)


@dataclass(frozen=True, eq=False)
class SplittingResult:
    """`evaluations` counts the calls of the gradient. `history` has a value for each iteration."""

    x: Array
    iterations: int
    status: str
    residual: float
    evaluations: int = 0
    rule: str = "fixed"
    history: dict[str, Array] = field(default_factory=dict, repr=False)


def forward_backward(
    gradient: Gradient,
    prox: Prox,
    start: ArrayLike,
    step: float | None = None,
    *,
    rule: str | None = None,
    tol: float = 1e-9,
    max_iter: int = 10_000,
    callback: Callable[[int, Array], object] | None = None,
) -> SplittingResult:
    """Minimise φ + ψ by x ← prox_{γψ}(x - γ ∇φ(x)), where `prox(y, γ)` is prox_{γψ}(y).

    A `step` alone stays fixed. With a `rule`, it is the first trial. docs/splitting.md has the
    rules and the stopping test.
    """
    if step is not None:
        step = checked_number("step", step, above=0)
    rule = _checked_rule(rule, step)
    tol = checked_number("tol", tol, at_least=0)
    max_iter = checked_count("max_iter", max_iter)
    if callback is not None and not callable(callback):
        raise InvalidInput(f"callback must be a function, not {callback!r:.60}")
    functions = Functions(gradient, prox)
    first = ArrayPoint(functions, as_numbers("start", start))

    with np.errstate(all="ignore"):
        if not np.isfinite(first.gradient).all():
            result = SplittingResult(first.x, 0, "diverged", math.nan, functions.evaluations, rule)
            raise NotConverged("the gradient is not finite at the start: try another start", result)

    steps = RULES[rule](first, step)
    watch = _Watch(first, tol, is_fixed=rule == "fixed")
    rows = []
    status = "iteration-limit"
    for iteration in range(1, max_iter + 1):
        with np.errstate(all="ignore"):
            last = next(steps)
            watch.measure(last)
            is_solved = watch.is_solved(last)
        rows.append((iteration, functions.evaluations, last.length, watch.residual))
        if callback is not None:
            callback(iteration, last.point.x.copy())
        if is_solved:
            status = "converged"
            break
        if not math.isfinite(watch.residual):
            status = "diverged"
            break

    columns = map(np.array, zip(*rows, strict=True))
    history = dict(zip(("iteration", "evaluations", "step", "residual"), columns, strict=True))
    result = SplittingResult(
        last.point.x, iteration, status, watch.residual, functions.evaluations, rule, history
    )
    if status != "converged":
        raise NotConverged(
            f"forward-backward ended with status {status} at iteration {iteration}, residual "
            f"{watch.residual:.2g}: {watch.advice(last, rule)}",
            result,
        )
    return result


def _checked_rule(rule: str | None, step: float | None) -> str:
    if rule is None:
        return DEFAULT_RULE if step is None else "fixed"
    if not isinstance(rule, str) or rule.lower() not in RULES:
        raise InvalidInput(f"unknown rule {rule!r:.60}: choose from {', '.join(RULES)}")
    if rule.lower() == "fixed" and step is None:
        raise InvalidInput("the rule 'fixed' needs a step")
    return rule.lower()


class _Watch:
    """Tells from the steps whether x is a solution, and if it never is, why not."""

    def __init__(self, start: ArrayPoint, tol: float, is_fixed: bool) -> None:
        self._tol = tol
        self._is_fixed = is_fixed
        self._least_size = _SHARE_OF_START * norm(start.x)
        self._last_origin = start
        self._move = math.nan
        self._lipschitz = 0.0  # between the last two points whose gradients were taken
        self._largest_lipschitz = 0.0
        self._times_stuck = 0
        self.residual = math.nan

    def measure(self, step: Step[ArrayPoint]) -> None:
        self._move = norm(step.point.x - step.origin.x)
        self.residual = self._move / step.length
        self._lipschitz = step.origin.lipschitz(self._last_origin)
        self._largest_lipschitz = max(self._largest_lipschitz, self._lipschitz)
        self._last_origin = step.origin

    def is_solved(self, step: Step[ArrayPoint]) -> bool:
        size = norm(step.point.x)
        slope = norm(step.origin.gradient)
        if not math.isfinite(size):
            return False
        # A step too short to show in x proves nothing, so rounding counts against it.
        error = self.residual + _EPSILON * size / step.length
        tol = self._tol
        if not self._is_fixed:  # nobody has told the problem's scale, which may be far below 1
            tol *= min(1, slope + self._lipschitz * max(size, self._least_size))
        if error <= tol:
            return True
        if self._tol == 0 or self._move > _STUCK * (size + step.length * slope):
            return False
        self._times_stuck += 1
        is_worth_a_look = self._times_stuck.bit_count() == 1  # ever more rarely
        return is_worth_a_look and _is_solved_to_rounding(step.origin, step.length)

    def advice(self, step: Step[ArrayPoint], rule: str) -> str:
        if not self._is_fixed:
            other = "" if rule == "adaptive" else ", or rule 'adaptive'"
            return (
                "check that the gradient is that of a convex function and that there is a minimum, "
                f"or try a larger max_iter or tol{other}"
            )
        if not math.isfinite(self.residual) or step.length * self._lipschitz > 2 - _TOO_SHORT:
            return "the step is too long: try one below 2/L, or none"
        if self._largest_lipschitz == 0 and self._times_stuck:
            return "the step is too short to change x: try a longer one, or none"
        if 0 < step.length * self._largest_lipschitz < _TOO_SHORT:
            return (
                f"the step is too short, as the gradient allows about "
                f"{1 / self._largest_lipschitz:.1g}: try a longer one, or none"
            )
        return "try a larger max_iter or tol, or no step"


def _is_solved_to_rounding(point: ArrayPoint, step: float) -> bool:
    """Whether a point that no longer moves is a solution, or only has too short a step.

    The step is lengthened until the move shows. From a solution, it then overshoots.
    """
    size = norm(point.x)
    slope = norm(point.gradient)
    while math.isfinite(step):
        trial = point.stepped(step)
        if not norm(trial.x - point.x) <= _VISIBLE * size:
            return _OVERSHOOT <= step * trial.curvature(point) < math.inf
        if step * slope > size:  # the prox undoes a gradient step as large as x itself
            break
        step *= 10
    return True
