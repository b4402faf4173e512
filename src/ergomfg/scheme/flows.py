"""Fokker-Planck relative to m: log(outflow / inflow) = 0, and the stencils of its derivatives.

Divided by m, the flows hold only ratios of neighbouring densities. So in z = log m the equation is
as exact where m is 1e-300 as where it is 1.
"""

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel
from ergomfg.compute.vector_math import exp, exponential
from ergomfg.grids.grid import Block
from ergomfg.grids.stencils import Rates, Runs, inside
from ergomfg.linear.operators import Singles
from ergomfg.scheme.rates import Motion, chosen_rate, jump_rate
from ergomfg.scheme.sampled import SampledGame


def balance(
    problem: SampledGame, block: Block, motion: Motion, z: Array, outflow: Array, imbalance: Array
) -> None:
    """Fill a block's outflow over m, and log(outflow / inflow)."""
    _sum_flows(block.runs, problem.grid.rates, *motion, z, outflow, imbalance)
    if problem.grid.steps:
        outflow += 1 / problem.grid.dt
        imbalance += carried_over(problem, block, z)
    if problem.entries is not None:
        imbalance += entering(problem, block, z)
    np.log(np.divide(outflow, imbalance, out=imbalance), out=imbalance)


def carried_over(problem: SampledGame, block: Block, z: Array) -> Array:
    """The inflow from the time slice before, over m."""
    start = block.nodes.start
    stop = block.nodes.stop
    size = problem.grid.mesh.size
    earlier = z[max(start - size, 0) : max(stop - size, 0)]
    if start < size:
        earlier = np.concatenate([problem.log_initial[start:stop], earlier])
    return exponential(earlier - z[block.nodes]) / problem.grid.dt


def entering(problem: SampledGame, block: Block, z: Array) -> Array:
    """The entries, over m."""
    return exponential(problem.log_entries[block.nodes] - z[block.nodes])


@inlined
def _mobility_at(mobility: Array | None, node: int) -> float:
    if mobility is None:
        return 1.0
    return mobility[node]


@inlined
def _step(x: float) -> float:
    """Heaviside's function, which is ½ at 0."""
    if x > 0:
        return 1.0
    if x < 0:
        return 0.0
    return 0.5


@kernel
def add_transport(runs: Runs, rates: Rates, jumps: Array, u: Array, local: Array) -> None:
    """What jumps at given rates add to HJB: Σₖ jumps[k] (u - uₖ)."""
    first = runs[0, 0]
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset = runs[run, 2 + k]
            kept = inside(runs[run, -1], k)
            for i in range(runs[run, 0], runs[run, 1]):
                local[i - first] += jumps[k, i] * (u[i] - kept * u[i + offset])


@kernel
def _sum_flows(
    runs: Runs,
    rates: Rates,
    nu: float,
    u: Array,
    velocity: Array | None,
    passive: Array | None,
    z: Array,
    outflow: Array,
    inflow: Array,
) -> None:
    first = runs[0, 0]
    for i in range(outflow.size):
        outflow[i] = inflow[i] = 0.0
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset = runs[run, 2 + k]
            kept = inside(runs[run, -1], k)
            rate = rates[k]
            if offset or not kept:
                for i in range(runs[run, 0], runs[run, 1]):
                    j = i + offset
                    drop = u[i] - kept * u[j]
                    back = jump_rate(nu, velocity, passive, k ^ 1, j, rate, -drop)
                    outflow[i - first] += jump_rate(nu, velocity, passive, k, i, rate, drop)
                    inflow[i - first] += kept * back * exp(z[j] - z[i])


@kernel
def linearise_flows(
    runs: Runs,
    rates: Rates,
    nu: float,
    u: Array,
    velocity: Array | None,
    passive: Array | None,
    z: Array,
    mobility: Array | None,
    imbalance: Array,
    hjb_u: Singles,
    balance_z: Singles,
    balance_u: Singles,
) -> None:
    """The weights of three stencils: HJB in u, and outflow times imbalance in z and in u.

    The last holds the mobility fixed.
    """
    for run in range(len(runs)):
        for k in range(len(rates)):
            offset = runs[run, 2 + k]
            kept = inside(runs[run, -1], k)
            rate = rates[k] if offset or not kept else 0.0
            is_open = 1.0 if rate else 0.0
            leaving = hjb_u[k]
            arriving = balance_z[k]
            steering = balance_u[k]
            for i in range(runs[run, 0], runs[run, 1]):
                j = i + offset
                drop = u[i] - kept * u[j]
                source = kept * exp(z[j] - z[i] + imbalance[i])
                leaving[i] = jump_rate(nu, velocity, passive, k, i, rate, drop)
                back = jump_rate(nu, velocity, passive, k ^ 1, j, rate, -drop)
                arriving[i] = is_open * source * back
                # A change in the drop steers those who stand at the upper end of the face.
                is_upper = _step(chosen_rate(velocity, k, i, rate, drop))
                steered = is_upper * _mobility_at(mobility, i)
                steered += (1 - is_upper) * source * _mobility_at(mobility, j)
                steering[i] = steered * rate**2


@kernel
def linearise_rates(
    runs: Runs,
    rates: Rates,
    z: Array,
    imbalance: Array,
    slopes: Array,
    weights: Array,
    shift: Array,
) -> None:
    """The stencil of outflow times imbalance in a field, in which the rates have these `slopes`."""
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1]):
            shift[i] = 0.0
        for k in range(len(rates)):
            offset = runs[run, 2 + k]
            linked = 1.0 if offset else 0.0
            for i in range(runs[run, 0], runs[run, 1]):
                j = i + offset
                weights[k, i] = linked * slopes[k ^ 1, j] * exp(z[j] - z[i] + imbalance[i])
                shift[i] += slopes[k, i] - weights[k, i]
