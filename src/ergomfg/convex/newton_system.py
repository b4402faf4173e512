"""Solving the Newton system: GMRES with two multigrid cycles, or where that stalls, sparse LU.

Put δz = ψ - E δu, and take e times the first row from the second. If K = TE + eB + eGE, then

    (T + eG) ψ = second row - e · first row,        (B + GE) δu = first row + G ψ.

Both are M-matrices: one runs forward in time, and one backward. Since T and B are close to K over
the `response`, a number e and an operator E = e₀ + e₁K make that condition nearly hold.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.convex.jacobian import Jacobian
from ergomfg.grids.grid import Block
from ergomfg.grids.multigrid import ApproximateInverse
from ergomfg.optimise.krylov import GMRES

_RESTART, _MAX_STEPS = 30, 90
_W_STEPS = 15  # beyond which the W-cycle is given up for a V-cycle
_STALLED = 0.3  # of the residual, left by GMRES
_LU_BUDGET = 1e6  # unknowns times their cross-section, for which a factorisation takes a second
# The wavenumbers, in 1/length, at which the sweeps in time are most accurate.
_SOFT, _STIFF, _BRIEF = 8.0, 30.0, 5.0
_SWITCH = 0.3  # the share of the outflow at which a decay makes a node stiff


class NewtonSystem:
    """`is_direct` chooses LU. It is set once GMRES stalls, if the system `is_small`."""

    def __init__(self, jacobian: Jacobian) -> None:
        grid, self._jacobian = jacobian.grid, jacobian
        self._sweeps = _SweepsInTime(jacobian) if grid.steps else _Sweeps(jacobian)
        self._gmres = GMRES(2 * grid.size + 1, _RESTART, grid.threads)
        self.is_small = grid.size**2 / max(grid.steps, *grid.mesh.shape) <= _LU_BUDGET
        self.is_direct = False

    def step(self, accuracy: float, limit: float = math.inf) -> Array:
        """The Newton step, which leaves `accuracy` times the linearised residual."""
        jacobian, right = self._jacobian, self._jacobian.residual(limit)
        solution = np.empty_like(right)
        if not self.is_direct:
            (sweeps := self._sweeps).fit()
            system = jacobian.apply, sweeps.apply, right, solution
            solve = partial(self._gmres.solve, *system, accuracy)
            if sweeps.backward.visits == 2 and not (left := solve(_W_STEPS)) <= accuracy:
                sweeps.backward.visits = 1
            if sweeps.backward.visits == 1:
                left = solve(_MAX_STEPS)
            self.is_direct = self.is_small and not left <= _STALLED
        if self.is_direct:
            from scipy.sparse.linalg import splu

            matrix = jacobian.matrix()
            matrix.data[matrix.indices == right.size - 1] *= 1e-20  # pivot on the dense row last
            right[-1] *= 1e-20
            try:
                solution = splu(matrix, diag_pivot_thresh=0.01).solve(right)
            except RuntimeError:  # it is singular
                solution[:] = math.nan
        return jacobian.to_step(solution)


class _Sweeps:
    """For a stationary game, e is the response and E = 0. The mass fixes δλ."""

    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian, multigrid = jacobian, jacobian.equations.problem.multigrid
        self.forward, self.backward = ApproximateInverse(multigrid), ApproximateInverse(multigrid)

    def fit(self) -> None:
        jacobian = self._jacobian
        self.forward.fit(jacobian.arrive, jacobian.stiffness * jacobian.response)
        discount = (jacobian.damping + jacobian.gauge) * jacobian.slow_share
        self.backward.fit(jacobian.leave, discount * jacobian.equations.outflow)
        self._to_level = np.empty(jacobian.grid.size)  # δz for δλ = 1
        self.forward.solve(jacobian.response, self._to_level)
        self._mass_to_level = jacobian.mass_change(self._to_level)

    def apply(self, residual: Array, out: Array) -> None:
        jacobian, size = self._jacobian, self._jacobian.grid.size
        (hjb, balance), du, dz = self._rows(residual), out[:size], out[size:-1]
        self._sweep_forward(jacobian.response, hjb, balance, dz)
        missing = residual[-1] / jacobian.mass_weight - jacobian.mass_change(dz)
        level = out[-1] = missing / self._mass_to_level

        def couple(block: Block) -> None:
            nodes = block.nodes
            dz[nodes] += level * self._to_level[nodes]
            np.add(jacobian.stiffness[nodes] * dz[nodes], hjb[nodes] - level, out=du[nodes])

        jacobian.grid.map(couple)
        self.backward.solve(du, du)

    def _rows(self, residual: Array) -> tuple[Array, Array]:
        """The first rows without their leniency, and the second."""
        size, leniency = self._jacobian.grid.size, self._jacobian.leniency
        hjb = residual[:size]
        return hjb if leniency is None else hjb / leniency, residual[size:-1]

    def _sweep_forward(self, e: Array, hjb: Array, balance: Array, out: Array) -> None:
        def combine(block: Block) -> None:
            nodes = block.nodes
            np.divide(balance[nodes], self._jacobian.scale[nodes], out=out[nodes])
            out[nodes] -= e[nodes] * hjb[nodes]

        self._jacobian.grid.map(combine)
        self.forward.solve(out, out)


class _SweepsInTime(_Sweeps):
    """At a soft node E = e, from the Riccati equation at one wavenumber. At a stiff one, such as
    at a cap, the decay eG outruns the flow. E then gains e₁ = 1/eG, which carries K exactly.
    """

    def fit(self) -> None:
        jacobian = self._jacobian
        stiffness, time = jacobian.stiffness, jacobian.grid.steps * jacobian.grid.dt
        viscous = 2 / jacobian.response + 1 / (_BRIEF**2 * jacobian.slow_steer * time)
        inviscid = np.sqrt(stiffness / jacobian.slow_steer)
        decay = stiffness / (viscous + inviscid / _SOFT)
        stiff = 1 / (1 + (_SWITCH * jacobian.equations.outflow / decay) ** 2)
        self._e = 1 / (viscous + inviscid * ((1 - stiff) / _SOFT + stiff / _STIFF))
        self._pinned = np.divide(stiff, stiffness, out=np.zeros_like(stiff), where=stiff > 0)
        self._stiff, decay = stiff, stiffness * self._e
        jumps = jacobian.leave.jumps + (stiff / self._e).astype(np.float32) * jacobian.steer.jumps
        self.forward.fit(jacobian.arrive, decay)
        self.backward.fit(replace(jacobian.leave, jumps=jumps), decay)

    def apply(self, residual: Array, out: Array) -> None:
        jacobian, size = self._jacobian, self._jacobian.grid.size
        (hjb, balance), du, dz = self._rows(residual), out[:size], out[size:-1]
        self._sweep_forward(self._e, hjb, balance, dz)
        self.backward.solve(hjb + jacobian.stiffness * dz, du)
        steered, row, out[-1] = np.zeros(size), -hjb, residual[-1]

        def recover(block: Block) -> None:
            """δz is ψ - E δu at a soft node. At a stiff one, the first row tells it better."""
            nodes = block.nodes
            jacobian.steer.add(block, du, steered)
            jacobian.leave.add(block, du, row)
            e, pinned = self._e[nodes], self._pinned[nodes]
            soft = dz[nodes] - e * du[nodes] - pinned / e * steered[nodes]
            dz[nodes] = (1 - self._stiff[nodes]) * soft + pinned * row[nodes]

        jacobian.grid.map(recover)
