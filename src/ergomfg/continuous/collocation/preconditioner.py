"""The inverse of the linearised equations, with each coefficient replaced by its mean over space.

A mode of -Δ with the eigenvalue κ then stands alone, in each population:

    [-∂ₜ + ρ + νκ      -growth ] [δu]
    [  mobility κ      ∂ₜ + νκ ] [δy]
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.deadline import check_deadline
from ergomfg.continuous.collocation.axes import along_each
from ergomfg.continuous.collocation.equations import Equations, State
from ergomfg.continuous.collocation.toll import Values
from ergomfg.continuous.traits import is_planned

_STEP = 1e-3  # in y, of a central difference
_LEAST_GROWTH = 1e-3  # of the cost with y, in its unit. Less could make a mode singular
_LEAST_MOMENTUM = 0.1  # in its unit, at which the mobility is taken: that of |p|⁴ is 0 at rest
_BAND = 1.25  # the factor within which eigenvalues share a matrix in time
MOST_BANDS = 80  # that the eigenvalues of the largest axis fill, with one viscosity


class _Means(NamedTuple):
    viscosities: list[float]
    growth: Array  # at each time
    mobility: Array


class Preconditioner:
    def __init__(self, equations: Equations, x: Array) -> None:
        nodes = equations.nodes
        eigenvalues = [axis.modes.eigenvalues for axis in nodes.space]
        self._to_modes = [axis.modes.to_modes for axis in nodes.space]
        self._from_modes = [axis.modes.from_modes for axis in nodes.space]
        state = State(equations, x)
        inverse = _StationaryInverse if nodes.time is None else _InverseInTime
        kappa = reduce(np.add.outer, eigenvalues)
        self._inverses = []
        for p in range(len(equations.terms)):
            means = _means(equations, state, p)
            diffusion = reduce(np.add.outer, map(np.multiply, means.viscosities, eigenvalues))
            self._inverses.append(inverse(equations, p, means, kappa, diffusion))

    def __call__(self, residual: Array) -> Array:
        modes = along_each(self._to_modes, residual)
        for own, inverse in zip(modes, self._inverses, strict=True):
            inverse.apply(own)
        return along_each(self._from_modes, modes)


def _means(equations: Equations, state: State, p: int) -> _Means:
    nodes = equations.nodes
    terms = equations.terms[p]
    agents = state.agents[p]
    values = state.values[p]

    def mean(field: Array) -> Array:
        return nodes.mean(np.broadcast_to(field, nodes.shape)).ravel()

    own_names = ("m", "m_total", f"m_{terms.crowd.game.name}")

    def growth_of(cost: Callable[[Values], Any]) -> Array:
        """Its slope in y. A planner's toll adds that of m times its slope in m."""
        m = state.m[p]
        below, above = (equations.density(terms, state.y[p] + way * _STEP) for way in (-1, 1))
        lower, upper = (
            cost(values | {name: values[name] + (density - m) for name in own_names})
            for density in (below, above)
        )
        if not is_planned(equations.game):
            return mean(upper - lower) / (2 * _STEP)
        here = cost(values)
        marginal_above = (above * upper - m * here) / (above - m)
        marginal_below = (m * here - below * lower) / (m - below)
        return mean(marginal_above - marginal_below) / _STEP

    growth = growth_of(agents.running_cost)
    if nodes.time is not None:
        growth[-1] += growth_of(agents.terminal_cost)[-1] / nodes.time.weights[-1]

    momentum = np.hypot(agents.momentum, _LEAST_MOMENTUM * terms.units.momentum)
    mobility = terms.crowd.hamiltonian.at(values).mobility(momentum)
    if not equations.problem.is_logarithmic:
        mobility = mobility * abs(state.y[p])
    viscosities = [float(mean(terms.at(nu, values)).mean()) for nu in terms.crowd.viscosities]
    return _Means(viscosities, np.fmax(growth, _LEAST_GROWTH * terms.units.cost), mean(mobility))


class _StationaryInverse:
    def __init__(
        self, equations: Equations, p: int, means: _Means, kappa: Array, diffusion: Array
    ) -> None:
        units = equations.terms[p].units
        is_constant = kappa == 0
        hjb_u = units.value * np.where(is_constant, units.rate, equations.game.discount + diffusion)
        hjb_y = -means.growth
        flow_u = units.value * means.mobility * kappa
        flow_y = np.where(is_constant, units.rate, diffusion)
        determinant = hjb_u * flow_y - hjb_y * flow_u
        self._entries = [entry / determinant for entry in (flow_y, -hjb_y, -flow_u, hjb_u)]

    def apply(self, modes: Array) -> None:
        u_of_hjb, u_of_flow, y_of_hjb, y_of_flow = self._entries
        hjb, flow = modes
        u = u_of_hjb * hjb + u_of_flow * flow
        modes[1] = y_of_hjb * hjb + y_of_flow * flow
        modes[0] = u


class _InverseInTime:
    """Modes with nearly the same eigenvalue share one dense inverse."""

    def __init__(
        self, equations: Equations, p: int, means: _Means, kappa: Array, diffusion: Array
    ) -> None:
        both = np.array([kappa.ravel(), diffusion.ravel()])
        bands = np.floor(np.log(np.fmax(both, 1e-300)) / np.log(_BAND))
        labels = np.unique(bands[0] * 2**16 + bands[1], return_inverse=True)[1]
        counts = np.bincount(labels)
        self._order = np.argsort(labels, kind="stable")
        self._ends = np.cumsum(counts).tolist()
        band_kappa, band_diffusion = (np.bincount(labels, own) / counts for own in both)
        self._inverses = _matrices_in_time(equations, p, means, band_kappa, band_diffusion)
        for matrix in self._inverses:
            check_deadline()
            matrix[:] = np.linalg.inv(matrix)

    def apply(self, modes: Array) -> None:
        columns = modes.reshape(self._inverses.shape[1], -1)
        ordered = columns.T[self._order]
        first = 0
        for inverse, end in zip(self._inverses, self._ends, strict=True):
            ordered[first:end] = ordered[first:end] @ inverse.T
            first = end
        columns.T[self._order] = ordered


def _matrices_in_time(
    equations: Equations, p: int, means: _Means, kappa: Array, diffusion: Array
) -> Array:
    time = equations.nodes.time
    assert time is not None
    terms = equations.terms[p]
    units = terms.units
    size = time.size
    damping = diffusion[:, None, None] * np.eye(size)
    matrices = np.zeros((len(kappa), 2 * size, 2 * size))
    discounting = equations.game.discount * np.eye(size)
    matrices[:, :size, :size] = units.value * (time.backward + discounting + damping)
    matrices[:, :size, size:] = -np.diag(means.growth)
    matrices[:, size:, :size] = units.value * kappa[:, None, None] * np.diag(means.mobility)
    matrices[:, size:, size:] = time.forward + damping
    if terms.final is not None:
        matrices[:, size - 1] = 0.0
        matrices[:, size - 1, -1] = -units.cost
        matrices[kappa == 0, size - 1, size - 1] = units.cost
    return matrices
