"""Fokker-Planck relative to m: at each node, log(outflow / inflow) = 0.

A player jumps to neighbour k at the rate ν/h² + drift₊/h, where the drift is H'(r)/r times the
downward slope of u. Divided by m, the flows hold only ratios of neighbouring densities.
So in z = log m the equation is as exact where m is 1e-300 as where it is 1.
"""

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel
from ergomfg.compute.vector_math import exp, exponential
from ergomfg.convex.problem import Problem
from ergomfg.grids.chains import Singles
from ergomfg.grids.grid import Block
from ergomfg.grids.stencils import Rates, Runs, inside


def flows(
    problem: Problem,
    block: Block,
    viscosity: float,
    u: Array,
    z: Array,
    drift: Array | None,
    outflow: Array,
    imbalance: Array,
) -> None:
    """Fill a block's outflow over m, and log(outflow / inflow). No `drift` stands for -D_h u."""
    _sum_flows(block.runs, problem.grid.rates, viscosity, u, z, drift, outflow, imbalance)
    if problem.grid.steps:
        outflow += 1 / problem.grid.dt
        imbalance += carried_over(problem, block, z)
    np.log(np.divide(outflow, imbalance, out=imbalance), out=imbalance)


def carried_over(problem: Problem, block: Block, z: Array) -> Array:
    """The inflow from the time slice before, over m."""
    start, stop, size = block.nodes.start, block.nodes.stop, problem.grid.mesh.size
    earlier = z[max(start - size, 0) : max(stop - size, 0)]
    if start < size:
        earlier = np.concatenate([problem.log_initial[start:stop], earlier])
    return exponential(earlier - z[block.nodes]) / problem.grid.dt


@inlined
def _pull(drift: Array | None, k: int, node: int, rate: float, drop: float) -> float:
    """The rate at which the drift leads from a node to neighbour k, if it is positive."""
    if drift is None:
        return drop * rate**2
    return drift[k, node] * rate


@inlined
def _at(mobility: Array | None, node: int) -> float:
    if mobility is None:
        return 1.0
    return mobility[node]


@kernel
def _sum_flows(
    runs: Runs,
    rates: Rates,
    nu: float,
    u: Array,
    z: Array,
    drift: Array | None,
    outflow: Array,
    inflow: Array,
) -> None:
    first = runs[0, 0]
    for i in range(outflow.size):
        outflow[i] = inflow[i] = 0.0
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset, kept, rate = runs[run, 2 + k], inside(runs[run, -1], k), rates[k]
            if offset or not kept:
                for i in range(runs[run, 0], runs[run, 1]):
                    j = i + offset
                    drop = u[i] - kept * u[j]
                    there = nu * rate**2 + max(_pull(drift, k, i, rate, drop), 0.0)
                    back = nu * rate**2 + max(_pull(drift, k ^ 1, j, -rate, -drop), 0.0)
                    outflow[i - first] += there
                    inflow[i - first] += kept * back * exp(z[j] - z[i])


@kernel
def linearise_flows(
    runs: Runs,
    rates: Rates,
    nu: float,
    u: Array,
    z: Array,
    mobility: Array | None,
    drift: Array | None,
    imbalance: Array,
    leave: Singles,
    arrive: Singles,
    steer: Singles,
) -> None:
    """The jumps of three chains.

    `leave` linearises HJB in u. Outflow times imbalance is linearised in z by `arrive`, and in u,
    at a fixed mobility H'(r)/r, by `steer`.
    """
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset, kept = runs[run, 2 + k], inside(runs[run, -1], k)
            rate = rates[k] if offset or not kept else 0.0
            leaving, arriving, steering = leave[k], arrive[k], steer[k]
            for i in range(runs[run, 0], runs[run, 1]):
                j = i + offset
                drop = u[i] - kept * u[j]
                pull, source = (
                    _pull(drift, k, i, rate, drop),
                    kept * exp(z[j] - z[i] + imbalance[i]),
                )
                back = nu * rate**2 + max(_pull(drift, k ^ 1, j, -rate, -drop), 0.0)
                downhill = 1.0 if pull > 0 else 0.0 if pull < 0 else 0.5
                steered = downhill * _at(mobility, i) + (1 - downhill) * source * _at(mobility, j)
                leaving[i] = nu * rate**2 + max(pull, 0.0)
                arriving[i], steering[i] = source * back, steered * rate**2
