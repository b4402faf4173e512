"""Sample paths of agents: the Markov chain whose law is the discrete m.

An agent jumps to its neighbours at the scheme's own rates. If Q is their generator, the scheme's
Fokker-Planck equation is Qᵀm = 0, or

    mⁿ⁺¹ = (I - dt Qᵀ)⁻¹ mⁿ = E[exp(τ Qᵀ)] mⁿ,        τ exponential with mean dt.

So an implicit step is exactly a run of the chain for such a random time. Those who enter during
the step are added to mⁿ, and run the chain likewise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_count, checked_number
from ergomfg.grids.mesh import MAX_NODES, Mesh, Numbers
from ergomfg.messages import call_text, shown
from ergomfg.solving.jumps import by_unknown, jumps_of
from ergomfg.solving.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRAILS = 50  # agents whose every jump is kept, for pictures
_STATIONARY_STEPS = 100
_MAX_JUMPS_EACH = 2e6  # which take minutes
_MAX_JUMPS = 1e10  # of all agents together, likewise

Moves = NDArray[np.uint8]  # k for a jump in direction k of +x, -x, +y, ...; 2d for a time step


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Where each agent is at each of `times`.

    One that has left stays on its exit node, and one that has yet to arrive waits on its first.
    """

    solution: Solution
    times: Array
    nodes: Numbers  # of shape (count, len(times)): flat indices into the grid
    moves: tuple[Moves, ...]  # of the first agents
    population: NDArray[np.int64]  # of each agent, as an index into `solution.members`
    arrival: NDArray[np.int64]  # the index of the first of `times` by which each agent has arrived
    mass: float  # for which all agents together stand

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 had one population of mass 1, and no arrivals."""
        zeros = np.zeros(len(state["nodes"]), np.int64)
        vars(self).update({"population": zeros, "arrival": zeros, "mass": 1.0} | state)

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
    def exited(self) -> NDArray[np.bool_]:
        """Whether each agent has left, at each time."""
        free = np.array([member.mesh.free.ravel() for member in self.solution.game.members])
        return ~free[self.population[:, None], self.nodes]

    @cached_property
    def inside(self) -> NDArray[np.bool_]:
        """Whether each agent has arrived and has yet to leave, at each time."""
        return ~self.exited & (np.arange(len(self.times)) >= self.arrival[:, None])

    @property
    def exit_times(self) -> Array:
        """The first of `times` by which each agent has left, or infinity."""
        return np.append(self.times, np.inf)[(~self.exited).sum(axis=1)]

    @property
    def mass_left(self) -> Array:
        """The share of the agents that has left by each time."""
        return self.exited.mean(axis=0)

    @property
    def mass_exited(self) -> Array:
        """That share of their mass."""
        return self.mass * self.mass_left

    @property
    def density(self) -> Array:
        """The histogram at each time, laid out and scaled like m with a horizon."""
        mesh = self.mesh
        times = zip(self.nodes.T, self.inside.T, strict=True)
        counts = np.array([np.bincount(now, inside, mesh.free.size) for now, inside in times])
        inside = mesh.pack(counts.reshape(-1, *mesh.shape))
        return mesh.unpack(inside * self.mass / (len(self) * mesh.cell_volume))

    def trail(self, agent: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The grid indices of every node that an agent visits, and its row at each of `times`.

        Along a periodic axis the indices run on past the ends, instead of wrapping round.
        """
        if not 0 <= agent < len(self.moves):
            raise InvalidInput(f"trails are kept for the agents 0 to {len(self.moves) - 1} only")
        moves = self.moves[agent]
        dimension = len(self.mesh.shape)
        is_jump = moves < 2 * dimension
        shifts = np.kron(np.eye(dimension, dtype=np.int64), [[1], [-1]])[moves[is_jump]]
        first = np.unravel_index(self.nodes[agent, 0], self.mesh.shape)
        return np.vstack([first, shifts]).cumsum(axis=0), np.append(0, is_jump.cumsum()[~is_jump])

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        return ergomfg.plot_paths(self, path)


