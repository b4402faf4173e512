"""The certificate: how far (m, w, u, λ) is from an equilibrium, whichever method produced it."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_mismatch, dot, norms, total
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem, by_node
from ergomfg.games.couplings import TINY
from ergomfg.grids.grid import Block


def certify(iterate: Iterate) -> tuple[dict[str, float], Array]:
    """The residuals that docs/method.md defines, and the pressure."""
    problem, level = iterate.problem, iterate.ergodic_constant
    grid = problem.grid
    m, w, u = iterate.m.ravel(), by_node(iterate.w), iterate.u.ravel()
    pressure = np.zeros(grid.size)

    sums = grid.map(lambda block: _sums(problem, block, m, w, u, level, pressure[block.nodes]))
    hjb, flux, mass, primal, conjugate = np.sum(sums, axis=0) / grid.size
    dual = level - conjugate
    residuals = {
        "hjb": math.sqrt(hjb),
        "fokker_planck": _distance_to_constraint(problem, m, w),
        "flux": math.sqrt(flux),
        "mass": float(abs(mass - 1)),
        "duality_gap": float(abs(primal - dual) / max(1, abs(dual))),
    }
    return residuals, pressure.reshape(grid.shape)


def largest(residuals: dict[str, float]) -> float:
    """The largest residual, or NaN if there is one."""
    return float(np.max(list(residuals.values())))


def _distance_to_constraint(problem: Problem, m: Array, w: Array) -> float:
    imbalance = problem.imbalance(m, w)
    multiplier = np.empty_like(imbalance)
    problem.normal_solver.solve(imbalance, multiplier)
    return math.sqrt(abs(dot(imbalance, multiplier)) / imbalance.size)


def _sums(
    problem: Problem, block: Block, m: Array, w: Array, u: Array, level: float, pressure: Array
) -> tuple[float, ...]:
    """Over one block: the squared HJB and flux residuals, the mass, and both objectives."""
    game, potential, given = problem.game, problem.potential[block.nodes], m[block.nodes]
    y = problem.local_adjoint(block, u, level)
    excess, r = problem.excess(y, potential)

    # A density out of bounds is charged to the HJB residual. At a bound, HJB is an inequality.
    m = np.clip(given, 0, game.max_density)
    outside, positive = given - m, np.maximum(m, TINY)
    hjb = excess - game.coupling(positive)
    hjb[(m <= TINY) & (hjb < 0)] = 0
    if game.max_density is not None:
        full = (m >= game.max_density) & (hjb > 0)
        pressure[full], hjb[full] = hjb[full], 0

    # The defect of w = m ζ(v) is taken in the flux or in m times the momentum, whichever is less.
    # For q < 2, ζ is so steep at 0 that rounding in u alone would spoil the first form.
    speed = norms(w[:, block.nodes]) / positive
    first = block.nodes.start
    flux = cone_mismatch(y[1:], problem.mobility(m, r), w, first, np.ones(block.size))
    if not game.hamiltonian.is_quadratic and flux.any():
        ratio = game.hamiltonian.momentum(speed) / speed
        flux = np.fmin(flux, cone_mismatch(y[1:], m, w, first, ratio))

    cost = total(game.coupling.primitive(m)) + dot(m, game.hamiltonian.lagrangian(speed))
    return (
        dot(hjb, hjb) + dot(outside, outside),
        total(flux),
        total(given),
        cost + dot(potential, given),
        total(problem.conjugate_cost(excess, problem.grid.size)),  # no node holds more mass
    )
