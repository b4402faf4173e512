"""What a job asks of a scheduler, from the size of its grid. These are generous ceilings."""

import math

from ergomfg.convex.limits import factors_fit

# A grid's shape, or the number of nodes of a square grid.
Size = int | tuple[int, ...]

_INTERPRETER_MB = 1000  # Python, Numba's compiler and Matplotlib
_SOLVE_BYTES_PER_NODE = 8000  # with a sparse factorisation, in two dimensions
_KEPT_BYTES_PER_NODE = 120
_START_MINUTES = 10  # kernels may have to be compiled
_SOLVE_MINUTES_PER_NODE = 2e-5
_NODES_PER_THREAD = 2**17
_MAX_THREADS = 8


def mem_mb(size: Size, kept: int = 0) -> int:
    """Memory for one solve at a time, with `kept` solutions held besides."""
    per_node = _weight(size) * _SOLVE_BYTES_PER_NODE + kept * _KEPT_BYTES_PER_NODE
    return _INTERPRETER_MB + math.ceil(_nodes(size) * per_node / 1e6)


def runtime(size: Size, solves: int = 1) -> int:
    """Minutes for `solves` solves in a row."""
    per_node = _weight(size) * solves * _SOLVE_MINUTES_PER_NODE
    return _START_MINUTES + math.ceil(_nodes(size) * per_node)


def threads(size: Size) -> int:
    """As many threads as one solve can keep busy."""
    return max(1, min(_MAX_THREADS, _nodes(size) // _NODES_PER_THREAD))


def may_factorise(size: Size) -> bool:
    """Whether the `auto` method can turn to its interior-point method on this grid."""
    return factors_fit(_nodes(size), _section(size))


def _weight(size: Size) -> float:
    """The worst cost of a node, against that in two dimensions. In three, the factors fill in."""
    if not may_factorise(size):
        return 1 / 8
    is_3d = isinstance(size, tuple) and len(size) == 3
    return max(1, math.sqrt(_section(size)) / 6) if is_3d else 1


def _nodes(size: Size) -> int:
    return size if isinstance(size, int) else math.prod(size)


def _section(size: Size) -> float:
    return math.sqrt(size) if isinstance(size, int) else _nodes(size) / max(size)
