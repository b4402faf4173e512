"""The nodes along one axis, with their quadrature, derivative and interpolation.

A periodic axis has an odd number of even nodes, and a field is their Fourier series. Any other has
Legendre-Gauss-Lobatto nodes, and a field is their polynomial.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array

_INVERSION_STEPS = 4  # of Newton's method from a table, which reach rounding
_FEWER = 0.75  # of the nodes: the waves beyond them show how well an axis is resolved


class Kind(Enum):
    PERIODIC = auto()
    BOUNDED = auto()
    TIME = auto()
    CONSTANT = auto()  # nothing varies along it, so one node will do


@dataclass(frozen=True)
class Span:
    """An axis without nodes. A share s from 0 to 1 runs along it."""

    name: str
    low: float
    high: float
    kind: Kind
    exits: tuple[bool, bool] = (False, False)  # whether each end is one, and not a wall
    grading: float = 0.0  # from 0 to 1: how much the nodes crowd towards both ends

    @property
    def length(self) -> float:
        return self.high - self.low

    def place(self, share: Array) -> Array:
        if self.grading:
            share = (1 - self.grading) * share + self.grading * np.sin(np.pi * share / 2) ** 2
        return self.low + self.length * share

    def stretch(self, share: Array) -> Array:
        """The derivative of `place`."""
        return self.length * (1 - self.grading + self.grading * np.pi / 2 * np.sin(np.pi * share))

    def share(self, place: Array) -> Array:
        """The inverse of `place`. What lies in an exit is taken to its edge."""
        if not self.grading:
            return np.clip((place - self.low) / self.length, 0, 1)
        table = np.linspace(0, 1, 200)
        share = np.interp(place, self.place(table), table)
        for _ in range(_INVERSION_STEPS):
            share -= (self.place(share) - place) / self.stretch(share)
        return share

    def valid_size(self, wanted: float) -> int:
        if self.kind is Kind.CONSTANT:
            return 1
        if self.kind is Kind.PERIODIC:
            return round(wanted) | 1
        return round(wanted)


class Modes(NamedTuple):
    """The eigenvalues of -∂², and the matrices to and from its modes, which are 0 at exits."""

    eigenvalues: Array
    to_modes: Array
    from_modes: Array


class Axis:
    def __init__(self, span: Span, size: int) -> None:
        self.span = span
        self.size = size
        self.is_periodic = span.kind in (Kind.PERIODIC, Kind.CONSTANT)
        signs = (-1.0) ** np.arange(size)
        if self.is_periodic:
            self.shares = np.arange(size) / size
            unit_weights = np.full(size, 1 / size)
            self._barycentric = signs
        else:
            self.shares, unit_weights = _lobatto(size)
            self._barycentric = signs * np.sqrt(unit_weights)
        self.places = span.place(self.shares)
        self.weights = unit_weights * span.stretch(self.shares)

    @cached_property
    def derivative(self) -> Array:
        gaps = self._gaps(self.shares) + np.eye(self.size)
        matrix = self._barycentric / self._barycentric[:, None] / gaps
        matrix -= np.diag(matrix.sum(axis=1))  # so that a constant has none
        return matrix / self.span.stretch(self.shares)[:, None]

    @cached_property
    def divergence(self) -> Array:
        """Minus the adjoint of the derivative. It lets nothing through a wall."""
        return -self.derivative.T * self.weights / self.weights[:, None]

    @cached_property
    def forward(self) -> Array:
        """∂ₜ, with a penalty that holds the first value at 0. Its adjoint runs backward."""
        matrix = self.derivative.copy()
        matrix[0, 0] += 1 / self.weights[0]
        return matrix

    @cached_property
    def backward(self) -> Array:
        return self.forward.T * self.weights / self.weights[:, None]

    @cached_property
    def is_free(self) -> Array:
        """1 at each node, but 0 at an exit."""
        free = np.ones(self.size)
        free[[0, -1]] = np.logical_not(self.span.exits)
        return free

    @cached_property
    def modes(self) -> Modes:
        root = np.sqrt(self.weights)
        free = np.flatnonzero(self.is_free)
        slopes = (root[:, None] * self.derivative / root)[:, free]
        eigenvalues, free_vectors = np.linalg.eigh(slopes.T @ slopes)
        if len(free) == self.size:
            eigenvalues[0] = 0.0  # that of a constant, but for rounding
        vectors = np.zeros((self.size, len(free)))
        vectors[free] = free_vectors
        return Modes(eigenvalues, vectors.T * root, vectors / root[:, None])

    @cached_property
    def detail(self) -> Array:
        """The matrix that gives what a field would lose on fewer nodes."""
        fewer = Axis(self.span, self.span.valid_size(_FEWER * self.size))
        kept = fewer.interpolation(self.places) @ self.interpolation(fewer.places)
        return np.eye(self.size) - kept

    def interpolation(self, places: Array) -> Array:
        """The matrix from values at the nodes to those at other places. It is barycentric."""
        shares = self.span.share(places)
        gaps = self._gaps(shares)
        if self.is_periodic and self.size % 2 == 0:  # as an array of a game may have
            gaps /= np.cos(np.pi * (shares[:, None] - self.shares))
        terms = self._barycentric / np.where(gaps == 0, 1e-200, gaps)
        return terms / terms.sum(axis=1, keepdims=True)

    def _gaps(self, shares: Array) -> Array:
        gaps = shares[:, None] - self.shares
        if self.is_periodic:
            return np.sin(np.pi * gaps) / np.pi
        return gaps


@lru_cache(maxsize=32)
def axis_of(span: Span, size: int) -> Axis:
    return Axis(span, size)


def along(matrix: Array, field: Array, axis: int) -> Array:
    """Apply a matrix along one axis of a field, which is counted from the last."""
    before = field.shape[:axis]
    size = field.shape[axis]
    if axis == -1:
        return (field.reshape(-1, size) @ matrix.T).reshape(*before, -1)
    after = field.shape[axis + 1 :]
    return (matrix @ field.reshape(*before, size, -1)).reshape(*before, -1, *after)


def along_each(matrices: list[Array], field: Array) -> Array:
    """Apply a matrix along each of the last axes. Those that shrink the field go first."""
    axes = range(-len(matrices), 0)
    for axis in sorted(axes, key=lambda axis: len(matrices[axis]) / field.shape[axis]):
        field = along(matrices[axis], field, axis)
    return field


def _lobatto(size: int) -> tuple[Array, Array]:
    """The nodes and weights on [0, 1]. The inner nodes are the eigenvalues of Jacobi's matrix."""
    k = np.arange(1.0, size - 2)
    couplings = np.sqrt(k * (k + 2) / ((2 * k + 1) * (2 * k + 3)))
    inner = np.linalg.eigvalsh(np.diag(couplings, -1))
    x = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    legendre = np.polynomial.legendre.legval(x, np.arange(size) == size - 1)
    return (x + 1) / 2, 1 / (size * (size - 1) * legendre**2)
