"""GMRES with a multigrid preconditioner, or where that stalls on a small system, sparse LU."""

import math
from functools import partial
from typing import Any, Protocol

import numpy as np

from ergomfg import tuning
from ergomfg.compute.compiled import Array
from ergomfg.linear.krylov import GMRES

MOST_STEPS = 3 * tuning.RESTART  # of GMRES, after which a Newton step does more good
# A W-cycle squares any error of the coarse levels, so it is given up early.
_MOST_W_STEPS = tuning.RESTART // 2
_SLOWEST_W_RATE = 0.9  # of the residual that a step leaves: a sound W-cycle leaves under half
_DENSE_ROW = 10  # times the median number of entries
_DENSE_ROW_SCALE = 1e-8  # too small for an early pivot, but larger than one that is only rounding


class LinearSystem(Protocol):
    def apply(self, x: Array, out: Array) -> None: ...

    def precondition(self, residual: Array, out: Array) -> None: ...

    def fit_preconditioner(self, visits: int) -> None:
        """With so many visits to each coarser level: 1 for a V-cycle, and 2 for a W-cycle."""

    def matrix(self) -> tuple[Any, bool]:
        """A sparse matrix, and whether it is the whole operator."""


class LinearSolver:
    """For a sequence of systems. `left` is the share of the last right side that was not met.

    It tries W-cycles if `tries_w_cycles`, then V-cycles, then LU, and stays with what worked.
    """

    def __init__(
        self,
        system: LinearSystem,
        size: int,
        cross_section: float,
        threads: int,
        tries_w_cycles: bool,
    ) -> None:
        self._system = system
        self._size = size
        self._threads = threads
        self._tries_w_cycles = tries_w_cycles
        self._is_direct = False
        self._gmres: GMRES | None = None
        self.is_small = size / 2 * cross_section <= tuning.LU_BUDGET
        self.left = 0.0

    @property
    def is_direct(self) -> bool:
        return self._is_direct

    @property
    def gmres(self) -> GMRES:
        """Its basis is kept between solves, since fresh memory is slow to touch."""
        if self._gmres is None:
            self._gmres = GMRES(self._size, tuning.RESTART, self._threads)
        return self._gmres

    def free_memory(self) -> None:
        self._gmres = None

    def solve(self, right: Array, accuracy: float, is_direct: bool = False) -> Array:
        system = self._system
        self._is_direct |= is_direct
        solution = np.empty_like(right)
        iterate = partial(self.gmres.solve, system.apply, right=right, out=solution, tol=accuracy)

        if self._tries_w_cycles and not self._is_direct:
            system.fit_preconditioner(visits=2)
            self.left = iterate(
                system.precondition, max_steps=_MOST_W_STEPS, slowest_rate=_SLOWEST_W_RATE
            )
            if self.left <= accuracy:
                return solution
            self._tries_w_cycles = False

        if not self._is_direct:
            system.fit_preconditioner(visits=1)
            self.left = iterate(system.precondition, max_steps=MOST_STEPS)
            if self.left <= tuning.STALLED or not self.is_small:
                return solution
            self._is_direct = True

        matrix, is_whole = system.matrix()
        try:
            inverse = _factorised(matrix)
        except RuntimeError:  # it is singular
            solution[:] = self.left = math.nan
            return solution
        if is_whole:
            inverse(right, solution)
            self.left = 0.0
        else:
            self.left = iterate(inverse, max_steps=MOST_STEPS)
        return solution


def _factorised(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    # A dense row would fill the factors in, so it is made too small to be an early pivot.
    counts = np.bincount(matrix.indices, minlength=matrix.shape[0])
    scale = np.where(counts > _DENSE_ROW * np.median(counts), _DENSE_ROW_SCALE, 1.0)
    matrix.data *= scale[matrix.indices]
    factors = splu(matrix, diag_pivot_thresh=0.01)
    return lambda right, out: np.copyto(out, factors.solve(scale * right))
