import gc
import tracemalloc

import numba
import numpy as np
import pytest

from ergomfg.compute.compiler import KernelCompiler


def sums_rows(a, out):
    for k in range(len(a)):
        for value in a[k, ::2]:
            out[k] += value


def returns_a_view(a, out):
    return a[0], out


def uses_an_array_expression(a, out):
    out[0] = (a[0] + a[1])[2]


@numba.njit
def fresh(size):
    return np.ones(size)


def is_handed_an_array(a, out):
    out[0] = fresh(100_000)[3]


def compiled(function):
    return numba.njit(pipeline_class=KernelCompiler)(function)


@pytest.mark.parametrize(
    ("function", "counts"),
    [(sums_rows, False), (returns_a_view, True), (uses_an_array_expression, True)],
)
def test_references_are_counted_only_where_needed(function, counts):
    ours, expected = ((np.arange(9.0).reshape(3, 3), np.zeros(3)) for _ in range(2))
    kernel = compiled(function)
    np.testing.assert_equal((kernel(*ours), ours), (function(*expected), expected))
    assert ("NRT_" in kernel.inspect_llvm(kernel.signatures[0])) == counts
    assert gc.isenabled()


def test_an_array_made_by_another_kernel_is_freed():
    kernel, arguments = compiled(is_handed_an_array), (np.zeros((3, 3)), np.zeros(3))
    kernel(*arguments)
    tracemalloc.start()
    kernel(*arguments)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 800_000 <= peak
