import numpy as np
import pytest

from ergomfg.compute.parallel import map_parts, parallel_map


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_task_may_map_again(threads):
    def row(i):
        return parallel_map(lambda j: i * j, range(4), threads)

    assert parallel_map(row, range(6), threads) == np.outer(range(6), range(4)).tolist()


@pytest.mark.parametrize("size", [1, 2**17, 2**17 + 1, 10**6])
def test_the_parts_of_a_vector_cover_it_once(size):
    parts = map_parts(lambda part: np.arange(size)[part], size, 2)
    np.testing.assert_array_equal(np.concatenate(parts), np.arange(size))
