"""Approximate inverses of stencils, by aggregation multigrid with Gauss-Seidel sweeps.

A coarse weight is the sum of the fine ones, with the part that is diffusion halved. That is the
upwind scheme on the coarse cells, and stays an M-matrix. With a horizon, the slices are solved in
turn, each starting from the solution of the last.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ergomfg.compute.compiled import Array, inlined, kernel
from ergomfg.compute.parallel import parallel_map
from ergomfg.compute.schedule import NO_JOB, Counts, finish_job, next_job, run_jobs
from ergomfg.grids.grid import BLOCK_NODES, Grid
from ergomfg.grids.mesh import Mask
from ergomfg.grids.stencils import Rates, Runs, run_offsets
from ergomfg.linear.aggregation import Table, hierarchy
from ergomfg.linear.cycle import Operation, Part, cycle_of, levels_of
from ergomfg.linear.operators import Singles, Stencil

Parents = NDArray[np.uint32]
RowsAt = Callable[[slice], tuple[Singles, Array]]


class Multigrid:
    """The levels of a grid and the cycles through them. It does one solve at a time."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.graph = hierarchy(grid.mesh)
        self.size = int(self.graph.runs[-1, 1])  # the nodes of all levels
        levels = levels_of(self.graph)
        self.blocks = levels[0].parts  # of one slice
        if grid.mesh.size <= BLOCK_NODES:
            self.blocks = [(0, int(self.graph.levels[1, 0]))]
        self.cycle = cache(partial(cycle_of, levels, starts_at_zero=not grid.steps))
        self.x = np.empty(self.size)
        self.right = np.empty(self.size)


class ApproximateInverse:
    """One cycle for the stencil that was last fitted. It is a linear map.

    Two `visits` to each coarser level, a W-cycle, do better than one where diffusion rules. But
    they square any error, which is large for a nearly singular stencil with a strong drift.
    """

    def __init__(self, multigrid: Multigrid) -> None:
        grid = multigrid.grid
        self._multigrid = multigrid
        self.visits = 1 if grid.steps else 2
        # For each slice, a row for each node and then for each extra: its weights and its shift.
        rows = multigrid.size + len(multigrid.graph.extras)
        self._rows = np.empty((grid.slices, rows, len(grid.rates) + 1), np.float32)
        self._inverse_diagonal = np.empty((grid.slices, multigrid.size))

    def fit(self, stencil: Stencil, rows_at: RowsAt | None = None) -> ApproximateInverse:
        """Take the operator from `stencil`. `rows_at(nodes)` may replace its weights and shift."""
        grid, graph = self._multigrid.grid, self._multigrid.graph
        size = grid.mesh.size
        self._time_coupling = stencil.time_coupling.astype(np.float32, copy=False)
        self._is_forward = stencil.forward

        def fit_part(n: int, part: Part) -> None:
            first, last = part
            start, stop = int(graph.runs[first, 0]), int(graph.runs[last - 1, 1])
            nodes = slice(n * size + start, n * size + stop)
            if rows_at is None:
                weights, shift = stencil.weights[:, nodes], stencil.shift[nodes].astype(float)
            else:
                weights, shift = rows_at(nodes)
            if grid.steps:
                shift = shift + stencil.time_coupling[nodes]
            weights = np.ascontiguousarray(weights, np.float32)
            _fill_finest(grid.rates, graph.runs[first:last], weights, shift, self._rows[n])

        def fit_slice(n: int) -> None:
            parallel_map(partial(fit_part, n), self._multigrid.blocks, grid.threads)
            sums = np.zeros_like(self._rows[n, size:])
            _coarsen(grid.rates, *graph, sums, self._rows[n], self._inverse_diagonal[n])

        parallel_map(fit_slice, range(grid.slices), grid.threads)
        return self

    def solve(self, right: Array, out: Array, first: int = 0, cycles: int = 1) -> None:
        """Write the approximate solution to `out`, which may be `right`.

        They hold some time slices from the `first` on, each of which gets so many `cycles`.
        In the other slices the solution is taken as 0.
        """
        multigrid = self._multigrid
        grid, graph = multigrid.grid, multigrid.graph
        cycle = multigrid.cycle(self.visits, cycles)
        count = right.size // grid.mesh.size
        work = partial(
            _run_cycles,
            grid.rates,
            graph.runs,
            graph.run_extras,
            graph.extras,
            graph.parents,
            cycle.tasks,
            cycle.job_starts,
            cycle.stage_starts,
            self._rows[first : first + count],
            self._inverse_diagonal[first : first + count],
            self._time_coupling[first * grid.mesh.size :],
            self._is_forward,
            multigrid.x,
            multigrid.right,
            right,
            out,
        )
        run_jobs(work, min(grid.threads, cycle.most_threads))


