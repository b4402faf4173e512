"""When a solve stops, and with what status."""

import math
from collections.abc import Callable

from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.scheme.certificate import Certificate, largest
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.rounding import rounding_floor
from ergomfg.variational.residuals import certificate_of

Stop = str | Callable[[Iterate], float]

_TOLERANCE = 1e-9

# The residuals cost several iterations, so a method's own estimate decides when to compute them.
_FAR = 1000  # an estimate so many times the tolerance cannot be that far off
_DOUBT_EVERY = 50  # iterations, after which a nearer one is checked, in case it runs high
_SOONEST = 0.3  # after a failed check, the next comes once the estimate has fallen to this share


def default_tolerance(game: Game, unit: float = 1.0) -> float:
    """1e-9, or up to 1e-6 where rounding would put that out of reach. Costs count in `unit`s."""
    return max(_TOLERANCE, rounding_floor(game, unit))


class Monitor:
    """Applies a stopping rule. Whatever the rule, only the residuals can say "converged".

    If `nodewise`, they include those that weigh all nodes alike.
    """

    def __init__(self, stop: Stop, tol: float, nodewise: bool = False) -> None:
        if not callable(stop) and stop not in ("residuals", "relative-change"):
            raise InvalidInput(
                f"stop must be 'residuals', 'relative-change' or a function, not {stop!r:.60}"
            )
        self.name = stop if isinstance(stop, str) else "custom"
        self._stop = stop
        self._tol = tol
        self._nodewise = nodewise
        self._trigger = tol  # the estimate at which the residuals are worth computing
        self._calls = 0
        self._certified: Iterate | None = None

    def error(self, iterate: Iterate) -> tuple[float, bool]:
        """The rule's measure, and whether the rule fires."""
        if callable(self._stop):
            error = _checked_measure(self._stop(iterate))
        elif self.name == "residuals":
            return self._residual(iterate)
        elif iterate.change is None:
            raise InvalidInput("this method reports no relative change: stop on its residuals")
        else:
            error = float(iterate.change)
        return error, error < self._tol

    def certificate(self, iterate: Iterate) -> Certificate:
        if self._certified is not iterate:
            self._certificate = certificate_of(iterate)
            self._certified = iterate
        return self._certificate

    def worst(self, iterate: Iterate) -> float:
        certificate = self.certificate(iterate)
        worst = largest(certificate.residuals)
        if self._nodewise and worst <= self._tol:
            return largest({"weighted": worst} | certificate.nodewise)
        return worst

    def status(self, iterate: Iterate, ending: str) -> str:
        """The final status, given why the loop ended."""
        worst = self.worst(iterate)
        is_rule_met = ending == "stopped" or self.name == "residuals"
        if worst <= self._tol and is_rule_met:
            return "converged"
        if not math.isfinite(worst):
            return "diverged"
        if ending == "stopped" and self.name == "relative-change" and worst > math.sqrt(self._tol):
            return "stalled"  # the iterates barely move, yet they are far from an equilibrium
        return ending

    def _residual(self, iterate: Iterate) -> tuple[float, bool]:
        """The largest residual, or the method's estimate of it while that is too large."""
        self._calls += 1
        if iterate.estimate is None:
            worst = self.worst(iterate)
            return worst, worst <= self._tol

        estimate = iterate.estimate / iterate.problem.mean_density
        if estimate > _FAR * self._tol:
            self._trigger = self._tol  # an earlier lull, as while m is still 0, was not the end
        is_doubted = self._calls % _DOUBT_EVERY == 0
        threshold = _FAR * self._trigger if is_doubted else self._trigger
        if not estimate <= threshold:
            return estimate, False
        worst = self.worst(iterate)
        if worst > self._tol and not is_doubted:
            self._trigger = estimate * max(self._tol / worst, _SOONEST)
        return worst, worst <= self._tol


def _checked_measure(value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InvalidInput(f"stop must return one number, not {value!r:.60}") from None
