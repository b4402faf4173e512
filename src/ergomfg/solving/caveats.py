"""What the residuals leave open, said in words."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.grids.mesh import Mesh
from ergomfg.scheme.certificate import Certificate, largest
from ergomfg.scheme.discrete import LEAST_TARGET
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.monotonicity import violation

_LEEWAY = 1000  # by which the nodewise residuals may exceed the others, where the crowd is thin
_OPEN_OFFSET = 1e-5  # the doubt in u that is worth a word


def caveats(iterate: Iterate, certificate: Certificate, tol: float) -> tuple[bool, tuple[str, ...]]:
    """Whether u is certified at every node, and the notes for the user."""
    problem, worst = iterate.problem, max(largest(certificate.residuals), tol)
    thinnest = float(iterate.m.min()) / problem.mean_density
    if problem.is_target_raised:
        return False, (
            f"The final density is below {LEAST_TARGET:g} of its mean in places, and is met only "
            "to that accuracy. There u is very large, and depends on this floor.",
        )
    if problem.viscosity == 0:
        if thinnest > math.sqrt(worst):
            return worst <= tol, ()
        return False, (
            "Without viscosity, u is not unique where m is 0. m and w are not affected.",
        )
    nodewise = largest(certificate.nodewise)
    if not nodewise <= min(_LEEWAY * worst, max(0.1, worst)):
        return False, (
            f"u is not certified where m is nearly 0: the residual there is {nodewise:.2g}. "
            "Method 'auto' solves for u at every node.",
        )
    if problem.has_constant and not problem.game.discount and iterate.log_m is not None:
        # The flow between two wells is in proportion to m at the pass. It alone ties their u.
        depth = math.log(_OPEN_OFFSET / min(max(nodewise, 1e-15), _OPEN_OFFSET / 100))
        if (
            np.ptp(iterate.log_m) > depth
            and (count := count_wells(iterate.log_m, problem.grid.mesh, depth)) > 1
        ):
            return worst <= tol, (
                f"A deep vacuum parts the crowd into {count} wells. The flow between them is lost "
                "in rounding, which leaves open the offset of u from one well to another, and u "
                "and log m in the vacuum between them. m, w and λ are not affected.",
            )
    return worst <= tol, ()


def uniqueness(iterate: Iterate) -> list[str]:
    """A note, if the game may have other equilibria."""
    if iterate.problem.is_social:  # solving/planner.py judges whether it is the best
        return []
    terms = iterate.problem.game.general_terms
    if place := terms and violation(iterate):
        cause = f"The Lasry-Lions monotonicity condition fails at this solution, as near {place}"
    elif "a decreasing coupling" in terms:
        cause = "The coupling decreases at some densities"
    else:
        return []
    return [f"{cause}. So the equilibrium may not be unique: a guess can lead to another."]


def count_wells(z: Array, mesh: Mesh, depth: float) -> int:
    """The peaks of z from which every way to a higher one falls by more than `depth`."""
    own = np.arange(mesh.size)
    summit = own.copy()
    for beside in mesh.neighbours:
        summit = np.where((beside >= 0) & (z[beside] > z[summit]), beside, summit)
    while not np.array_equal(summit, higher := summit[summit]):
        summit = higher
    ahead = mesh.neighbours[::2]
    ways, here = np.nonzero((ahead >= 0) & (summit[ahead] != summit))
    there = ahead[ways, here]
    passes = np.minimum(z[here], z[there])
    order = np.argsort(-passes)
    _, highest = np.unique((summit[here] * mesh.size + summit[there])[order], return_index=True)

    leaders: dict[int, int] = {}

    def leader(peak: int) -> int:
        while peak in leaders:
            leaders[peak], peak = leaders.get(leaders[peak], leaders[peak]), leaders[peak]
        return peak

    count = 1
    for edge in order[np.sort(highest)].tolist():  # join the basins, from the highest pass down
        lower, upper = sorted(
            (leader(summit[here[edge]]), leader(summit[there[edge]])), key=z.__getitem__
        )
        if lower != upper:
            leaders[lower] = upper
            count += bool(z[lower] - passes[edge] > depth)
    return count
