"""Newton's linear system in three stages, where the crowd leaves long before the horizon ends.

In the empty time slices G is negligible, so HJB does not depend on m. Then

1. δu in those slices follows from HJB alone, backward from the horizon;
2. the crowded slices are a shorter game with that terminal cost, which GMRES solves;
3. δz in the empty slices follows from Fokker-Planck alone, forward in time.

The first and last stages take a few multigrid cycles, however many steps GMRES needs. The residual
of the whole system is then measured, and the stages are repeated on what is left.
"""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import dot, length_of
from ergomfg.compute.work import count
from ergomfg.grids.grid import Block, Grid
from ergomfg.linear.krylov import GMRES
from ergomfg.linear.solver import MOST_STEPS
from ergomfg.newton.jacobian import BALANCE, HJB, Jacobian, U, Z
from ergomfg.newton.preconditioner import BlockPreconditioner

_MOST_CROWDED = 0.75  # of the slices: with more, the stages cost what they save
_CYCLE_GAIN = 0.1  # of the residual in an empty slice: what a multigrid cycle typically leaves
_CROWDED_SHARE = 0.7  # of the residual that may be left: the rest is for the empty slices
_LEAST_GAIN = 0.5  # stages that leave more of the residual do not suit the game


def crowded_slices(jacobian: Jacobian, accuracy: float) -> int | None:
    """How many time slices come before the empty ones, or None if too few are empty.

    A change in z changes u at the rate G, and that changes z by `response` times as much.
    The empty slices are the last ones, over which this feedback stays below `accuracy`.
    """
    grid = jacobian.grid
    slopes = [jacobian.hjb_z, *jacobian.hjb_slopes.values()]
    feedback = 0.0
    crowded = grid.steps
    while crowded > 1:
        nodes = slice((crowded - 1) * grid.mesh.size, crowded * grid.mesh.size)
        G = sum(abs(slope.values[nodes]) for slope in slopes)
        feedback += grid.dt * np.max(G * jacobian.response[nodes])
        if not feedback < accuracy:
            break
        crowded -= 1
    return crowded if crowded <= _MOST_CROWDED * grid.steps else None


class Stages:
    """For one population. A table has a row for δu or HJB, and one for δz or Fokker-Planck."""

    def __init__(
        self, jacobian: Jacobian, preconditioner: BlockPreconditioner, gmres: GMRES, slices: int
    ) -> None:
        whole = jacobian.grid
        self._jacobian = jacobian
        self._preconditioner = preconditioner
        self._gmres = gmres
        self._crowded = Grid(whole.mesh, whole.cores, slices, whole.dt)
        self._empty = slice(self._crowded.size, whole.size)
        preconditioner.fit(visits=1, crowded=self._crowded)

    def solve(self, right: Array, accuracy: float) -> tuple[Array, float]:
        """The solution, and the share of `right` that it leaves: `accuracy`, unless it stalls."""
        solution = np.zeros(right.size)
        solution[-1] = right[-1]  # with a horizon, the row of the mass is that of the identity
        x = solution[:-1].reshape(2, -1)
        given = right[:-1].reshape(2, -1)
        residual = given.copy()
        initial = length = length_of(right, self._jacobian.grid.threads)
        while length > accuracy * initial:
            before = length
            length = self._correct(x, given, residual, accuracy * initial, length)
            if not length < _LEAST_GAIN * before:
                break
        return solution, length / initial if initial else 0.0

    def _correct(self, x: Array, right: Array, residual: Array, goal: float, size: float) -> float:
        """Go through the stages, to bring the residual from this `size` to `goal`."""
        empty = self._empty
        cycles = 1 + math.ceil(math.log(goal / size, _CYCLE_GAIN))
        count("projection", empty.stop - empty.start)

        du = self._preconditioner.solve_empty_hjb(residual[HJB, empty], cycles)
        x[HJB, empty] += du

        known = residual[:, : empty.start].copy()
        one_slice = self._crowded.mesh.size
        known[HJB, -one_slice:] += du[:one_slice] / self._crowded.dt
        x[:, : empty.start] += self._solve_crowded(known, _CROWDED_SHARE * goal)

        self._measure(x, right, residual)
        x[BALANCE, empty] += self._preconditioner.solve_empty_balance(
            residual[BALANCE, empty], cycles
        )
        return self._measure(x, right, residual)

    def _solve_crowded(self, right: Array, goal: float) -> Array:
        def apply(x: Array, out: Array) -> None:
            self._apply(self._crowded, x.reshape(2, -1), out.reshape(2, -1))

        def precondition(residual: Array, out: Array) -> None:
            count("projection", self._crowded.size)
            hjb, balance = residual.reshape(2, -1)
            self._preconditioner.apply(hjb, balance, 0.0, *out.reshape(2, -1))

        solution = np.empty_like(right)
        tol = goal / max(length_of(right.ravel(), self._crowded.threads), goal)
        self._gmres.solve(apply, precondition, right.ravel(), solution.ravel(), tol, MOST_STEPS)
        return solution

    def _apply(self, grid: Grid, x: Array, out: Array) -> None:
        self._jacobian.apply({U: x[HJB], Z: x[BALANCE]}, 0.0, None, *out, grid=grid)

    def _measure(self, x: Array, right: Array, residual: Array) -> float:
        """Fill the residual of the whole system, and return its length."""
        whole = self._jacobian.grid
        self._apply(whole, x, residual)

        def subtract(block: Block) -> float:
            own = residual[:, block.nodes]
            np.subtract(right[:, block.nodes], own, out=own)
            return sum(dot(row, row) for row in own)

        return math.sqrt(sum(whole.map(subtract)))
