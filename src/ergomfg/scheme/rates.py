"""The rates at which an agent jumps, for the flows, the certificate, the totals and the paths.

Towards neighbour k the rate is ν/h² + passive[k] + (velocity[k]/h)₊, and 0 into a wall. ν is the
least viscosity, the passive rates are the sum of the terms', and the velocity that an agent chooses
is the mobility H'(r)/r times the downward slope of u. No `passive` stands for 0.
"""

from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array, inlined
from ergomfg.grids.grid import Grid
from ergomfg.grids.mesh import EXIT
from ergomfg.scheme.terms import open_faces


class Motion(NamedTuple):
    """What decides the rates in a compiled loop. No `velocity` stands for that of H = r²/2."""

    viscosity: float
    u: Array
    velocity: Array | None
    passive: Array | None


@inlined
def chosen_rate(velocity: Array | None, k: int, node: int, per_h: float, drop: float) -> float:
    """That of chosen jumps from a node to neighbour k, if it is positive. u falls by `drop`."""
    if velocity is None:
        return drop * per_h**2
    return velocity[k, node] * abs(per_h) * (1 - 2 * (k & 1))


@inlined
def jump_rate(
    nu: float,
    velocity: Array | None,
    passive: Array | None,
    k: int,
    node: int,
    per_h: float,
    drop: float,
) -> float:
    rate = nu * per_h**2 + max(chosen_rate(velocity, k, node, per_h, drop), 0.0)
    if passive is None:
        return rate
    return rate + passive[k, node]


class Jumps(NamedTuple):
    """The same rates on arrays, for a velocity or a flux that is laid out by neighbour and unknown.

    `passive` leaves out any drift that the velocity or the flux includes.
    """

    grid: Grid
    viscosity: float
    passive: Array | None

    def rates(self, velocity: Array) -> Array:
        ways = np.arange(len(self.grid.rates))[:, None]
        rates = self._flows(ways, np.arange(self.grid.size), 1.0, velocity)
        return rates * open_faces(self.grid)

    def flux(self, m: Array, w: Array) -> Array:
        """w with the passive jumps added. It leaves out those of the least viscosity."""
        if self.passive is None:
            return w
        return w + m * self.passive / np.array(self.grid.rates)[:, None]

    def exit_flows(self, m: Array, w: Array) -> Array:
        """The mass that leaves per unit of time, by time slice and by face of `exit_faces`."""
        mesh = self.grid.mesh
        ways, nodes = exit_faces(self.grid)
        unknowns = nodes + mesh.size * np.arange(self.grid.slices)[:, None]
        return self._flows(ways, unknowns, m[unknowns], w[ways, unknowns]) * mesh.cell_volume

    def _flows(self, ways: Any, unknowns: Any, m: Any, w: Array) -> Array:
        """m times the rates, where w is m times the velocity."""
        per_h = np.array(self.grid.rates)[ways]
        unchosen = self.viscosity * per_h**2
        if self.passive is not None:
            unchosen = unchosen + self.passive[ways, unknowns]
        return m * unchosen + w * per_h


def exit_faces(grid: Grid) -> tuple[Any, ...]:
    """The direction and the free node of each face through which agents leave."""
    if grid.mesh.exits is None:
        return np.empty(0, int), np.empty(0, int)
    return np.nonzero(grid.mesh.neighbours == EXIT)
