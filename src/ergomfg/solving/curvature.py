"""The curvature L of the dual at a solution, near which DFB0 and DFB1 are stable for γ < 2/L.

The backward step confines the iterates to a subspace, so only the Hessian's restriction to it
counts. For DFB1 that is {(λ - ν Δ_h u, -D_h u)}, on which |y|² is u·(ν² Δ_h² - 2 Δ_h)u + Σ λ².
Each difference of u stands in D_h u twice, once in K and once outside. DFB0 ties only the first
to u, which turns the 2 into 1; the second is free, and has the curvature m H'(r)/r.
"""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.linear.lanczos import largest_eigenvalue
from ergomfg.scheme.transport import Solver
from ergomfg.solving.packing import iterate_of
from ergomfg.solving.solution import Solution
from ergomfg.variational.problem import Problem, by_node

_INCREMENT = 1e-6  # of the dual point, as a root mean square, in differences of the gradient
_AT_REST = 1e-8  # a momentum that stands for 0, where H'(r)/r may have no value
_SLOW = 1e-4  # if H'(r)/r still grows between this and that, it is taken to have no bound
_GROWTH = 1.01  # that is more than a smooth H can show there


def curvature(solution: Solution, method: str = "dfb1") -> float:
    """The Lipschitz constant L that limits the step of "dfb1" or "dfb0" near `solution`."""
    if not isinstance(solution, Solution):
        raise InvalidInput(f"curvature takes a Solution, not {solution!r:.60}")
    if not isinstance(method, str) or method.lower() not in ("dfb0", "dfb1"):
        raise InvalidInput(
            f"only the steps of 'dfb0' and 'dfb1' have a limit, not of {method!r:.60}"
        )
    is_dfb1 = method.lower() == "dfb1"
    problem = Problem(solution.game)
    iterate = iterate_of(problem, solution)
    point = np.append(iterate.u, iterate.ergodic_constant)
    if not np.isfinite(point).all():
        raise InvalidInput("the solution is not finite: it comes from a solve that diverged")

    # Where r can be 0 with a free direction in K, a flux that is steep at rest has no bound.
    at_rest, slow = problem.game.hamiltonian.mobility(np.array([_AT_REST, _SLOW]))
    is_steep = at_rest > _GROWTH * slow
    has_free_direction = problem.viscosity == 0 or not is_dfb1
    if problem.is_degenerate or (is_steep and has_free_direction):
        return math.inf
    with np.errstate(all="ignore"):
        if is_dfb1:
            return _restricted(problem, point, problem.transport.normal_solver)
        _, r = problem.excess(by_node(iterate.dual), problem.potential)
        free = problem.mobility(iterate.m.ravel(), np.maximum(r, _AT_REST)).max()
        metric = problem.transport.solver(1.0, 1.0, accuracy=1e-12)
        return max(float(free), _restricted(problem, point, metric))


def _restricted(problem: Problem, point: Array, metric: Solver) -> float:
    """The largest eigenvalue of the Hessian in [u, λ]. `metric` inverts the norm's part in u."""
    nodes = problem.grid.size
    m = np.empty(nodes)
    increment = _INCREMENT * math.sqrt(nodes)

    def gradient(x: Array) -> Array:
        out = np.empty_like(x)
        out[-1] = nodes * problem.reduced_gradient(x[:-1], x[-1], m, out[:-1])
        return out

    def hessian(direction: Array) -> Array:
        move = increment * direction
        return (gradient(point + move) - gradient(point - move)) / (2 * increment)

    def inverse_metric(g: Array) -> Array:
        out = g / nodes
        metric.solve(g[:-1], out[:-1])
        if not problem.grid.steps:
            out[:-1] += g[:-1].mean()  # constants need a length too, or their rounding grows unseen
        return out

    noise = np.random.default_rng(0).normal(size=problem.zeros().shape)
    probe = np.append(problem.constraint(noise), 0.0 if problem.grid.steps else math.sqrt(nodes))
    return largest_eigenvalue(hessian, inverse_metric, probe)
