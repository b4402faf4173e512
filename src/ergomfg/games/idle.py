"""Warnings for what a user states that has no effect on the game.

A variant of a game warns only of what it adds or changes.
"""

from typing import Any

from ergomfg.formulas.formula import Formula
from ergomfg.games.components import split
from ergomfg.games.couplings import NoCoupling
from ergomfg.games.functions import StateFunction
from ergomfg.games.keys import KEY_OF, KEYS, OWN_KEYS, Key
from ergomfg.games.on_mesh import Sampling
from ergomfg.games.parameters import parameters_in
from ergomfg.games.statement import Stated
from ergomfg.games.varying import state_function
from ergomfg.games.warning import warn


def warn_of_idle(stated: Stated, game: Sampling, earlier: Sampling | None) -> None:
    known = _idle_in(earlier) if earlier else []
    for message in _overridden_keys(stated):
        warn(message)
    for message in _idle_in(game):
        if message not in known:
            warn(message)


def _idle_in(game: Sampling) -> list[str]:
    if game.names.own:  # the other populations may use what this one does not
        return []
    return [
        *_idle_masses(game),
        *_idle_inside(game),
        *_idle_averages(game),
        *_idle_parameters(game),
    ]


def _overridden_keys(stated: Stated) -> list[str]:
    messages = []
    for name in OWN_KEYS:
        is_overridden = stated.own and all(name in own for own in stated.own.values())
        if is_overridden and _is_stated(KEYS[name], stated.shared):
            messages.append(f"the game's {name} has no effect, since each population sets its own")
    return messages


def _is_stated(key: Key, given: dict[str, Any]) -> bool:
    for name, default in split(key, key.default).items():
        is_default = type(given[name]) is type(default) and given[name] == default
        if not is_default and not _says_none(key, given[name]):
            return True
    return False


def _says_none(key: Key, given: Any) -> bool:
    """A potential of 0 and the coupling `none` only hold the place of keys that are required."""
    if key.name == "coupling":
        return given is None or isinstance(given, NoCoupling) or given == "none"
    if key.name != "potential":
        return False
    if isinstance(given, Formula):
        given = given.text
    return isinstance(given, str | int | float) and given in (0, "0", "0.0")


def _idle_masses(game: Sampling) -> list[str]:
    """A mass that all share is idle only if none of them starts with anybody."""
    messages = []
    sharing = []
    for name, crowd in game.crowds.items():
        if "mass" not in game.own.get(name, ()):
            sharing.append(crowd)
        elif _has_idle_mass(crowd):
            messages.append(f"population {name}: {_idle_mass_text(crowd)}")
    if sharing and all(map(_has_idle_mass, sharing)):
        messages.append(_idle_mass_text(sharing[0]))
    return messages


def _has_idle_mass(crowd: Sampling) -> bool:
    if crowd.horizon is None or crowd.mass == KEYS["mass"].default:
        return False
    return not crowd.mesh.pack(crowd.horizon.initial_density).any()


def _idle_mass_text(crowd: Sampling) -> str:
    return (
        f"mass = {crowd.mass:g} has no effect, since the initial_density is 0: "
        "the entries alone say how many arrive"
    )


def _idle_inside(game: Sampling) -> list[str]:
    if game["inside"].value is None:
        return []
    for crowd in game.crowds.values():
        if not crowd.mesh.is_box:
            return []
    return ["inside has no effect, since there are no obstacles or exits"]


def _idle_averages(game: Sampling) -> list[str]:
    """One without a kernel is never idle, since a solution reports it."""
    if not game["averages"].value:
        return []
    used = _variables_used(game)
    return [
        f"the average {name} has no effect, since nothing uses it"
        for name, average in game["averages"].value.items()
        if average.kernel is not None and name not in used
    ]


def _variables_used(game: Sampling) -> set[str]:
    used: set[str] = set()
    for crowd in game.crowds.values():
        for part in crowd.parts.values():
            f = state_function(part.value) or part.value
            if isinstance(f, StateFunction):
                used.update(f.variables)
    return used


def _idle_parameters(game: Sampling) -> list[str]:
    parameters = game["parameters"]
    if not parameters.value:
        return []
    used: set[str] = set()
    for crowd in game.crowds.values():
        for name in KEY_OF.keys() - {"parameters"}:
            used.update(parameters_in(crowd[name].given), crowd.frozen_parameters.get(name, ()))
    for average in game["averages"].value.values():
        used |= parameters_in((average.kernel, average.of))
    for name in reversed(parameters.given):  # each may use those before it
        if name.lower() in used:
            used |= parameters_in(parameters.given[name])
    return [
        f"the parameter {name} = {value:.12g} has no effect, since nothing uses it"
        for name, value in parameters.value.items()
        if name.lower() not in used
    ]
