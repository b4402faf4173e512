"""The primal problem in CVXPY, for Clarabel. It shares no operator with the solver.

It takes any domain, horizon and cap, with H = |p|²/2 and the coupling m^(α - 1) + ε log m.
"""

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import rivals
from ergomfg import Game
from ergomfg.compute.compiled import Array


class SolverFailed(RuntimeError):
    """The conic solver returned no solution."""


def _model(game: Game) -> tuple[Any, Any]:
    """The problem and its variable m, which runs over the free nodes of each later time slice."""
    import cvxpy as cp

    (alpha, epsilon), mesh, horizon = rivals.coupling(game), game.mesh, game.horizon
    each_slice = sp.eye_array(horizon.steps if horizon else 1)
    drops = [sp.kron(each_slice, drop, format="csr") for drop in rivals.drops(game)]
    drop, nodes = sp.vstack(drops, format="csr"), drops[0].shape[0]
    is_open = np.flatnonzero(abs(drop).sum(axis=1))  # no variable for a flow into a wall
    m, kinetic = cp.Variable(nodes), cp.Variable(nodes)
    flows = sp.eye_array(drop.shape[0], format="csc")[:, is_open] @ cp.Variable(
        len(is_open), nonneg=True
    )

    cost = cp.sum(kinetic) + cp.sum(cp.power(m, alpha)) / alpha
    cost += game.at_unknowns(game.potential) @ m
    if epsilon:
        cost -= epsilon * cp.sum(cp.entr(m) + m)
    by_direction = cp.reshape(flows, (len(drops), nodes), order="C")
    # |w|² <= 2 m kinetic
    conditions: list[Any] = [
        cp.SOC(kinetic + m, cp.vstack([np.sqrt(2) * by_direction, kinetic - m]))
    ]
    if game.max_density is not None:
        cap = game.at_unknowns(game.max_density)
        conditions.append(m[np.isfinite(cap)] <= cap[np.isfinite(cap)])

    spacings, h = np.repeat(mesh.spacing, 2), min(mesh.spacing)  # h scales the rows to order 1
    spread = sp.vstack([game.viscosity / width * sp.eye_array(nodes) for width in spacings])
    outflow = (drop.T @ spread) @ m + drop.T @ flows
    if horizon is None:  # the balance equations sum to zero, so one of them is left out
        conditions += [h * outflow[1:] == 0, cp.sum(m) == 1 / mesh.cell_volume]
    else:
        before = cp.hstack([horizon.initial_density[mesh.free], m])[:nodes]
        conditions.append(h * ((m - before) / horizon.dt + outflow) == 0)
        if horizon.final_density is None:
            cost += horizon.terminal_cost[mesh.free] @ m[-mesh.size :] / horizon.dt
        else:
            conditions.append(m[-mesh.size :] == horizon.final_density[mesh.free])
    return cp.Problem(cp.Minimize(cost), conditions), m


def clarabel(game: Game, tolerance: float, time_limit: float = math.inf) -> tuple[Array, float]:
    """The density, and Clarabel's own time on one thread. At the limit it gives its last iterate.

    QDLDL is its faster factorisation on a plane, and the supernodal faer with a third axis.
    """
    import cvxpy as cp

    problem, m = _model(game)
    options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    method = "qdldl" if len(game.field_shape) < 3 else "faer"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # accuracy is measured by the caller
        try:
            problem.solve(
                cp.CLARABEL,
                direct_solve_method=method,
                max_threads=1,
                time_limit=time_limit,
                **options,
            )
        except cp.SolverError as error:
            raise SolverFailed from error
    if m.value is None or problem.solver_stats.solve_time is None:
        raise SolverFailed
    return m.value, problem.solver_stats.solve_time
