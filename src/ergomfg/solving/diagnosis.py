"""Why a solve failed, and what may help, in one line."""

import math

import numpy as np

from ergomfg.games.game import Game
from ergomfg.games.varying import GeneralHamiltonian
from ergomfg.nonlinear.newton import Reason
from ergomfg.scheme.certificate import largest
from ergomfg.scheme.iterate import Iterate
from ergomfg.solving.obstructions import obstruction
from ergomfg.solving.solution import Solution

_CLOSE = 1000  # a residual within so many tolerances suggests rounding, and not a hard game


def diagnosis(solution: Solution, last: Iterate, cause: str | None) -> str:
    """`cause` is the method's own account, if it gave up at the iterate `last`."""
    worst = largest(solution.residuals)
    if solution.method == "auto" and worst <= solution.tol:
        worst = largest({"weighted": worst} | solution.nodewise_residuals)
    ending = solution.status
    if ending == "iteration-limit":
        ending = "reached the iteration limit"
    text = f"{solution.method} {ending} after {solution.iterations} iterations, "

    measure = solution.history["error"][-1] if solution.iterations else 0.0
    is_rule_unmet = solution.stop != "residuals" and not measure < solution.tol
    if is_rule_unmet and math.isfinite(worst):
        text += f"with the stopping rule unmet at {measure:.2g} and residual {worst:.2g}"
    else:
        text += f"with residual {worst:.2g}"
    text += f" against tol {solution.tol:.2g}"

    if solution.stop == "custom" and math.isnan(measure) and math.isfinite(worst):
        return f"{text}: try a rule that skips NaN, as fields are NaN in obstacles"
    if is_rule_unmet and worst <= solution.tol and solution.status == "stalled":
        return f"{text}, because the game is solved and the iterates stand still: try another rule"
    if cause:
        text += f", because {cause}"
    if cause and not _is_rounding(solution, worst, cause):
        found = obstruction(last)
        if found:
            return f"{text}; {found.cause}: try {found.advice}"
    text += f": try {_advice(solution, worst, cause)}"
    if solution.method != "auto":
        text += ", or method 'auto'"
    return text


def _is_rounding(solution: Solution, worst: float, cause: str | None) -> bool:
    return cause == Reason.ROUNDING.value or worst < _CLOSE * solution.tol


def _advice(solution: Solution, worst: float, cause: str | None) -> str:
    has_step = solution.step is not None
    if solution.status == "iteration-limit":
        return "a larger max_iter or another step" if has_step else "a larger max_iter or tol"
    if has_step:
        return "a smaller step" if solution.status == "diverged" else "another step"
    if _is_rounding(solution, worst, cause):
        return "a larger tol"
    return _easier(solution.game)


def _easier(game: Game) -> str:
    if any(map(_is_singular, game.members)):
        return (
            "a Hamiltonian that is finite at m = 0, such as p^2 / (2 (0.1 + m)^0.5) for "
            "p^2 / (2 m^0.5), since the crowd may be too thin in places for this one"
        )
    if game.horizon is not None and game.horizon.final_density is not None:
        advice = "more time steps, or a small constant added to final_density"
        if game.mesh.pack(game.horizon.final_density).min() == 0:
            advice = f"obstacles where the final_density is 0, as nobody may pass there, {advice}"
        return advice
    advice = "a larger viscosity"
    if game.horizon is not None:
        advice += " or more time steps"
    if game.general_terms:
        advice += ", a guess, or as start the solution of an easier game"
    return advice


def _is_singular(game: Game) -> bool:
    H = game.hamiltonian
    if not isinstance(H, GeneralHamiltonian):
        return False
    empty = {name: np.zeros(1) for name in game.sampling.names.densities}
    with np.errstate(all="ignore"):
        return not np.isfinite(H.at({**H.typical, **empty})(np.ones(1))).all()
