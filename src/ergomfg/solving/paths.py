"""Sample paths of agents: the Markov chain whose law is the discrete m.

An agent jumps to a neighbour at the rate ν/h² + |ζ|/h, where ζ is the feedback towards it, and
never into a wall. If Q is the generator, the scheme's Fokker-Planck equation is Qᵀm = 0, or

    mⁿ⁺¹ = (I - dt Qᵀ)⁻¹ mⁿ = E[exp(τ Qᵀ)] mⁿ,        τ exponential with mean dt.

So an implicit step is exactly a run of the chain for such a random time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_count, checked_number
from ergomfg.grids.mesh import MAX_NODES, WALL, Mesh, Numbers
from ergomfg.messages import call_text, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ergomfg.solving.solution import Solution

TRAILS = 50  # agents whose every jump is kept, for pictures
_STATIONARY_STEPS = 100
_MAX_JUMPS_EACH, _MAX_JUMPS = 2e6, 1e10  # either takes minutes

Moves = NDArray[np.uint8]  # k for a jump in direction k of +x, -x, +y, ...; 2d for a time step


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Where each agent is at each of `times`. One that has left stays on its exit node."""

    solution: Solution
    times: Array
    nodes: Numbers  # of shape (count, len(times)): flat indices into the grid
    moves: tuple[Moves, ...]  # of the first agents

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        parts = {"count": len(self), "time": f"{self.times[-1]:g}", "steps": len(self.times) - 1}
        return call_text("Paths", parts)

    @property
    def mesh(self) -> Mesh:
        return self.solution.game.mesh

    @cached_property
    def positions(self) -> Array:
        """The coordinates, of shape (count, len(times), d)."""
        indices = np.unravel_index(self.nodes, self.mesh.shape)
        return np.stack([axis[i] for axis, i in zip(self.mesh.axes, indices, strict=True)], axis=-1)

    @cached_property
    def inside(self) -> NDArray[np.bool_]:
        """Whether each agent has yet to leave, at each time."""
        return self.mesh.free.ravel()[self.nodes]

    @property
    def exit_times(self) -> Array:
        """The first of `times` by which each agent has left, or infinity."""
        return np.append(self.times, np.inf)[self.inside.sum(axis=1)]

    @property
    def mass_left(self) -> Array:
        """The share of the agents that has left by each time."""
        return (~self.inside).mean(axis=0)

    @property
    def density(self) -> Array:
        """The histogram at each time, laid out and scaled like m with a horizon."""
        mesh = self.mesh
        counts = np.array([np.bincount(now, minlength=mesh.free.size) for now in self.nodes.T])
        inside = mesh.pack(counts.reshape(-1, *mesh.shape))
        return mesh.unpack(inside / (len(self) * mesh.cell_volume))

    def trail(self, agent: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The grid indices of every node that an agent visits, and its row at each of `times`.

        Along a periodic axis the indices run on past the ends, instead of wrapping round.
        """
        if not 0 <= agent < len(self.moves):
            raise InvalidInput(f"trails are kept for the agents 0 to {len(self.moves) - 1} only")
        moves, dimension = self.moves[agent], len(self.mesh.shape)
        is_jump = moves < 2 * dimension
        shifts = np.kron(np.eye(dimension, dtype=np.int64), [[1], [-1]])[moves[is_jump]]
        first = np.unravel_index(self.nodes[agent, 0], self.mesh.shape)
        return np.vstack([first, shifts]).cumsum(axis=0), np.append(0, is_jump.cumsum()[~is_jump])

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        return ergomfg.plot_paths(self, path)


def sample_paths(
    solution: Solution,
    count: int,
    seed: int = 0,
    *,
    duration: float | None = None,
    steps: int | None = None,
    start: Any = None,
) -> Paths:
    """Follow `count` independent agents under the optimal feedback.

    They are drawn from m at time 0, or all begin in the cell of the point `start`. A stationary
    game needs a `duration`, which is recorded in `steps` equal parts.
    """
    mesh, is_implicit = solution.game.mesh, solution.game.horizon is not None
    count = checked_count("the count of paths", count)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InvalidInput(f"the seed must be a whole number from 0 up, not {shown(seed)}")
    times = _times(solution, duration, steps, count)
    first = None if start is None else _node_at(mesh, start)
    rates = _jump_rates(solution)
    m = np.where(mesh.free, solution.m, 0).reshape(-1, mesh.free.size)
    if not (np.isfinite(rates).all() and np.isfinite(m).all() and m[0].max() > 0):
        raise InvalidInput(f"this solution ({solution.status}) has no finite feedback to follow")
    mean_rate = np.mean(m[-rates.shape[1] :] * rates.sum(axis=0)) * m.shape[1] * mesh.cell_volume
    jumps = mean_rate * times[-1] + len(times)
    if jumps > _MAX_JUMPS_EACH or jumps * count > _MAX_JUMPS:
        raise InvalidInput(
            f"{count:,} paths of about {jumps:.2g} jumps each would take too long: "
            "use fewer paths, a shorter time or a coarser grid"
        )

    random = np.random.default_rng(seed)
    if first is None:
        weights = np.maximum(m[0], 0)  # a primal method's m may round to below 0
        starts = random.choice(len(weights), count, p=weights / weights.sum())
    else:
        starts = np.full(count, first)
    return Paths(solution, times, *_walk(mesh, rates, starts, times, is_implicit, random))


def _times(solution: Solution, duration: float | None, steps: int | None, count: int) -> Array:
    if horizon := solution.game.horizon:
        if duration is not None or steps is not None:
            raise InvalidInput("duration and steps are for stationary games: this has a horizon")
        duration, steps = horizon.time, horizon.steps
    elif duration is None:
        raise InvalidInput("paths in a stationary game need a duration, as in duration=5")
    duration = checked_number("the duration", duration, above=0)
    steps = checked_count("steps", _STATIONARY_STEPS if steps is None else steps)
    if count * steps > MAX_NODES:
        raise InvalidInput(
            f"{count:,} paths with {steps:,} steps exceed the limit of {MAX_NODES:,} positions"
        )
    return duration * np.arange(steps + 1) / steps


def _node_at(mesh: Mesh, start: Any) -> int:
    """The flat index of the node whose cell holds a point."""
    given = list(start) if isinstance(start, list | tuple) or np.ndim(start) else [start]
    if len(given) != len(mesh.shape):
        raise InvalidInput(f"the start must be one point in {len(mesh.shape)}-D: {shown(start)}")
    node = []
    for axis, (low, high) in enumerate(mesh.extent):
        x, size = checked_number("a coordinate of the start", given[axis]), mesh.shape[axis]
        if not low <= x <= high:
            raise InvalidInput(f"the start {x:g} is outside the extent [{low:g}, {high:g}]")
        cells = (x - low) / mesh.spacing[axis]
        node.append(round(cells) % size if mesh.periodic[axis] else min(int(cells), size - 1))
    if not mesh.free[tuple(node)]:
        raise InvalidInput(f"the start is in an obstacle or an exit, at {mesh.place(node)}")
    return int(np.ravel_multi_index(node, mesh.shape))


def _jump_rates(solution: Solution) -> Array:
    """By direction, time step and node of the whole grid. Nobody moves on from an exit."""
    mesh = solution.game.mesh
    h = np.repeat(mesh.spacing, 2)[:, None, None]
    feedback = mesh.pack(solution.velocity).reshape(len(h), -1, mesh.size)
    if solution.game.horizon:
        feedback = feedback[:, 1:]
    rates = np.zeros((*feedback.shape[:2], mesh.free.size))
    is_open = (mesh.neighbours != WALL)[:, None]
    rates[..., mesh.free.ravel()] = is_open * (solution.game.viscosity / h + np.abs(feedback)) / h
    return rates


def _walk(
    mesh: Mesh,
    rates: Array,
    starts: NDArray[np.int64],
    times: Array,
    is_implicit: bool,
    random: np.random.Generator,
) -> tuple[Numbers, tuple[Moves, ...]]:
    """In each round, every agent either jumps or comes to the end of its own time step."""
    ways, size, steps, dt = len(rates), math.prod(mesh.shape), len(times) - 1, times[1]
    numbers = np.arange(size).reshape(mesh.shape)
    beside = [numbers.take(indices, axis=k // 2) for k, indices in enumerate(mesh.next_indices)]
    targets = np.ravel([*beside, numbers])
    thresholds = rates.cumsum(axis=0, out=rates).reshape(ways, -1)

    def step_lengths(count: int) -> Array:
        return random.exponential(dt, count) if is_implicit else np.full(count, dt)

    record = np.empty((len(starts), steps + 1), np.int32)
    record[:, 0] = starts
    agent, node, step = np.arange(len(starts)), starts, np.zeros(len(starts), np.int64)
    clock, log = step_lengths(len(starts)), bytearray()
    while len(agent):
        below = thresholds.take(step * size + node if is_implicit else node, axis=1)
        with np.errstate(all="ignore"):  # at the rate 0, the wait is endless
            clock -= random.standard_exponential(len(agent)) / below[-1]
        move = (below[:-1] <= random.random(len(agent)) * below[-1]).sum(axis=0)
        due = np.flatnonzero(~(clock > 0))
        move[due] = ways
        node = targets[move * size + node]

        followed, row = agent.searchsorted(TRAILS), np.full(TRAILS, ways + 1, np.uint8)
        row[agent[:followed]] = move[:followed]
        log += row.tobytes()

        step[due] += 1
        record[agent[due], step[due]] = node[due]
        clock[due] = step_lengths(len(due))
        if (step[due] == steps).any():
            going = step < steps
            agent, node, step, clock = agent[going], node[going], step[going], clock[going]
    rows = np.frombuffer(log, np.uint8).reshape(-1, TRAILS).T[: len(starts)]
    return record, tuple(row[row <= ways] for row in rows)
