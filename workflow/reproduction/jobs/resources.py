"""What a job asks of a scheduler, from its nodes in space and time. They are ceilings."""

import math

_INTERPRETER_MB = 1000  # Python, Numba's compiler and Matplotlib
_SOLVE_BYTES_PER_NODE = 700
_KEPT_BYTES_PER_NODE = 120
_START_MINUTES = 10  # kernels may have to be compiled
_SOLVE_MINUTES_PER_NODE = 5e-6
_NODES_PER_THREAD = 2**17
_MAX_THREADS = 8

# A number of nodes, or a grid's shape.
Size = int | tuple[int, ...]


def mem_mb(size: Size, kept: int = 0) -> int:
    """Memory for one solve at a time, with `kept` solutions held besides."""
    per_node = _SOLVE_BYTES_PER_NODE + kept * _KEPT_BYTES_PER_NODE
    return _INTERPRETER_MB + math.ceil(_nodes(size) * per_node / 1e6)


def runtime(size: Size, solves: int = 1) -> int:
    """Minutes for `solves` solves in a row."""
    return _START_MINUTES + math.ceil(_nodes(size) * solves * _SOLVE_MINUTES_PER_NODE)


def threads(size: Size, slices: int = 1) -> int:
    """As many threads as one solve can keep busy, if its nodes lie in so many time `slices`.

    The slices are solved one after another, and two threads can share even a small one.
    """
    nodes = _nodes(size)
    if nodes < 2 * _NODES_PER_THREAD:
        return 1
    return max(2, min(_MAX_THREADS, nodes // slices // _NODES_PER_THREAD))


def _nodes(size: Size) -> int:
    return size if isinstance(size, int) else math.prod(size)
