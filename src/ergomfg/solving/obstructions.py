"""What in a game may leave it without an equilibrium, as seen from where a solve gave up."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.scheme.crowd_functions import crowd_functions
from ergomfg.scheme.iterate import Iterate

_REACH = 0.05  # of a density or an average: what lies further off did not stop the solve
_HALVINGS = 40  # of that range, after which a continuous function has all but no change left
_DIGITS = 9  # of that range, to which the place of a jump is told
_JUMP = 1e-3  # of the largest change over that range
_LARGE_MOMENTA = np.array([1e8, 1e12])  # a speed that is the same at both has a limit


class Obstruction(NamedTuple):
    cause: str
    advice: str


def obstruction(iterate: Iterate) -> Obstruction | None:
    """The first that is found. A user's function may fail where it is probed."""
    with np.errstate(all="ignore"), suppress(InvalidInput):
        for member in iterate.members or [iterate]:
            for function in crowd_functions(member.problem.game):
                for name in of_crowd(function.variables):
                    found = _break_in(function, name, member)
                    if found:
                        return found
        return _speed_limit(iterate.problem.game)
    return None


def _break_in(function: StateFunction, name: str, iterate: Iterate) -> Obstruction | None:
    """Whether a variable stands at a jump of a function, or at the edge of its domain."""
    game, model = iterate.problem.game, iterate.model
    values = game.sampling.places("game", function.variables)
    values |= {"m": iterate.m.ravel(), "p": np.ones(iterate.m.size), **model.values}
    reach = _REACH * (model.magnitudes(name) if name in game.averages else values[name])
    if game.horizon and function is game.horizon.terminal_cost:
        last = slice(-game.mesh.size, None)
        values = {key: field[last] for key, field in values.items()}
        reach = reach[last]

    places, changes = _sharpest_change(_along(function, values, name), values[name], reach)
    node = int(changes.argmax())
    where = f"{name} = {round(places[node] / reach[node], _DIGITS) * reach[node] + 0:.4g}"
    if np.isinf(changes[node]):
        return Obstruction(
            f"the {function.role} stops being finite at {where}, which the crowd reaches",
            f"a {function.role} that is finite on both sides of that",
        )
    if changes[node] > _JUMP:
        return Obstruction(
            f"the {function.role} jumps at {where}, which the crowd reaches, so there may be no "
            "equilibrium",
            "a continuous step in its place, as from tanh",
        )
    return None


def _along(
    function: StateFunction, values: dict[str, Array], name: str
) -> Callable[[Array], Array]:
    return lambda value: function(values | {name: value})


def _sharpest_change(
    f: Callable[[Array], Array], middle: Array, reach: Array
) -> tuple[Array, Array]:
    """For each node, where f changes most within reach, and its relative change at that point."""

    def change(low: Array, high: Array) -> Array:
        below, above = f(low), f(high)
        sizes = np.nan_to_num(abs(above - below), posinf=0)
        return np.where(np.isfinite(below) == np.isfinite(above), sizes, np.inf)

    low, high = middle - reach, middle + reach
    whole = change(low, high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_lower = change(low, middle) > change(middle, high)
        low = np.where(is_lower, low, middle)
        high = np.where(is_lower, middle, high)
    largest = whole.max(where=np.isfinite(whole), initial=0)
    return middle, change(low, high) / (largest or 1.0)


def _speed_limit(game: Game) -> Obstruction | None:
    horizon = game.horizon
    if horizon is None or horizon.final_density is None or game.hamiltonian.variables:
        return None
    limit, further = game.hamiltonian.speed(_LARGE_MOMENTA)
    reach = limit * horizon.time
    if np.isclose(limit, further, rtol=1e-2, atol=0) and reach < np.linalg.norm(game.mesh.lengths):
        return Obstruction(
            f"the Hamiltonian limits the speed to {limit:.3g}, so the final_density may be out "
            f"of reach for agents who can go only {reach:.3g}",
            "a longer time, or a terminal_cost in its place",
        )
    return None
