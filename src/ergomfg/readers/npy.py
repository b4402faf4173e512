"""Read NumPy's array format, looking at the size and type before allocating."""

from __future__ import annotations

import math
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from ergomfg.errors import InvalidInput

MAGIC = npy_format.MAGIC_PREFIX


def read_header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and type of the array in a stream of `size` bytes, and rewind it."""
    try:
        if npy_format.read_magic(stream) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise InvalidInput("the array's header is damaged or cut short") from None
    if dtype.hasobject:
        raise InvalidInput("the array holds pickled Python objects, which are never loaded")
    if min(shape, default=0) < 0 or stream.tell() + math.prod(shape) * dtype.itemsize > size:
        raise InvalidInput("the array is cut short")
    stream.seek(0)
    return shape, dtype


def read_array(stream: IO[bytes]) -> np.ndarray:
    """Read an array whose header has been checked."""
    try:
        return npy_format.read_array(stream, allow_pickle=False)
    except ValueError:
        raise InvalidInput("the array is damaged or cut short") from None
