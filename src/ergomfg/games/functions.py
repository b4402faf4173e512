"""A user's formula or Python function, with its arguments matched to a game's variables."""

import inspect
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.games.names import of_crowd
from ergomfg.messages import joined, located, shown

_ROUNDING = 1e-12  # vector instructions may round an entry differently beside other neighbours
_NONLOCAL = (
    "; for a cost that depends on other nodes use averages, as in "
    "averages={'near': {'kernel': 'cos(x)'}} with coupling='m - near'"
)


class StandIn:
    """A function that a loaded game knows by name only. It was checked when it was solved."""


@dataclass(frozen=True)
class StateFunction:
    """A function of the state at a node: its coordinates, densities, averages and momentum.

    `variables` are those that it uses, in the order of its arguments. `role` names it in messages.
    """

    function: Callable[..., Any]
    variables: tuple[str, ...]
    role: str = field(repr=False)

    @property
    def is_python(self) -> bool:
        return not isinstance(self.function, Formula | StandIn)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """A new array, from arrays that broadcast. They may be complex if the function allows."""
        arguments = [np.asarray(values[name]) for name in self.variables]
        if not self.is_python:
            return self.function(*arguments)
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
        arguments = [np.asarray(a, np.result_type(float, a)) for a in arguments]
        kind = np.result_type(float, *arguments)
        with np.errstate(all="ignore"):
            try:
                given = self.function(*(np.broadcast_to(a, shape).copy() for a in arguments))
            except InvalidInput:
                raise
            except Exception:  # it may take numbers only
                given = self._one_by_one(arguments, kind)
        result = numbers_of(self.role, given, "biufc" if kind.kind == "c" else "biuf")
        if result.shape not in ((), shape):
            fault = f"the {self.role} returns the shape {result.shape} for arrays of {shape}"
            if of_crowd(self.variables):
                fault += ", so it is faulty or not local"
            raise InvalidInput(fault)
        return np.array(np.broadcast_to(result, shape), np.result_type(float, result))

    def _one_by_one(self, arguments: list[Array], kind: Any) -> Array:
        def at_numbers(*numbers: Any) -> Any:
            try:
                return self.function(*numbers)
            except (ArithmeticError, ValueError):  # overflow, or outside the function's domain
                return math.nan

        try:
            return np.vectorize(at_numbers, otypes=[kind])(*arguments)
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> InvalidInput:
        fault = f"the {self.role} fails on numbers"
        if of_crowd(self.variables):
            return InvalidInput(f"{fault}, so it is faulty or not local: {error!r:.200}{_NONLOCAL}")
        return InvalidInput(f"{fault}: {error!r:.200}")

    def check_local(self, state: Mapping[str, Any], size: int) -> None:
        """A value may not move when other nodes do, as with m - m.mean() or a convolution."""
        if not self.is_python:
            return
        # A regular pattern could be orthogonal to the kernel.
        factors = np.random.default_rng(0).uniform(0.3, 0.9, (2, max(size, 2)))[:, :size]
        moving = [*of_crowd(self.variables), "p"]

        def at(factor: Array) -> Array:
            return self({**state, **{n: state[n] * factor for n in moving if n in state}})

        values = at(factors[0])
        if np.isnan(values).all():
            try:  # let it say why
                self.function(*(float(np.ravel(state[name])[0]) / 2 for name in self.variables))
            except Exception as error:
                raise self._failure(error) from error
        lower_half = factors[1] <= np.median(factors[1])
        for moved in (lower_half, ~lower_half):
            other = at(np.where(moved, factors[1] / 2, factors[0]))
            is_unchanged = np.isclose(other, values, rtol=_ROUNDING, atol=0, equal_nan=True)
            if not (is_unchanged | moved).all():
                raise InvalidInput(
                    f"the {self.role} is not local: its value at a node depends on the other nodes"
                    + _NONLOCAL
                )


@dataclass(frozen=True)
class ByKeyword:
    """A Python function that takes the arguments `variables`, while its `constants` are fixed."""

    function: Callable[..., Any]
    variables: tuple[str, ...]
    constants: Mapping[str, float]

    def __call__(self, *values: Any) -> Any:
        return self.function(**dict(zip(self.variables, values, strict=True)), **self.constants)


