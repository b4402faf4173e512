"""Compiled sums and updates. Unlike BLAS, they start no threads of their own."""

import math

import numpy as np

from ergomfg.compute.compiled import Array, inlined, kernel, reduction
from ergomfg.compute.parallel import map_parts


def aligned(rows: int, columns: int) -> Array:
    """An empty table that starts a cache line, so that no wide load straddles two."""
    memory = np.empty(rows * columns + 7)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + rows * columns].reshape(rows, columns)


@reduction
def total(x: Array) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i]
    return result


@reduction
def dot(x: Array, y: Array) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i] * y[i]
    return result


def length_of(x: Array, threads: int) -> float:
    """The Euclidean norm."""
    return math.sqrt(sum(map_parts(lambda part: dot(x[part], x[part]), x.size, threads)))


@reduction
def _squares(new: Array, old: Array) -> tuple[float, float]:
    change = size = 0.0
    for i in range(new.size):
        change += (new[i] - old[i]) ** 2
        size += old[i] ** 2
    return change, size


def squared_change(new: Array, old: Array) -> tuple[float, float]:
    """|new - old|² and |old|²."""
    return _squares(new.ravel(), old.ravel())


def inner(a: Array, b: Array) -> Array:
    """a · b at each node, for tables of shape (fields, nodes)."""
    return np.einsum("kn,kn->n", a, b)


def norms(w: Array) -> Array:
    """|w| at each node."""
    return np.sqrt(inner(w, w))


@kernel
def add_scaled(x: Array, scale: float, y: Array) -> None:
    """x += scale · y."""
    for i in range(x.size):
        x[i] += scale * y[i]


@kernel
def _combine(a: float, x: Array, b: float, y: Array) -> None:
    for i in range(x.size):
        x[i] = a * x[i] + b * y[i]


def combine(a: float, x: Array, b: float, y: Array) -> Array:
    """a x + b y in one pass. It takes over the memory of x."""
    flat = x.ravel()
    _combine(float(a), flat, float(b), y.ravel())
    return flat.reshape(x.shape)


@inlined
def in_cone(k: int, value: float) -> float:
    """Component k of the projection onto K = (R₊ × R₋)^d."""
    return min(value, 0.0) if k % 2 else max(value, 0.0)


def cone_norms(w: Array) -> Array:
    """|P_K w| at each node, for w of shape (2d, nodes)."""
    squared = np.zeros(w.shape[1])
    _add_cone_squares(squared, w)
    return np.sqrt(squared, out=squared)


@kernel
def _add_cone_squares(squared: Array, w: Array) -> None:
    for k in range(len(w)):
        for i in range(w.shape[1]):
            squared[i] += in_cone(k, w[k, i]) ** 2


def cone_mismatch(v: Array, v_scale: Array, w: Array, first: int, w_scale: Array) -> Array:
    """|v_scale · P_K v - w_scale · w|² at each node of v, which are those of w from `first` on."""
    squared = np.zeros(v.shape[1])
    _add_mismatch(squared, v, v_scale, w, first, w_scale)
    return squared


@kernel
def _add_mismatch(
    squared: Array, v: Array, v_scale: Array, w: Array, first: int, w_scale: Array
) -> None:
    for k in range(len(v)):
        local = w[k, first:]
        for i in range(v.shape[1]):
            squared[i] += (v_scale[i] * in_cone(k, v[k, i]) - w_scale[i] * local[i]) ** 2


@kernel
def scale_in_cone(w: Array, scale: Array) -> None:
    """w ← scale · P_K w, for w of shape (2d, nodes)."""
    for k in range(len(w)):
        for i in range(w.shape[1]):
            w[k, i] = scale[i] * in_cone(k, w[k, i])


def by_node(fields: Array) -> Array:
    """Several fields as the rows of a table; a view if they are contiguous."""
    return np.ascontiguousarray(fields, dtype=float).reshape(len(fields), -1)
