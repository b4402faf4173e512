"""What the crowd pays, and when and where it leaves, from a solution's fields alone."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_number
from ergomfg.games.drawings import centre
from ergomfg.games.game import Game
from ergomfg.grids.mesh import Mesh, Numbers
from ergomfg.scheme.rates import exit_faces
from ergomfg.solving import jumps

TERMINAL_TOLL = "terminal_toll"  # among `solved_totals`: ∫m times it, which no field holds


class Solved(jumps.Solved, Protocol):
    """What the totals read of a `Solution`."""

    @property
    def m(self) -> Array: ...
    @property
    def u(self) -> Array: ...
    @property
    def pressure(self) -> Array: ...
    @property
    def toll(self) -> Array: ...
    @property
    def ergodic_constant(self) -> float: ...
    @property
    def populations(self) -> Mapping[str, Any]: ...
    @property
    def solved_totals(self) -> Mapping[str, Array] | None: ...
    @property
    def mass(self) -> Any: ...
    @property
    def mass_exited(self) -> Any: ...
    @property
    def averages(self) -> dict[str, Any]: ...


def cost(solution: Solved) -> float:
    """The sum of m (L + f + V) and the terminal cost. In a stationary game it is a rate.

    Selfish agents pay a cap's pressure as well. A planner counts neither that nor its toll.
    """
    if solution.populations:
        return sum(member.cost for member in solution.members)
    total = _expected_cost(solution)
    if solution.game.objective == "social":
        total -= _paid(solution, solution.toll + solution.pressure)
        if solution.game.horizon and solution.solved_totals:
            total -= _worth(solution.game)[-1] * solution.solved_totals.get(TERMINAL_TOLL, 0.0)
    return float(total)


def cost_without_pressure(solution: Solved) -> float:
    """The cost by which a selfish crowd is compared with a planner's."""
    total = sum(member.cost for member in solution.members)
    if solution.game.objective == "social":
        return total
    return total - sum(_paid(member, member.pressure) for member in solution.members)


def discounting_error(solution: Solved) -> float:
    """By how much one population's discounted sum of costs exceeds its `cost`.

    `cost` comes from u, which is discounted during a step's jumps, and the sum is discounted after
    them. So the two differ by O(ρ dt).
    """
    game = solution.game
    if game.horizon is None or not game.discount or solution.estimated_error is not None:
        return 0.0
    dt = game.horizon.dt
    moved = np.diff(solution.m, axis=0) - dt * _entries(solution)[1:]
    return float(
        game.discount * dt * _worth(game)[1:] @ game.mesh.integral(moved * solution.u[:-1])
    )


def price_of_anarchy(selfish: Solved, social: Solved) -> float:
    """The selfish cost over the planner's, without any pressure. NaN unless both are positive."""
    for solution, objective in ((selfish, "selfish"), (social, "social")):
        if solution.game.objective != objective:
            raise InvalidInput("price_of_anarchy takes a selfish solution, and then a social one")
    anarchic = cost_without_pressure(selfish)
    planned = cost_without_pressure(social)
    if not (anarchic > 0 and planned > 0):
        return math.nan
    return anarchic / planned


def _expected_cost(solution: Solved) -> float:
    """The sum over all agents of u where they start, which is what each expects to pay.

    Multiplying HJB by m and Fokker-Planck by u shows that this is the sum of
    m (L + f + V + pressure + toll), with the terminal cost and its toll, up to `discounting_error`.
    """
    game = solution.game
    u = solution.u
    m = solution.m
    integral = game.mesh.integral
    horizon = game.horizon
    entries = _entries(solution)
    if horizon is None:
        if game.discount or game.mesh.exits is not None:
            return float(integral(u * (game.discount * m + entries)))
        return float(solution.ergodic_constant * integral(m))
    worth = _worth(game)
    total = integral(u[0] * m[0]) + horizon.dt * worth[:-1] @ integral(u[:-1] * entries[1:])
    if horizon.final_density is not None:  # the last u is a multiplier, which nobody pays
        total -= worth[-1] * integral(u[-1] * m[-1])
    return float(total)


def _entries(solution: Solved) -> Array:
    entries = solution.game.domain.entries
    return np.broadcast_to(0.0 if entries is None else entries, solution.m.shape)


def _paid(solution: Solved, charge: Array) -> float:
    """What one population pays of a running charge."""
    game = solution.game
    rate = game.mesh.integral(solution.m * charge)
    if game.horizon is None:
        return float(rate)
    return float(game.horizon.dt * _worth(game)[1:] @ rate[1:])