def function_of(
    role: str,
    given: Any,
    variables: Sequence[str],
    parameters: Mapping[str, float],
    order: Sequence[str] = (),
) -> StateFunction:
    """Match a formula, a number or a function to `variables`, by name.

    Arguments with other names stand for those of `order`. An argument with a default keeps it,
    unless it is named as one of those, like the t of V(x, y, t=0).
    """
    if isinstance(given, StateFunction):
        if isinstance(given.function, StandIn):
            return given
        given = given.function
    if isinstance(given, Formula):
        return _formula_of(role, given.text, variables, {**given.constants, **parameters})
    if isinstance(given, str):
        return _formula_of(role, given, variables, parameters)
    if isinstance(given, Real):
        return _formula_of(role, repr(float(given)), variables, parameters)
    if isinstance(given, ByKeyword):
        parameters = {**given.constants, **parameters}
        given = given.function
    if not callable(given):
        raise InvalidInput(f"the {role} must be a formula or a function, not {shown(given)}")

    values = {name.lower(): value for name, value in parameters.items()}
    fixed = {p.name: values[p.name.lower()] for p in _arguments(given) if p.name.lower() in values}
    arguments = [name for name in argument_names(given) if name not in fixed]
    keywords = optional_arguments(given, order)
    if arguments or keywords or fixed:
        used = _matched(role, arguments, variables, order)
    else:  # its signature tells nothing, as with *args
        used = tuple(name for name in order if name != "t")
    if fixed or keywords:
        given = ByKeyword(given, (*arguments, *keywords), fixed)
    return StateFunction(given, (*used, *keywords), role)


def _formula_of(
    role: str, text: str, variables: Sequence[str], parameters: Mapping[str, float]
) -> StateFunction:
    with located(role):
        formula = Formula(text, variables, parameters).in_its_own_variables()
    return StateFunction(formula, formula.variables, role)


def _matched(
    role: str, arguments: list[str], variables: Sequence[str], order: Sequence[str]
) -> tuple[str, ...]:
    """The variable that each argument stands for: by name, or failing that by position."""
    known = {name.lower(): name for name in variables}
    by_name = tuple(known.get(name.lower(), name) for name in arguments)
    if set(by_name) <= set(variables):
        return by_name

    is_misplaced = any(
        argument != variable and _is_named(argument, known)
        for argument, variable in zip(by_name, order, strict=False)
    )
    names_a_density = role == "terminal_cost" and not {"rho", "mu"}.isdisjoint(by_name)
    if len(arguments) > len(order) or is_misplaced or names_a_density:
        choices = variables if names_a_density or not order else order
        raise InvalidInput(
            f"the {role} must be a function of {joined(choices)}, not of ({', '.join(arguments)})"
        )
    axes = [name for name in order if name != "t"]
    if len(arguments) < len(axes):
        raise InvalidInput(f"the {role} needs an argument for each of {joined(order)}")
    return tuple(order[: len(arguments)])


def source_of(term: Any) -> Any:
    """The formula or the function that a term wraps."""
    return source_of(term.function) if hasattr(term, "function") else term


def _is_named(argument: str, known: Container[str]) -> bool:
    """Whether its name has a meaning, so that its position cannot give it another."""
    return argument.lower() in known or argument.lower().partition("_")[0] in ("m", "density")


def argument_names(function: Any) -> tuple[str, ...]:
    """The variables of a formula, or the arguments of a function that have no default."""
    if isinstance(function, Formula | ByKeyword):
        return function.variables
    arguments = _arguments(function)
    return tuple(p.name for p in arguments if p.default is p.empty and p.kind < p.VAR_POSITIONAL)


def optional_arguments(function: Any, names: Container[str]) -> list[str]:
    """Those of `names` that can be passed by keyword, and have a default."""
    keywords = (p for p in _arguments(function) if p.kind != p.POSITIONAL_ONLY)
    return [p.name for p in keywords if p.name in names and p.default is not p.empty]


def _arguments(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def numbers_of(role: str, given: Any, kinds: str = "biuf") -> Array:
    """An array, with NaN for what is masked."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise InvalidInput(f"the {role}'s rows differ in length") from None
    if values.dtype.kind not in kinds:
        raise InvalidInput(f"the {role} must be an array of real numbers, not {shown(given)}")
    return np.where(np.ma.getmask(given), np.nan, values) if np.ma.is_masked(given) else values
