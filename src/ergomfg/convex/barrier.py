"""The primal problem in variables that must stay positive, and its Newton system.

Here x = (m, a), flat, where a = ±w are the flows that K makes nonnegative. With the velocity
b = a/m, the cost at a node is φ = F(m) + V m + m L(|b|).
"""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import inner, norms
from ergomfg.convex.problem import Problem, by_node
from ergomfg.convex.star_system import StarSystem


class Expansion:
    """The gradient of φ at x, and the quantities that make up its Hessian."""

    def __init__(self, problem: Problem, x: Array) -> None:
        game = problem.game
        self.m, self.velocity = x[0], x[1:] / x[0]
        self.speed = norms(self.velocity)
        self.momentum = game.hamiltonian.momentum(self.speed)
        cost, self.growth = game.coupling.at_log(np.log(self.m))
        self.gradient = np.empty_like(x)
        self.gradient[0] = cost + problem.potential - game.hamiltonian(self.momentum)
        self.gradient[1:] = self.velocity * (self.momentum / self.speed)


class NewtonSystem:
    """Minimises ½ dx·(∇²φ + W) dx - force·dx over x + dx in D, for a positive diagonal W.

    At each node, the inverse of ∇²φ + W is σ (1, c)(1, c)ᵀ plus diag(e) - κ t tᵀ on the flows.
    Eliminating dx with it leaves a sparse system in the multipliers (u, λ).
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._stars = StarSystem(problem.grid)
        rates = np.array(problem.grid.rates)[:, None]
        self._rates, self.signs = abs(rates), np.vstack([[1.0], np.sign(rates)])

    def adjoint(self, u: Array, level: float) -> Array:
        return self.signs * by_node(self._problem.adjoint(u, level))

    def factor(self, at: Expansion, weights: Array) -> None:
        # ∇²L/m has one eigenvalue along the velocity and another across it.
        heading = at.velocity / at.speed
        across = at.momentum / (at.speed * at.m)
        along = 1 / (self._problem.game.hamiltonian.curvature(at.momentum) * at.m)
        e = self._e = 1 / (across + weights[1:])
        t = self._t = e * heading
        divisor = inner(heading * t, along + weights[1:])
        kappa = self._kappa = (along - across) / divisor
        c = self._c = t * (along * at.speed / divisor)
        stiffness = at.growth / at.m + weights[0] + inner(at.velocity * weights[1:], c)
        sigma = self._sigma = 1 / stiffness

        def on_star(slopes: Array) -> Array:
            """The row that takes u on a star to Σ slopes · (u - neighbour)/h."""
            drops = slopes * self._rates
            return np.vstack([drops.sum(axis=0), -drops])

        transport, turning = on_star(self._problem.game.viscosity * self._rates + c), on_star(t)
        self._stars.factor([(sigma, transport), (-kappa, turning)], e * self._rates**2)

    def solve(self, x: Array, force: Array) -> tuple[Array, Array, float]:
        """dx, and the changes of u and λ."""
        free = self._respond(force)
        trial = self.signs * (x + free)
        imbalance = self._problem.imbalance(trial[0], trial[1:])
        du, dlevel = self._stars.solve(-imbalance, x.shape[1] - trial[0].sum())
        return free + self._respond(self.adjoint(du, dlevel)), du, dlevel

    def _respond(self, force: Array) -> Array:
        dm = self._sigma * (force[0] + inner(self._c, force[1:]))
        sideways = self._e * force[1:] - self._t * (self._kappa * inner(self._t, force[1:]))
        return np.vstack([dm, self._c * dm + sideways])
