"""The certificate: how far (m, w, u, λ) is from an equilibrium, whichever method produced it."""

import math
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_mismatch, cone_norms, dot, norms, squared_change, total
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
        problem, iterate = self._problem, self._iterate
        game, grid, z, velocity = problem.game, problem.grid, iterate.log_m, iterate.velocity
        if game.viscosity == 0:
            return {}
        if z is None:
            z = np.maximum(self._m, TINY)
            np.log(z, out=z)
        if velocity is None and not game.hamiltonian.is_quadratic:
            velocity = by_node(problem.flux(np.ones(grid.size), self._u))

        def squares(block: Block) -> tuple[float, float]:
            outflow, imbalance, mismatch = np.empty(block.size), np.empty(block.size), 0.0
            flows(problem, block, game.viscosity, self._u, z, velocity, outflow, imbalance)
            if iterate.velocity is not None:
                v = problem.local_adjoint(block, self._u, 0.0)[1:]
                ones, speed = np.ones(block.size), norms(iterate.velocity[:, block.nodes])
                mismatch = self._mismatch(block, v, cone_norms(v), ones, iterate.velocity, speed)
            return dot(imbalance, imbalance), mismatch

        means = self._nodewise_hjb, *np.sum(grid.map(squares), axis=0) / grid.size
        return dict(zip(("hjb", "fokker_planck", "flux"), map(math.sqrt, means), strict=True))

    def _mismatch(
        self, block: Block, v: Array, r: Array, m: Array, w: Array, speed: Array
    ) -> float:
        """The squared defect of w = m ζ(v), in the flux or in m times the momentum if that is less.

        For q < 2, ζ is so steep at 0 that rounding in u alone would spoil the first form.
        """
        problem, first = self._problem, block.nodes.start
        hamiltonian = problem.game.hamiltonian
        squares = cone_mismatch(v, problem.mobility(m, r), w, first, np.ones(block.size))
        if not hamiltonian.is_quadratic and squares.any():
            ratio = np.divide(hamiltonian.momentum(speed), speed, out=0 * speed, where=speed > 0)
            squares = np.fmin(squares, cone_mismatch(v, m, w, first, ratio))
        return total(squares)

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
        m = positive = given
        trespass, is_empty = 0.0, not given.min() > TINY
        if is_empty or problem.is_bounded:
            m = bounds.confine(np.maximum(given, 0))
            trespass = squared_change(given, m)[0] / problem.mean_density**2
            positive = np.maximum(m, TINY)
        z = self._iterate.log_m
        hjb = excess - (coupling(positive) if z is None else coupling.at_log(z[nodes])[0])
        if problem.is_emptied:
            # To empty a node takes a huge u. What its rounding explains is no residual.
            rounding = np.clip(hjb, *np.outer([-1e-13, 1e-13], abs(y[0])))
            hjb, excess = hjb - rounding, excess - rounding
        if problem.is_bounded:
            held = (m >= (np.inf if bounds.cap is None else bounds.cap)) & (hjb > 0)
            held[bounds.last] = True
            self.pressure.reshape(-1)[nodes][held], hjb[held] = hjb[held], 0
        equality = inequality = dot(hjb, hjb)
        if is_empty:  # where nobody is, the convex problem asks only for an inequality
            hjb[(m <= TINY) & (hjb < 0)] = 0
            inequality = dot(hjb, hjb)

        speed = norms(w[:, nodes]) / positive
        cost = total(coupling.primitive(m)) + dot(m, hamiltonian.lagrangian(speed))
        return (
            equality + trespass,
            inequality + trespass,
            self._mismatch(block, y[1:], r, m, w, speed),
            total(given),
            cost + dot(potential, given),
            total(problem.conjugate_cost(excess, self._ceiling, nodes)),
        )
