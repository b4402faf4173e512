"""The certificate: how far (m, w, u, λ) is from an equilibrium, whichever method produced it."""

import math
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_mismatch, dot, norms, total
from ergomfg.convex.balance import flows
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import by_node
from ergomfg.games.couplings import TINY
from ergomfg.grids.grid import Block
from ergomfg.grids.rooms import RoomSolver


def certify(iterate: Iterate) -> tuple[dict[str, float], Array]:
    """The residuals that docs/method.md defines, and the pressure."""
    certificate = Certificate(iterate)
    return certificate.residuals, certificate.pressure


def largest(residuals: dict[str, float]) -> float:
    """The largest residual, or NaN if there is one."""
    return float(np.max(list(residuals.values())))


class Certificate:
    """Densities and fluxes are measured against the mean density, so that units do not matter."""

    def __init__(self, iterate: Iterate) -> None:
        self._iterate, self._problem = iterate, iterate.problem
        problem, grid = self._problem, self._problem.grid
        self._m, self._w, self._u = iterate.m.ravel(), by_node(iterate.w), iterate.u.ravel()
        self.pressure = np.zeros(grid.shape)
        # F* is taken over densities up to a ceiling. Without one it is infinite if f is bounded.
        self._ceiling = (
            2 * float(self._m.max()) if problem.is_degenerate else grid.size * problem.mean_density
        )

        means = np.sum(grid.map(self._sums), axis=0) / grid.size
        self._nodewise_hjb, hjb, flux, density, primal, conjugate = means
        unit, gain = problem.mean_density, iterate.ergodic_constant * problem.mean_density
        mass = abs(density / unit - 1)
        if problem.initial is not None:
            gain = dot(problem.initial, self._u[: grid.mesh.size]) / (grid.dt * grid.size)
            remaining = self._m.reshape(grid.steps, -1).sum(axis=1) * grid.mesh.cell_volume
            mass = abs(remaining + problem.mass_left(self._m, self._w) - 1).max()
        dual = gain - conjugate
        self.residuals = {
            "hjb": math.sqrt(hjb),
            "fokker_planck": self._distance_to_constraint() / unit,
            "flux": math.sqrt(flux) / unit,
            "mass": float(mass),
            "duality_gap": float(abs(primal - dual) / max(unit, abs(dual))),
        }

    @cached_property
    def nodewise(self) -> dict[str, float]:
        """HJB as an equality, and Fokker-Planck relative to m. Both hold only with viscosity."""
        problem, z, mobility = self._problem, self._iterate.log_m, None
        game, grid = problem.game, problem.grid
        if game.viscosity == 0:
            return {}
        if z is None:
            z = np.maximum(self._m, TINY)
            np.log(z, out=z)
        if not game.hamiltonian.is_quadratic:
            momenta = grid.map(lambda block: problem.local_momentum(block, self._u))
            mobility = game.hamiltonian.mobility(np.concatenate(momenta))

        def squares(block: Block) -> float:
            ratio, inflow = flows(problem, block, game.viscosity, self._u, z, mobility)
            np.log(np.divide(ratio, inflow, out=ratio), out=ratio)
            return dot(ratio, ratio)

        relative = math.sqrt(sum(grid.map(squares)) / grid.size)
        return {"hjb": math.sqrt(self._nodewise_hjb), "fokker_planck": relative}

    def _distance_to_constraint(self) -> float:
        problem, grid = self._problem, self._problem.grid
        defect = problem.defect(self._m, self._w)
        image = np.empty_like(defect)
        if grid.mesh.is_box:
            problem.normal_solver.solve(defect, image)
        elif not grid.steps:
            problem.hessian_solver(1.0, 2.0, accuracy=1e-2).solve(defect, image)
        else:  # an upper bound: the change in m alone that meets the constraint
            RoomSolver(problem.multigrid, [(problem.game.viscosity, 0.0)], 1e-2).solve(
                defect, image
            )
            defect = image
        return math.sqrt(abs(dot(defect, image)) / grid.size)

    def _sums(self, block: Block) -> tuple[float, ...]:
        """Over one block: the squared HJB and flux residuals, the mass, and both objectives."""
        problem, nodes, w = self._problem, block.nodes, self._w
        hamiltonian, coupling = problem.game.hamiltonian, problem.coupling_on(nodes)
        potential, given = problem.potential[nodes], self._m[nodes]
        y = problem.local_adjoint(block, self._u, self._iterate.ergodic_constant)
        excess, r = problem.excess(y, potential)

        # A density out of bounds is charged to HJB. At an upper bound, the pressure makes it hold.
        bounds = problem.bounds_on(nodes)
        m = bounds.confine(np.maximum(given, 0))
        outside, positive = (given - m) / problem.mean_density, np.maximum(m, TINY)
        z = self._iterate.log_m
        hjb = excess - (coupling(positive) if z is None else coupling.at_log(z[nodes])[0])
        if problem.is_bounded:
            held = (m >= (np.inf if bounds.cap is None else bounds.cap)) & (hjb > 0)
            held[bounds.last] = True
            self.pressure.reshape(-1)[nodes][held], hjb[held] = hjb[held], 0
        trespass, equality = dot(outside, outside), dot(hjb, hjb)
        if m.min() <= TINY:  # where nobody is, the convex problem asks only for an inequality
            hjb[(m <= TINY) & (hjb < 0)] = 0

        # The defect of w = m ζ(v) is taken in the flux or in m times the momentum, whichever is less.
        # For q < 2, ζ is so steep at 0 that rounding in u alone would spoil the first form.
        speed = norms(w[:, nodes]) / positive
        flux = cone_mismatch(y[1:], problem.mobility(m, r), w, nodes.start, np.ones(block.size))
        if not hamiltonian.is_quadratic and flux.any():
            ratio = hamiltonian.momentum(speed) / speed
            flux = np.fmin(flux, cone_mismatch(y[1:], m, w, nodes.start, ratio))

        cost = total(coupling.primitive(m)) + dot(m, hamiltonian.lagrangian(speed))
        return (
            equality + trespass,
            dot(hjb, hjb) + trespass,
            total(flux),
            total(given),
            cost + dot(potential, given),
            total(problem.conjugate_cost(excess, self._ceiling, nodes)),
        )