def _worth(game: Game) -> Array:
    """What a payment at each time is worth at time 0."""
    assert game.horizon is not None
    return (1 + game.discount * game.horizon.dt) ** -np.arange(game.horizon.steps + 1.0)


def room_of(game: Game) -> Mesh:
    """The game's mesh, with the exits of all its populations."""
    exits = [member.mesh.exits for member in game.members if member.mesh.exits is not None]
    if not (game.populations and exits):
        return game.mesh
    return Mesh(game.shape, replace(game.mesh.domain, exits=np.any(exits, axis=0)))


def numbered_exits(game: Game) -> Numbers:
    """Each node's exit, or -1. Exit nodes that touch, if only at a corner, are one exit.

    They are numbered in the order of their first nodes: by x, then y, then z.
    """
    mesh = room_of(game)
    numbers = np.full(game.shape, -1, np.int32)
    if mesh.exits is None:
        return numbers
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes = np.argwhere(mesh.exits)
    numbers[mesh.exits] = np.arange(len(nodes))
    around = nodes + np.array(list(itertools.product((-1, 0, 1), repeat=numbers.ndim)))[:, None]
    around = np.where(mesh.periodic, around % mesh.shape, around.clip(0, np.add(mesh.shape, -1)))
    beside = numbers[*around.T]
    own, way = np.nonzero(beside >= 0)
    links = coo_array((np.ones(len(own)), (own, beside[own, way])), shape=(len(nodes),) * 2)
    numbers[mesh.exits] = connected_components(links, directed=False)[1]
    return numbers


def exit_centres(game: Game) -> Array:
    """The mean of each exit's nodes, of shape (exits, d)."""
    numbers = numbered_exits(game)
    centres = [centre(game.mesh, numbers == number) for number in range(numbers.max() + 1)]
    return np.reshape(centres, (-1, numbers.ndim))


def mass_by_exit(solution: Solved) -> Array:
    """A step's flow is that of the slice at its end."""
    numbers = numbered_exits(solution.game)
    horizon = solution.game.horizon
    flows = np.zeros((numbers.max() + 1, horizon.steps if horizon else 1))
    if flows.size:
        for member, own in zip(solution.members, jumps.jumps_of(solution), strict=True):
            game = member.game
            mesh = member.game.mesh
            beside = [mesh.pack(mesh.beside(numbers, k)) for k in range(len(member.w))]
            exits = np.array(beside)[exit_faces(own.grid)]
            m = game.at_unknowns(member.m)
            w = jumps.by_unknown(game, member.w)
            np.add.at(flows, exits, own.exit_flows(m, w).T)
    if horizon is None:
        return flows[:, 0]
    return horizon.dt * np.pad(flows, ((0, 0), (1, 0))).cumsum(axis=1)


def time_until(solution: Solved, share: float) -> float:
    """The whole is all who start inside or arrive before the horizon."""
    share = checked_number("the share", share)
    if not 0 <= share <= 1:
        raise InvalidInput(f"the share must be from 0 to 1, as in 0.95 for 95 %, not {share:g}")
    horizon = solution.game.horizon
    if horizon is None:
        raise InvalidInput("time_until needs a game with a horizon: this one is stationary")
    exited = solution.mass_exited
    wanted = share * (solution.mass[-1] + exited[-1])
    if not (exited >= wanted).any():
        return math.nan
    step = int(np.argmax(exited >= wanted))
    within = slice(max(step - 1, 0), step + 1)  # over which the flux is constant
    return float(np.interp(wanted, exited[within], horizon.times[within]))


def averages(solution: Solved) -> dict[str, Any]:
    """Those without a kernel. They belong to the whole game, so a population has none."""
    game = solution.game
    horizon = solution.game.horizon
    wanted = {name: average.of for name, average in game.averages.items() if average.kernel is None}
    if game.name is not None or not wanted:
        return {}
    state = game.mesh.variables(horizon.times if horizon else None)
    state |= {"m": solution.m, "m_total": solution.m}
    state |= {f"m_{name}": member.m for name, member in solution.populations.items()}
    state = {k: game.mesh.pack(np.broadcast_to(v, game.field_shape)) for k, v in state.items()}
    return {
        name: np.broadcast_to(of(state), state["m"].shape).sum(axis=-1) * game.mesh.cell_volume
        for name, of in wanted.items()
    }


def totals_of(solution: Solved) -> dict[str, Any]:
    """Every total, under the name by which `Solution` looks for it in `solved_totals`."""
    totals = {name: getattr(solution, name) for name in ("mass", "cost", "mass_by_exit")}
    return totals | {f"average_{name}": value for name, value in solution.averages.items()}
