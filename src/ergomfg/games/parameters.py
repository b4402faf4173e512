"""Parameters, and the numbers that are written as formulas of them.

Such a number is kept as a `Formula` without variables, so it follows when a parameter changes.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.formulas.formula import Formula
from ergomfg.games.functions import ByKeyword
from ergomfg.messages import shown

Parameters = Mapping[str, float]

_NUMBERS_WITH_COMMAS = re.compile(r"[-+\d\s.e]+(,[-+\d\s.e]+)+")


@dataclass(frozen=True)
class BuiltInTerm:
    """A coupling or Hamiltonian such as `PowerEntropy`, whose numbers use parameters."""

    kind: type
    numbers: Mapping[str, float | Formula]

    def at(self, parameters: Parameters) -> Any:
        values = {name: number(name, given, parameters) for name, given in self.numbers.items()}
        return self.kind(**values)


def number(name: str, given: object, parameters: Parameters | None = None) -> float:
    """Return a finite number, which may be written as text such as 3/2 or 10^-3."""
    if isinstance(given, str | Formula):
        formula = _formula_of(name, given, parameters or {})
        try:
            return checked_number(name, float(formula()))
        except InvalidInput:
            raise _not_a_number(name, formula.text) from None
    return checked_number(name, given)


def number_or_formula(name: str, given: object, parameters: Parameters) -> float | Formula:
    """A checked number as a game keeps it: its formula if that uses a parameter."""
    value = number(name, given, parameters)
    if isinstance(given, str | Formula):
        formula = _formula_of(name, given, parameters)
        if formula.constants:
            return formula
    return value


def _formula_of(name: str, given: str | Formula, parameters: Parameters) -> Formula:
    if isinstance(given, Formula):
        parameters = {**given.constants, **parameters}
        given = given.text
    if _NUMBERS_WITH_COMMAS.fullmatch(given):
        raise InvalidInput(
            f"{name}: {shown(given)} is ambiguous; write a decimal as 0.5 and a list as [1, 2]"
        )
    try:
        return Formula(given, (), parameters)
    except InvalidInput:
        raise _not_a_number(name, given) from None


def _not_a_number(name: str, text: str) -> InvalidInput:
    return InvalidInput(f"{name} must be a finite number, not {shown(text)}")


def numbers(name: str, given: Any, parameters: Parameters) -> Any:
    """`number` for each entry of nested lists, which become tuples."""
    if isinstance(given, list | tuple):
        return tuple(numbers(name, entry, parameters) for entry in given)
    return number(name, given, parameters)


def numbers_or_formulas(name: str, given: Any, parameters: Parameters) -> Any:
    """`number_or_formula` for each entry of nested lists, which become tuples."""
    if isinstance(given, list | tuple):
        return tuple(numbers_or_formulas(name, entry, parameters) for entry in given)
    return number_or_formula(name, given, parameters)


def parameters_from(stated: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """The parameters as a game keeps them, and their values. Each may use those before it."""
    kept: dict[str, Any] = {}
    values: dict[str, float] = {}
    for name, given in stated.items():
        label = f"the parameter {shown(name)}"
        kept[name] = number_or_formula(label, given, values)
        values[name] = number(label, kept[name], values)
    return kept, values


def parameters_in(given: Any) -> set[str]:
    """The names, in lower case, of the parameters that anything which a game keeps uses."""
    if isinstance(given, Formula | ByKeyword):
        return {name.lower() for name in given.constants}
    if isinstance(given, BuiltInTerm):
        return parameters_in(given.numbers)
    if isinstance(given, dict):
        return parameters_in(tuple(given.values()))
    if isinstance(given, tuple):
        return set().union(*map(parameters_in, given))
    if callable(given) and hasattr(given, "function"):
        return parameters_in(given.function)
    return set()
