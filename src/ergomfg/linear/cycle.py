"""A multigrid cycle as a list of tasks, grouped into jobs that threads can share.

The tasks and their order depend on the grid alone, so the result is the same on any threads.
"""

from __future__ import annotations

from enum import IntEnum
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ergomfg.grids.grid import BLOCK_NODES
from ergomfg.grids.mesh import Mask
from ergomfg.linear.aggregation import Hierarchy, Table

_LEAST_PARTS = 4  # two colours of two parts each: the fewest that keep two threads busy
_LEAST_PART_NODES = 1000  # a smaller part costs more to hand to another core than to do
_LEAST_REVISITED_NODES = 16  # one visit already solves a smaller level
_WORK_DECAY = 0.65  # all visits to a level may cost this share of those to the level above


class Operation(IntEnum):
    LOAD = 0  # a time slice's right side
    CLEAR = 1  # a coarse level
    RESTRICT_RESIDUAL = 2
    RESTRICT_RIGHT_SIDE = 3  # which is the residual where x is still 0
    PROLONG = 4
    SMOOTH = 5  # by a Gauss-Seidel sweep in each direction
    STORE = 6  # a time slice's solution


Part = tuple[int, int]  # a range of runs
Task = tuple[Operation, int, int]  # on such a range
Job = list[Task]  # for one thread, in this order
Stage = list[Job]  # jobs that may run at the same time


class Cycle(NamedTuple):
    tasks: Table
    job_starts: Table  # the first task of each job, and then the number of tasks
    stage_starts: Table  # for each job, the first job of its stage
    most_threads: int


class Level:
    """No two parts of one colour are neighbours, or share a parent."""

    def __init__(self, size: int, colours: list[list[Part]]) -> None:
        self.size = size
        self.colours = colours
        self.parts = sorted(part for colour in colours for part in colour)
        # A W-cycle has these hundreds of times.
        self.clear = self.at_once(Operation.CLEAR)
        self.restrict_residual = self.by_colour(Operation.RESTRICT_RESIDUAL)
        self.restrict_right_side = self.by_colour(Operation.RESTRICT_RIGHT_SIDE)
        self.prolong = self.at_once(Operation.PROLONG)
        self.smooth = self.by_colour(Operation.SMOOTH)

    def by_colour(self, *operations: Operation) -> list[Stage]:
        """Each part goes through all the operations while it is in the cache."""
        return [
            [[(operation, *part) for operation in operations] for part in colour]
            for colour in self.colours
        ]

    def at_once(self, operation: Operation) -> list[Stage]:
        """For an operation in which a node needs no neighbour."""
        return [[[(operation, *part)] for part in self.parts]]


def levels_of(graph: Hierarchy) -> list[Level]:
    return [_level(graph, first, last) for first, last in pairwise(graph.levels[:, 0].tolist())]


def cycle_of(levels: list[Level], visits: int, repeats: int, starts_at_zero: bool) -> Cycle:
    """So many V-cycles for one visit to each coarser level, or W-cycles for two.

    All smoothing follows the coarse correction. That converges as well as one sweep before it and
    one after, and spares a residual where x starts at 0.
    """
    finest = levels[0]
    stages = finest.at_once(Operation.LOAD)
    stages += _coarse_correction(levels, visits, finest.size, starts_at_zero)
    for _ in range(repeats - 1):
        stages += finest.smooth
        stages += _coarse_correction(levels, visits, finest.size, is_zero=False)
    stages += finest.by_colour(Operation.SMOOTH, Operation.STORE)
    return _as_tables(stages, most_threads=max(map(len, finest.colours)))


def _coarse_correction(
    levels: list[Level], visits: int, budget: float, is_zero: bool
) -> list[Stage]:
    """Correct x on the first of these levels, whose own sweeps may cost `budget` nodes."""
    level, *coarser = levels
    if not coarser:
        return []
    coarse = coarser[0]
    budget *= _WORK_DECAY
    is_affordable = coarse.size > _LEAST_REVISITED_NODES and visits * coarse.size <= budget
    count = visits if is_affordable else 1
    restrict = level.restrict_right_side if is_zero else level.restrict_residual
    stages = coarse.clear + restrict
    for visit in range(count):
        stages += _coarse_correction(coarser, visits, budget / count, is_zero=visit == 0)
        stages += coarse.smooth
    stages += level.prolong
    return stages


def _as_tables(stages: list[Stage], most_threads: int) -> Cycle:
    """Consecutive stages of one job become one job."""
    jobs: list[Job] = []
    stage_starts: list[int] = []
    for is_serial, group in groupby(stages, key=lambda stage: len(stage) == 1):
        if is_serial:
            stage_starts.append(len(jobs))
            jobs.append([task for (job,) in group for task in job])
        else:
            for stage in group:
                stage_starts += [len(jobs)] * len(stage)
                jobs += stage
    tasks = np.array([task for job in jobs for task in job], np.int64)
    job_starts = np.cumsum([0, *map(len, jobs)])
    return Cycle(tasks, job_starts, np.array(stage_starts), most_threads)


def _level(graph: Hierarchy, first: int, last: int) -> Level:
    """Cut a level's runs into parts of about equal size, and colour the parts greedily."""
    runs = graph.runs.view(np.int64)
    start, stop = int(runs[first, 0]), int(runs[last - 1, 1])
    size = stop - start
    if size < _LEAST_PARTS * _LEAST_PART_NODES:
        return Level(size, [[(first, last)]])
    count = max(size // BLOCK_NODES, _LEAST_PARTS)
    even_cuts = start + size * np.arange(count) // count
    cuts = sorted({*np.searchsorted(runs[:, 0], even_cuts).tolist(), last})
    parts = list(pairwise(cuts))
    conflicts = _are_neighbours(graph, parts) | _share_parents(graph, parts)
    colours: list[list[int]] = []
    for index in range(len(parts)):
        for colour in colours:
            if not conflicts[index, colour].any():
                colour.append(index)
                break
        else:
            colours.append([index])
    return Level(size, [[parts[index] for index in colour] for colour in colours])


def _are_neighbours(graph: Hierarchy, parts: list[Part]) -> Mask:
    runs = graph.runs.view(np.int64)
    starts = [runs[first, 0] for first, _ in parts]
    touches = np.zeros((len(parts), len(parts)), bool)
    for index, (first, last) in enumerate(parts):
        offsets = runs[first:last, 2:-1]
        from_starts = runs[first:last, :1] + offsets
        from_ends = runs[first:last, 1:2] - 1 + offsets
        extras = graph.extras[graph.run_extras[first] : graph.run_extras[last], 2]
        reached = np.concatenate([from_starts.ravel(), from_ends.ravel(), extras])
        touches[index, np.searchsorted(starts, reached, side="right") - 1] = True
    return touches | touches.T


def _share_parents(graph: Hierarchy, parts: list[Part]) -> Mask:
    """Whether the ranges of two parts' parents overlap."""
    runs = graph.runs.view(np.int64)
    own = [graph.parents[runs[first, 0] : runs[last - 1, 1]] for first, last in parts]
    lowest = np.array([parents.min(initial=graph.runs[-1, 1]) for parents in own])
    highest = np.array([parents.max(initial=0) for parents in own])
    reaches = highest[:, None] >= lowest
    return reaches & reaches.T
