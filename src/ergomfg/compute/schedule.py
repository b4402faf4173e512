"""Stages of short jobs that threads share without leaving compiled code.

A job of a multigrid cycle can take ten microseconds, less than it takes to wake a thread. So every
thread runs the same kernel, which takes jobs with `next_job` and reports them with `finish_job`.
A job starts once all jobs of the earlier stages have finished. No thread waits for another to
arrive, and one that is kept waiting leaves the rest to the others. So one thread alone can do all
the work, and the result does not depend on who does what.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ergomfg.compute.compiled import inlined
from ergomfg.compute.parallel import parallel_map

Counts = NDArray[np.int64]

_intrinsic: Any = intrinsic  # its annotations do not know that Numba gives the first argument

NO_JOB = -1
_STARTED, _FINISHED = 0, 1
_MOST_POLLS = 2_000_000  # about a millisecond: a longer wait means that the cores are busy


def run_jobs(work: Callable[[Counts], None], threads: int) -> None:
    """Call `work(progress)` on each thread."""
    progress = np.zeros(2, np.int64)
    parallel_map(work, [progress] * threads, threads)


@inlined
def next_job(progress: Counts, stage_starts: Counts, rounds: int) -> int:
    """The number of a job that is now this thread's, or NO_JOB if none is left or ready soon.

    The same jobs are done `rounds` times, and are numbered on through all rounds.
    `stage_starts` gives, for each job of one round, the first job of its stage.
    """
    per_round = len(stage_starts)
    for _ in range(_MOST_POLLS):
        job = _load(progress.ctypes.data, _STARTED)
        if job >= rounds * per_round:
            break
        within = job % per_round
        is_ready = _load(progress.ctypes.data, _FINISHED) >= job - within + stage_starts[within]
        if is_ready and _increment_from(progress.ctypes.data, _STARTED, job):
            return job
    return NO_JOB


@inlined
def finish_job(progress: Counts) -> None:
    finished = _load(progress.ctypes.data, _FINISHED)
    while not _increment_from(progress.ctypes.data, _FINISHED, finished):
        finished = _load(progress.ctypes.data, _FINISHED)


def _counter(builder: Any, address: Any, index: Any) -> Any:
    counters = builder.inttoptr(address, ir.IntType(64).as_pointer())
    return builder.gep(counters, [index])


@_intrinsic
def _load(_typing: Any, address: Any, index: Any) -> Any:
    """Read a counter, and see all that other threads wrote before they changed it."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_counter(builder, *arguments), "acquire", 8)

    return types.int64(types.uintp, types.int64), generate


@_intrinsic
def _increment_from(_typing: Any, address: Any, index: Any, expected: Any) -> Any:
    """Add 1 to a counter if it still has the expected value, and say whether it had."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address, index, expected = arguments
        raised = builder.add(expected, expected.type(1))
        counter = _counter(builder, address, index)
        outcome = builder.cmpxchg(counter, expected, raised, "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(types.uintp, types.int64, types.int64), generate
