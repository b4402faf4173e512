"""Fokker-Planck relative to m: at each node, log(outflow / inflow) = 0.

A player jumps to neighbour k at the rate (ν + mobility · drop₊)/h², where the drop is that of u
and the mobility is H'(r)/r. Divided by m, the flows hold only ratios of neighbouring densities.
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
    problem: Problem, block: Block, viscosity: float, u: Array, z: Array, mobility: Array | None
) -> tuple[Array, Array]:
    """The outflow and inflow of a block's nodes, over their m. No `mobility` stands for 1."""
    outflow, inflow = np.empty(block.size), np.empty(block.size)
    _sum_flows(block.runs, problem.grid.rates, viscosity, u, z, mobility, outflow, inflow)
    if problem.grid.steps:
        outflow += 1 / problem.grid.dt
        inflow += carried_over(problem, block, z)
    return outflow, inflow


def carried_over(problem: Problem, block: Block, z: Array) -> Array:
    """The inflow from the time slice before, over m."""
    start, stop, size = block.nodes.start, block.nodes.stop, problem.grid.mesh.size
    earlier = z[max(start - size, 0) : max(stop - size, 0)]
    if start < size:
        earlier = np.concatenate([problem.log_initial[start:stop], earlier])
    return exponential(earlier - z[block.nodes]) / problem.grid.dt


@inlined
def _jump(nu: float, mobility: Array | None, node: int, drop: float) -> float:
    """h² times the rate at which a node is left down a drop in u."""
    return nu + _at(mobility, node) * max(drop, 0.0)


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
    mobility: Array | None,
    outflow: Array,
    inflow: Array,
) -> None:
    first = runs[0, 0]
    for i in range(outflow.size):
        outflow[i] = inflow[i] = 0.0
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset, kept, weight = runs[run, 2 + k], inside(runs[run, -1], k), rates[k] ** 2
            if offset or not kept:
                for i in range(runs[run, 0], runs[run, 1]):
                    j = i + offset
                    drop = u[i] - kept * u[j]
                    outflow[i - first] += weight * _jump(nu, mobility, i, drop)
                    inflow[i - first] += (
                        kept * weight * _jump(nu, mobility, j, -drop) * exp(z[j] - z[i])
                    )


@kernel
def linearise_flows(
    runs: Runs,
    rates: Rates,
    nu: float,
    u: Array,
    z: Array,
    mobility: Array | None,
    ratio: Array,
    leave: Singles,
    arrive: Singles,
    steer: Singles,
) -> None:
    """The jumps of three chains. `ratio` is outflow / inflow.

    `leave` linearises HJB in u. Outflow times log(ratio) is linearised in z by `arrive`, and in u,
    at a fixed mobility, by `steer`.
    """
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset, kept = runs[run, 2 + k], inside(runs[run, -1], k)
            weight = rates[k] ** 2 if offset or not kept else 0.0
            leaving, arriving, steering = leave[k], arrive[k], steer[k]
            for i in range(runs[run, 0], runs[run, 1]):
                j = i + offset
                drop = u[i] - kept * u[j]
                source = kept * weight * ratio[i] * exp(z[j] - z[i])
                downhill = 1.0 if drop > 0 else 0.0 if drop < 0 else 0.5
                leaving[i] = weight * _jump(nu, mobility, i, drop)
                arriving[i] = source * _jump(nu, mobility, j, -drop)
                steering[i] = downhill * weight * _at(mobility, i) + (1 - downhill) * source * _at(
                    mobility, j
                )