@kernel
def _fill_finest(
    directions: Rates, runs: Runs, weights: Singles, shift: Array, rows: Singles
) -> None:
    """The rows of some runs, whose first node is the first of `weights` and `shift`."""
    width = len(directions)
    first, zero = runs[0, 0], np.float32(0.0)
    for run in range(len(runs)):
        offsets = run_offsets(runs, run, directions)
        for i in range(runs[run, 0], runs[run, 1]):
            into_exits = zero
            for k in range(width):
                weight = weights[k, i - first]
                rows[i, k] = weight if offsets[k] else zero
                into_exits += zero if offsets[k] else weight
            rows[i, width] = shift[i - first] + into_exits


@kernel
def _coarsen(
    directions: Rates,
    runs: Runs,
    run_extras: Table,
    extras: Table,
    parents: Parents,
    passes: Mask,
    moves: Table,
    levels: Table,
    halved: Mask,
    sums: Singles,
    rows: Singles,
    inverse_diagonal: Array,
) -> None:
    """Fill the rows of the coarse levels from those of the finest, and invert all diagonals.

    `sums` gathers the coarse rows before their diffusion is halved. It leaves out the finest level.
    """
    width = len(directions)
    finest = len(rows) - len(sums)
    for level in range(len(levels) - 1):
        for run in range(levels[level, 0], levels[level + 1, 0]):
            extra_weights = 0.0
            for e in range(run_extras[run], run_extras[run + 1]):
                k, neighbour = extras[e, 1], extras[e, 2] - finest
                there, back = sums[-1 - e, k], sums[neighbour, k ^ 1]
                rows[-1 - e, k] = _coarse_weight(there, back, halved[level, k // 2])
                extra_weights += rows[-1 - e, k]
            offsets = run_offsets(runs, run, directions)
            for i in range(runs[run, 0], runs[run, 1]):
                if level > 0:
                    own = i - np.uint64(finest)
                    rows[i, width] = sums[own, width]
                    for k in range(width):
                        there, back = sums[own, k], sums[own + offsets[k], k ^ 1]
                        rows[i, k] = _coarse_weight(there, back, halved[level, k // 2])
                diagonal = extra_weights
                for k in range(width + 1):
                    diagonal += rows[i, k]
                inverse_diagonal[i] = 1 / diagonal if diagonal > 0 else 0.0
                if i < parents.size:
                    parent = parents[i] - np.uint64(finest)
                    sums[parent, width] += rows[i, width]
                    for k in range(width):
                        sums[parent, k] += rows[i, k] * np.float32(passes[k, i])
        for move in range(levels[level, 1], levels[level + 1, 1]):
            k, source, target = moves[move, 0], moves[move, 1], moves[move, 2]
            sums[target if target < 0 else target - finest, k] += rows[source, k]


@inlined
def _coarse_weight(there: np.float32, back: np.float32, is_halved: bool) -> np.float32:
    """Of two opposite sums of weights, the lesser is diffusion."""
    return there - np.float32(0.5) * min(there, back) if is_halved else there


@kernel
def _run_cycles(
    directions: Rates,
    runs: Runs,
    run_extras: Table,
    extras: Table,
    parents: Parents,
    tasks: Table,
    job_starts: Table,
    stage_starts: Table,
    all_rows: Singles,
    inverse_diagonals: Array,
    time_coupling: Singles,
    is_forward: bool,
    x: Array,
    b: Array,
    right: Array,
    out: Array,
    progress: Counts,
) -> None:
    """Take jobs from the cycles of all time slices. `x` and `b` hold one slice, on all levels."""
    slices = len(all_rows)
    while True:
        job = next_job(progress, stage_starts, slices)
        if job == NO_JOB:
            return
        slices_done, job = divmod(job, len(stage_starts))
        n = slices_done if is_forward else slices - 1 - slices_done
        rows = all_rows[n]
        inverse = inverse_diagonals[n]
        base = np.uint64(n * (out.size // slices))
        for task in range(job_starts[job], job_starts[job + 1]):
            operation, first, last = tasks[task, 0], tasks[task, 1], tasks[task, 2]
            nodes = range(runs[first, 0], runs[last - 1, 1])
            if operation == Operation.LOAD and slices_done == 0:
                for i in nodes:
                    b[i] = right[base + i]
                    x[i] = 0.0
            elif operation == Operation.LOAD:
                for i in nodes:
                    b[i] = right[base + i] + time_coupling[base + i] * x[i]
            elif operation == Operation.CLEAR:
                for i in nodes:
                    b[i] = x[i] = 0.0
            elif operation == Operation.RESTRICT_RESIDUAL:
                for run in range(first, last):
                    _restrict(directions, runs, run_extras, extras, run, rows, x, b, parents)
            elif operation == Operation.RESTRICT_RIGHT_SIDE:
                for i in nodes:
                    b[parents[i]] += b[i]
            elif operation == Operation.PROLONG:
                for i in nodes:
                    x[i] += x[parents[i]]
            elif operation == Operation.SMOOTH:
                for run in range(first, last):
                    _sweep(directions, runs, run_extras, extras, run, rows, inverse, x, b, False)
                for run in range(last - 1, first - 1, -1):
                    _sweep(directions, runs, run_extras, extras, run, rows, inverse, x, b, True)
            else:
                for i in nodes:
                    out[base + i] = x[i]
        finish_job(progress)


@inlined
def _extra_sums(
    run_extras: Table, extras: Table, run: int, rows: Singles, x: Array
) -> tuple[float, float]:
    """Σ weight and Σ weight · x over the extra neighbours of a node that is alone in its run."""
    weights = 0.0
    weighted = 0.0
    for e in range(run_extras[run], run_extras[run + 1]):
        weight = rows[-1 - e, extras[e, 1]]
        weights += weight
        weighted += weight * x[extras[e, 2]]
    return weights, weighted


@inlined
def _sweep(
    directions: Rates,
    runs: Runs,
    run_extras: Table,
    extras: Table,
    run: int,
    rows: Singles,
    inverse_diagonal: Array,
    x: Array,
    b: Array,
    is_backward: bool,
) -> None:
    """Gauss-Seidel along a run. The value just found comes in last, so the rest need not wait."""
    width = len(directions)
    start, end = runs[run, 0], runs[run, 1] - np.uint64(1)
    offsets = run_offsets(runs, run, directions)
    _, extra_inflow = _extra_sums(run_extras, extras, run, rows, x)
    behind = width - 2 if is_backward else width - 1
    latest = x[(end if is_backward else start) + offsets[behind]]
    for count in range(runs[run, 1] - start):
        i = end - count if is_backward else start + count
        inverse = inverse_diagonal[i]
        inflow = extra_inflow
        for k in range(width):
            if k != behind:
                inflow += rows[i, k] * x[i + offsets[k]]
        known = inverse * b[i] + inverse * inflow
        latest = known + (inverse * rows[i, behind]) * latest
        x[i] = latest


@inlined
def _restrict(
    directions: Rates,
    runs: Runs,
    run_extras: Table,
    extras: Table,
    run: int,
    rows: Singles,
    x: Array,
    b: Array,
    parents: Parents,
) -> None:
    """Add the residuals of a run to the right sides of its parents."""
    width = len(directions)
    offsets = run_offsets(runs, run, directions)
    extra_weights, extra_inflow = _extra_sums(run_extras, extras, run, rows, x)
    for i in range(runs[run, 0], runs[run, 1]):
        residual = b[i] + extra_inflow - (extra_weights + rows[i, width]) * x[i]
        for k in range(width):
            residual += rows[i, k] * (x[i + offsets[k]] - x[i])
        b[parents[i]] += residual
