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


def default_tolerance(game: Game, unit: float = 1.0) -> float:
    """1e-9, or up to 1e-6 where rounding would put that out of reach. Costs count in `unit`s."""
    return max(1e-9, rounding_floor(game, unit))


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
        self._stop, self._tol, self._nodewise = stop, tol, nodewise
        self._trigger = tol  # the estimate at which the residuals are worth computing
        self._calls = 0
        self._certified: Iterate | None = None

    def error(self, iterate: Iterate) -> tuple[float, bool]:
        """The rule's measure, and whether the rule fires."""
        if self.name == "residuals":
            return self._residual(iterate)
        error = self._stop(iterate) if callable(self._stop) else iterate.change
        if error is None:
            raise InvalidInput("this method reports no relative change: stop on its residuals")
        return float(error), error < self._tol

    def certificate(self, iterate: Iterate) -> Certificate:
        if self._certified is not iterate:
            self._certified, self._certificate = iterate, certificate_of(iterate)
        return self._certificate

    def worst(self, iterate: Iterate) -> float:
        certificate = self.certificate(iterate)
        worst = largest(certificate.residuals)
        if self._nodewise and worst <= self._tol:
            return largest({"rest": worst} | certificate.nodewise)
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
        estimate = iterate.estimate and iterate.estimate / iterate.problem.mean_density
        self._calls += 1
        if estimate is not None and estimate > 1000 * self._tol:
            self._trigger = self._tol  # an earlier lull, as while m is still 0, was not the end
        leeway = 1 if self._calls % 50 else 1000  # now and then, in case the estimate runs high
        if estimate is not None and not estimate <= leeway * self._trigger:
            return estimate, False
        worst = self.worst(iterate)
        if estimate is not None and worst > self._tol and leeway == 1:
            self._trigger = estimate * max(self._tol / worst, 0.3)
        return worst, worst <= self._tol
