"""The duality gap, which a convex problem adds to the certificate."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import dot, total
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.scheme.certificate import Certificate, JointCertificate
from ergomfg.scheme.certificate import largest as largest
from ergomfg.scheme.iterate import Iterate
from ergomfg.variational.problem import Problem


def certify(iterate: Iterate) -> tuple[dict[str, float], Array]:
    """The residuals that docs/method.md defines, and the pressure."""
    certificate = certificate_of(iterate)
    return certificate.residuals, certificate.pressure


def certificate_of(iterate: Iterate) -> Certificate:
    if isinstance(iterate.problem, Problem):
        return ConvexCertificate(iterate)
    return JointCertificate(iterate) if iterate.members else Certificate(iterate)


class ConvexCertificate(Certificate):
    _problem: Problem

    def __init__(self, iterate: Iterate) -> None:
        problem = iterate.problem
        assert isinstance(problem, Problem)
        grid = problem.grid
        # F* is taken over densities up to a ceiling. Without one it is infinite if f is bounded.
        self._ceiling = grid.size * problem.mean_density
        if problem.is_degenerate:
            self._ceiling = 2 * float(iterate.m.max())
        super().__init__(iterate)
        primal, conjugate = self._objectives
        gain = iterate.ergodic_constant * problem.mean_density
        if problem.initial is not None:
            gain = dot(problem.initial, self._u[: grid.mesh.size]) / (grid.dt * grid.size)
        dual, unit = gain - conjugate, problem.mean_density * self._cost
        self.residuals["duality_gap"] = float(abs(primal - dual) / max(unit, abs(dual)))

    def _objective_sums(
        self, nodes: slice, m: Array, speed: Array, excess: Array, r: Array
    ) -> list[float]:
        """The primal objective, and the dual's F*."""
        problem, H = self._problem, self._problem.game.hamiltonian
        problem.to_density(best := excess.copy(), nodes)
        np.minimum(best, self._ceiling, out=best)
        crowding, at_best = problem.coupling_on(nodes).primitives(m, best)
        if type(H).lagrangian is Hamiltonian.lagrangian:
            # Likewise L is taken over momenta up to a ceiling. At a speed limit it turns infinite.
            ceiling = 2 * max(float(r.max()), problem.scales[0].momentum)
            r = np.minimum(H.momentum(speed), ceiling)
            effort = r * speed - H(r)
        else:
            effort = H.lagrangian(speed)
        primal = total(crowding) + dot(m, effort) + dot(problem.potential[nodes], self._m[nodes])
        return [primal, total(excess * best - at_best)]