class _Agents(NamedTuple):
    """Where and when each begins."""

    population: NDArray[np.int64]
    arrival: NDArray[np.int64]  # as in `Paths`
    node: NDArray[np.int64]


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

    They are drawn from m at time 0 and from the entries, or all begin in the cell of the point
    `start`. A stationary game needs a `duration`, which is recorded in `steps` equal parts.
    """
    count = checked_count("the count of paths", count)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InvalidInput(f"the seed must be a whole number from 0 up, not {shown(seed)}")
    times = _times(solution, duration, steps, count)
    rates = _jump_rates(solution)
    m = np.array([_flat(member.game.mesh, member.m) for member in solution.members])
    sources = _sources(solution, m[:, 0], times)
    total = float(sources.sum())
    if not (np.isfinite(rates).all() and np.isfinite(m).all() and total > 0):
        raise InvalidInput(f"this solution ({solution.status}) has no finite feedback to follow")
    slices = rates.shape[2]
    mean_rate = np.sum(m[:, -slices:] * rates.sum(axis=0)) / slices / total
    _check_effort(count, mean_rate * times[-1] + len(times))

    random = np.random.default_rng(seed)
    agents = _drawn(solution, sources, count, start, random)
    is_implicit = solution.game.horizon is not None
    if is_implicit:
        clock = random.exponential(times[1], count)
    else:  # arrivals are spread evenly over the duration
        late = np.flatnonzero(agents.arrival)
        agents.arrival[late] = random.integers(1, len(times), len(late))
        clock = np.full(count, times[1])
        clock[late] *= random.random(len(late))
    mesh = solution.game.mesh
    record, moves = _walk(mesh, rates, agents, clock, times, is_implicit, random)
    mass = total * mesh.cell_volume
    return Paths(solution, times, record, moves, agents.population, agents.arrival, mass)


def _check_effort(count: int, jumps_each: float) -> None:
    if jumps_each > _MAX_JUMPS_EACH or jumps_each * count > _MAX_JUMPS:
        raise InvalidInput(
            f"{count:,} paths of about {jumps_each:.2g} jumps each would take too long: "
            "use fewer paths, a shorter time or a coarser grid"
        )


def _drawn(
    solution: Solution, sources: Array, count: int, start: Any, random: np.random.Generator
) -> _Agents:
    total = sources.sum()
    if start is None:
        drawn = random.choice(sources.size, count, p=sources.ravel() / total)
        return _Agents(*np.unravel_index(drawn, sources.shape))
    for member in solution.members:  # the point must be free for each
        node = _node_at(member.game.mesh, start)
    population = np.zeros(count, np.int64)
    if len(sources) > 1:
        population = random.choice(len(sources), count, p=sources.sum(axis=(1, 2)) / total)
    return _Agents(population, np.zeros(count, np.int64), np.full(count, node))


def _flat(mesh: Mesh, field: Array) -> Array:
    """By time and node of the whole grid, with 0 where that is not free."""
    return np.where(mesh.free, field, 0).reshape(-1, mesh.free.size)


def _sources(solution: Solution, initial: Array, times: Array) -> Array:
    """The density that appears, by population, time and node: at time 0, then in each step.

    The whole duration of a stationary game counts as one step.
    """
    sources = np.maximum(initial, 0)[:, None]  # a primal method's m may round to below 0
    games = solution.game.members
    horizon = solution.game.horizon
    if all(game.domain.entries is None for game in games):
        return sources
    given = [0 if game.domain.entries is None else game.domain.entries for game in games]
    entries = np.array(
        [
            _flat(game.mesh, np.broadcast_to(own, game.field_shape))
            for game, own in zip(games, given, strict=True)
        ]
    )
    return np.hstack([sources, horizon.dt * entries[:, 1:] if horizon else times[-1] * entries])


def _times(solution: Solution, duration: float | None, steps: int | None, count: int) -> Array:
    horizon = solution.game.horizon
    if horizon:
        if duration is not None or steps is not None:
            raise InvalidInput("duration and steps are for stationary games: this has a horizon")
        duration = horizon.time
        steps = horizon.steps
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
        x = checked_number("a coordinate of the start", given[axis])
        size = mesh.shape[axis]
        if not low <= x <= high:
            raise InvalidInput(f"the start {x:g} is outside the extent [{low:g}, {high:g}]")
        cells = (x - low) / mesh.spacing[axis]
        node.append(round(cells) % size if mesh.periodic[axis] else min(int(cells), size - 1))
    if not mesh.free[tuple(node)]:
        raise InvalidInput(f"the start is in an obstacle or an exit, at {mesh.place(node)}")
    return int(np.ravel_multi_index(node, mesh.shape))


def _jump_rates(solution: Solution) -> Array:
    """By direction, population, time step and node of the whole grid. At an exit they are 0."""
    each = []
    for member, jumps in zip(solution.members, jumps_of(solution), strict=True):
        mesh = member.game.mesh
        at_unknowns = jumps.rates(by_unknown(member.game, member.velocity))
        rates = np.zeros((len(at_unknowns), jumps.grid.slices, mesh.free.size))
        rates[..., mesh.free.ravel()] = at_unknowns.reshape(len(rates), -1, mesh.size)
        each.append(rates)
    return np.stack(each, axis=1)


def _walk(
    mesh: Mesh,
    rates: Array,
    agents: _Agents,
    clock: Array,
    times: Array,
    is_implicit: bool,
    random: np.random.Generator,
) -> tuple[Numbers, tuple[Moves, ...]]:
    """In each round, every agent either jumps or comes to the end of its own time step.

    `clock` has the length of each agent's first step.
    """
    ways = len(rates)
    size = math.prod(mesh.shape)
    steps = len(times) - 1
    dt = times[1]
    numbers = np.arange(size).reshape(mesh.shape)
    beside = [numbers.take(indices, axis=k // 2) for k, indices in enumerate(mesh.next_indices)]
    targets = np.ravel([*beside, numbers])
    thresholds = rates.cumsum(axis=0, out=rates).reshape(ways, -1)

    # These describe the agents that are still under way.
    agent: NDArray[np.int64] = np.arange(len(clock))
    node = agents.node
    step = np.maximum(agents.arrival - 1, 0)
    block = agents.population * rates.shape[2]  # the first time step of its population's rates

    record = np.repeat(node.astype(np.int32)[:, None], steps + 1, axis=1)
    waits = [np.full(late, ways, np.uint8) for late in step[:TRAILS]]
    log = bytearray()  # of the moves of the first agents, round by round
    while len(agent):
        below = thresholds.take((block + step if is_implicit else block) * size + node, axis=1)
        with np.errstate(all="ignore"):  # at the rate 0, the wait is endless
            clock -= random.standard_exponential(len(agent)) / below[-1]
        move = (below[:-1] <= random.random(len(agent)) * below[-1]).sum(axis=0)
        due = np.flatnonzero(~(clock > 0))
        move[due] = ways
        node = targets[move * size + node]

        followed = agent.searchsorted(TRAILS)
        row = np.full(TRAILS, ways + 1, np.uint8)
        row[agent[:followed]] = move[:followed]
        log += row.tobytes()

        step[due] += 1
        record[agent[due], step[due]] = node[due]
        clock[due] = random.exponential(dt, len(due)) if is_implicit else dt
        if (step[due] == steps).any():
            going = step < steps
            agent = agent[going]
            block = block[going]
            node = node[going]
            step = step[going]
            clock = clock[going]
    rows = np.frombuffer(log, np.uint8).reshape(-1, TRAILS).T
    return record, tuple(np.append(a, b[b <= ways]) for a, b in zip(waits, rows, strict=False))
