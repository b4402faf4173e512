"""From the keys that a user states to the checked parts of each population. No mesh is needed."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from ergomfg.errors import InvalidInput, checked_count, checked_number
from ergomfg.formulas.formula import Formula
from ergomfg.games.components import Component, check_components, on_axes, split
from ergomfg.games.fields import bound, kept
from ergomfg.games.functions import function_of
from ergomfg.games.horizon import ComputedSteps
from ergomfg.games.keys import FIELDS, KEY_OF, KEYS, REQUIRED, Axes, Key, Kind
from ergomfg.games.names import COORDINATES, Names
from ergomfg.games.on_mesh import Sampling
from ergomfg.games.parameters import (
    number,
    number_or_formula,
    numbers,
    numbers_or_formulas,
    parameters_from,
    parameters_in,
)
from ergomfg.games.parts import Part, Statement
from ergomfg.games.populations import Average, Population, by_name, each_as
from ergomfg.grids.domain import AXES, Domain
from ergomfg.messages import located, shown, suggestion

_Component = Component  # as released pickles name it
_IF_NONE = {"potential": "; for none, give 0", "coupling": "; for none, give None"}

Given = dict[str, Any]  # what was given for each part, before it is checked


class KeptGrid(tuple[int, ...]):
    """What `replace` hands on as `grid`. It yields to new fields that have another shape."""


@dataclass(frozen=True)
class Stated:
    """All that a user states, split into parts."""

    names: Names
    shared: Given  # that of the whole game
    own: dict[str, tuple[str, ...]]  # the keys that each population sets for itself
    crowds: dict[Any, Given]  # that of each population by its name, or else of the one crowd


def about(population: str | None) -> AbstractContextManager[None]:
    """Errors inside it name the population, if there is one."""
    return located(f"population {population}") if population else nullcontext()


def stated_in(keys: Mapping[str, Any], earlier: Sampling | None) -> Stated:
    """`keys` has a value for each key. `earlier` is the game of which this one is a variant."""
    shared = _given_parts(keys, earlier)
    averages = each_as(Average, keys["averages"])
    populations = each_as(Population, keys["populations"])
    parameters = _with_earlier_parameters(by_name("parameters", keys["parameters"]), earlier)
    Names(parameters)  # the names must be valid before formulas use them
    parameters, values = parameters_from(parameters)
    shared |= {"averages": averages, "parameters": parameters, "populations": {}}

    if earlier and earlier.names.own:  # a variant of one population is still that population
        every_name = tuple(populations) or earlier.names.populations
        names = Names(values, tuple(averages), every_name, earlier.names.own)
    else:
        names = Names(values, tuple(averages), tuple(populations))

    earlier_members = earlier.members if earlier else {}
    crowds: dict[Any, Given] = {}
    for name, population in populations.items():
        _check_own_keys(population, has_horizon=shared["time"] is not None)
        with about(name):
            own = _given_parts(population.own, earlier_members.get(name))
            crowds[name] = _with_kept_fields(shared | own)
    if not populations:
        with about(names.own):
            crowds[names.own] = _with_kept_fields(shared)
    own_keys = {name: tuple(population.own) for name, population in populations.items()}
    return Stated(names, shared, own_keys, crowds)


def _given_parts(keys: Mapping[str, Any], earlier: Statement | None) -> Given:
    """`replace` hands on the values of the earlier game. Each stands for what was given for it."""
    given: Given = {}
    for name, value in keys.items():
        key = KEYS[name]
        if earlier and _is_handed_on(value, earlier.values[name]):
            given |= {part: earlier[part].given for part in key.parts}
            continue
        for part, component in split(key, value).items():
            if earlier and _is_handed_on(component, earlier[part].value):
                component = earlier[part].given
            given[part] = component
    return given


def _is_handed_on(new: Any, old: Any) -> bool:
    """Whether it is the very same object. An equal number that a user writes is another one."""
    if isinstance(new, tuple) and isinstance(old, tuple):
        return len(new) == len(old) and all(map(_is_handed_on, new, old))
    return new is old and new is not None


def _with_earlier_parameters(new: dict[str, Any], earlier: Statement | None) -> dict[str, Any]:
    """A parameter that a variant leaves out or hands on keeps its number, or its formula."""
    if earlier is None:
        return new
    old = earlier["parameters"]
    changed = {}
    for name, value in new.items():
        is_handed_on = _is_handed_on(value, old.value.get(name))
        changed[name] = old.given[name] if is_handed_on else value
    spelling = {str(name).lower(): name for name in new}
    if all(name.lower() in spelling for name in old.given):
        return changed
    left_as_they_were = {spelling.get(name.lower(), name): old.given[name] for name in old.given}
    return left_as_they_were | changed


def _check_own_keys(population: Population, has_horizon: bool) -> None:
    for name, value in population.own.items():
        if KEYS[name].section == "horizon" and value is not None and not has_horizon:
            raise InvalidInput(f"a population's {name} needs a horizon")


def _with_kept_fields(given: Given) -> Given:
    return given | {name: kept(name, given[name]) for name in FIELDS}


def checked(given: Given, names: Names, dimension: int) -> Statement:
    """The statement of one population, with every check that needs no mesh."""
    given = {name: on_axes(value, dimension) for name, value in given.items()}
    for key in KEYS.values():
        _check_present(key, given)
        if key.axes is not Axes.NO:
            check_components(key, given, dimension)

    parts = {name: checked_part(KEY_OF[name], value, names) for name, value in given.items()}
    parts["parameters"] = Part(given["parameters"], names.parameters)
    _check_combination(parts, len(names.populations))

    end = parts["time"].value
    if end is not None and given["final_density"] is None and given["terminal_cost"] is None:
        given["terminal_cost"] = 0.0
    for name in FIELDS:
        parts[name] = Part.plain(bound(name, given[name], names, dimension, end))
    averages = {
        name: _bound_average(name, average, names, dimension)
        for name, average in given["averages"].items()
    }
    parts["averages"] = Part.plain(averages)
    return Statement(names, parts)


def _check_present(key: Key, given: Given) -> None:
    values = [given[name] for name in key.parts]
    is_needed_field = key.is_field and key.default is REQUIRED
    is_empty = is_needed_field and all(value is None for value in values)
    if is_empty or any(value is REQUIRED for value in values):
        raise InvalidInput(f"the {key.name} is missing{_IF_NONE.get(key.name, '')}")
    for value in values:
        if isinstance(value, type):
            raise InvalidInput(f"the {key.name} is a class: write {value.__name__}(...)")


def checked_part(key: Key, given: Any, names: Names) -> Part:
    """Numbers, coordinates and choices get their values here. Other kinds need the grid."""
    if given is None and key.default is None:
        return Part.plain(None)
    match key.kind:
        case Kind.NUMBER:
            return _number_part(key, given, names)
        case Kind.COUNT:
            return _count_part(key, given, names)
        case Kind.COORDINATES:
            return _coordinates_part(key, given, names)
        case Kind.CHOICE:
            return Part.plain(_checked_choice(key, given))
    return Part.plain(given)


def _number_part(key: Key, given: Any, names: Names) -> Part:
    given = number_or_formula(key.name, given, names.parameters)
    value = number(key.name, given, names.parameters)
    return Part(given, checked_number(key.name, value, above=key.above, at_least=key.at_least))


def _count_part(key: Key, given: Any, names: Names) -> Part:
    part = _number_part(key, given, names)
    count = checked_count(key.name, int(part.value) if part.value.is_integer() else part.value)
    if isinstance(part.given, Formula):
        return Part(part.given, ComputedSteps(count))
    return Part.plain(count)


def _coordinates_part(key: Key, given: Any, names: Names) -> Part:
    label = f"each value of {key.name}"
    given = numbers_or_formulas(label, given, names.parameters)
    domain = Domain(**{key.name: numbers(label, given, names.parameters)})
    value = getattr(domain, key.name)
    return Part(given, value) if parameters_in(given) else Part.plain(value)


def _checked_choice(key: Key, given: Any) -> str:
    word = given.strip().lower() if isinstance(given, str) else None
    if word not in key.choices:
        raise InvalidInput(f"unknown {key.name} {shown(given)}; {suggestion(given, key.choices)}")
    return str(word)


def _check_combination(parts: Mapping[str, Part], populations: int) -> None:
    has = {name for name, part in parts.items() if part.given is not None}
    if "time" not in has:
        _check_stationary_flow(has, parts["mass"].value)
    elif "initial_density" not in has:
        raise InvalidInput(
            "a horizon needs an initial_density, which may be 0 if there are entries"
        )
    if "final_density" in has and "entries" in has:
        raise InvalidInput("a final_density cannot be combined with entries")
    for name in ("max_density", "final_density"):
        if populations > 1 and name in has:
            raise InvalidInput(f"a {name} cannot be combined with several populations")


def _check_stationary_flow(has: set[str], mass: float) -> None:
    if "exits" in has and "entries" not in has:
        raise InvalidInput("exits need a horizon or entries: a stationary crowd would drain away")
    if "entries" in has and "exits" not in has:
        raise InvalidInput(
            "entries need a horizon or exits: a stationary crowd would grow without end"
        )
    if "exits" in has and mass != 1:
        raise InvalidInput(
            "the mass of a stationary game with exits follows from its entries: leave mass out"
        )


def _bound_average(name: str, given: Average, names: Names, dimension: int) -> Average:
    kernel = given.kernel
    if kernel is not None:
        kernel = function_of(f"kernel of {name}", kernel, AXES, names.parameters, AXES[:dimension])
    variables = (*names.densities_for(given.of), *COORDINATES)
    return Average(kernel, function_of(f"average {name}", given.of, variables, names.parameters))
