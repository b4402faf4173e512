"""What the residuals leave open, said in words."""

import math

import numpy as np

from ergomfg.scheme.certificate import Certificate, largest
from ergomfg.scheme.discrete import LEAST_TARGET
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.monotonicity import violation
from ergomfg.solving.wells import count_wells as count_wells

_LEEWAY = 1000  # by which the nodewise residuals may exceed the others, where the crowd is thin
_GROSS = 0.1  # a nodewise residual that no such leeway excuses
_OPEN_OFFSET = 1e-5  # the doubt in u that is worth a word
_BALANCE_ERRORS = (1e-15, 1e-7)  # from rounding, up to where even a shallow dip would part wells


def caveats(iterate: Iterate, certificate: Certificate, tol: float) -> tuple[bool, tuple[str, ...]]:
    """Whether u is certified at every node, and the notes for the user."""
    problem = iterate.problem
    worst = max(largest(certificate.residuals), tol)
    is_converged = worst <= tol
    if problem.is_target_raised:
        return False, (
            f"The final density is below {LEAST_TARGET:g} of its mean in places, and is met only "
            "to that accuracy. There u is very large, and depends on this floor.",
        )
    if problem.viscosity == 0:
        thinnest = float(iterate.m.min()) / problem.mean_density
        if thinnest > math.sqrt(worst):
            return is_converged, ()
        return False, (
            "Without viscosity, u is not unique where m is 0. m and w are not affected.",
        )
    nodewise = largest(certificate.nodewise)
    if not nodewise <= min(_LEEWAY * worst, max(_GROSS, worst)):
        return False, (
            f"u is not certified where m is nearly 0: the residual there is {nodewise:.2g}. "
            "Method 'auto' solves for u at every node.",
        )
    wells = _parted_wells(iterate, nodewise)
    if wells > 1:
        return is_converged, (
            f"A deep vacuum parts the crowd into {wells} wells. The flow between them is lost "
            "in rounding, which leaves open the offset of u from one well to another, and u "
            "and log m in the vacuum between them. m, w and λ are not affected.",
        )
    return is_converged, ()


def _parted_wells(iterate: Iterate, nodewise: float) -> int:
    """The flow between two wells is in proportion to m at the pass. It alone ties their u."""
    problem = iterate.problem
    if not problem.has_constant or problem.game.discount or iterate.log_m is None:
        return 1
    depth = math.log(_OPEN_OFFSET / np.clip(nodewise, *_BALANCE_ERRORS))
    if not np.ptp(iterate.log_m) > depth:
        return 1
    return count_wells(iterate.log_m, problem.grid.mesh, depth)


def uniqueness(iterate: Iterate) -> list[str]:
    """A note, if the game may have other equilibria."""
    if iterate.problem.is_social:  # solving/planner.py judges whether it is the best
        return []
    terms = iterate.problem.game.general_terms
    if not terms:
        return []
    place = violation(iterate)
    if place:
        cause = f"The Lasry-Lions monotonicity condition fails at this solution, as near {place}"
    elif "a decreasing coupling" in terms:
        cause = "The coupling decreases at some densities"
    else:
        return []
    return [f"{cause}. So the equilibrium may not be unique: a guess can lead to another."]
