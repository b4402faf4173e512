"""Keys, couplings, Hamiltonians and formulas as game files and solution files spell them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ergomfg.errors import InvalidInput, checked_number
from ergomfg.formulas.formula import Formula
from ergomfg.games.couplings import Coupling, CustomCoupling, Logarithmic, NoCoupling, PowerEntropy
from ergomfg.games.functions import StateFunction
from ergomfg.games.hamiltonians import CustomHamiltonian, Hamiltonian, PowerHamiltonian
from ergomfg.games.keys import KEYS
from ergomfg.games.names import Names
from ergomfg.games.parameters import BuiltInTerm, number_or_formula, parameters_in
from ergomfg.games.parameters import number as number
from ergomfg.games.varying import (
    GeneralCoupling,
    GeneralHamiltonian,
    VaryingCoupling,
    as_coupling,
    as_hamiltonian,
)
from ergomfg.messages import located, shown, suggestion

Entries = dict[str, Any]

# For each type: its required keys, then its optional ones.
_COUPLINGS = {
    "log": ([], []),
    "power-entropy": (["alpha"], ["epsilon"]),
    "formula": (["f"], []),
    "none": ([], []),
}
_HAMILTONIANS = {"power": ([], ["exponent"]), "formula": (["formula"], ["derivative"])}
NUMBERS_OF_TERMS = {"coupling": ("alpha", "epsilon"), "hamiltonian": ("exponent",)}
_BUILT_IN: dict[str, Any] = {
    "log": Logarithmic,
    "none": NoCoupling,
    "power-entropy": PowerEntropy,
    "power": PowerHamiltonian,
}
_NAMES = {kind: name for name, kind in _BUILT_IN.items()}
_OTHER_SPELLINGS = {"logarithmic": "log", "ln": "log", "powerentropy": "power-entropy"}
_HOMES = {  # the section in which each key belongs
    **{name: term for term, names in NUMBERS_OF_TERMS.items() for name in names},
    **{name: key.section for name, key in KEYS.items() if key.section},
}
_NO_NAMES = Names()
_IF_NONE = {"potential": "potential: 0", "coupling": "coupling: none, which needs a horizon"}
_OTHER_NAMES = {  # what users write for a key
    **{other: name for name, key in KEYS.items() for other in key.other_names},
    **dict.fromkeys(("shape", "n", "size"), "grid"),
    **dict.fromkeys(("eps", "ε"), "epsilon"),
    **{"q": "exponent", "α": "alpha", "name": "title", "formula": "f", "h": "formula"},
}


def checked_entries(
    value: object, required: Sequence[str], optional: Sequence[str], homes: bool = True
) -> Entries:
    """Return a mapping without its empty entries, having checked its keys."""
    known = [*required, *optional]
    if not isinstance(value, dict):
        raise InvalidInput(f"expected 'key: value' for {', '.join(known)}, not {shown(value)}")
    for key in value:
        if key not in known:
            advice = _key_advice(key, value[key], known) if homes else suggestion(key, known)
            raise InvalidInput(f"unknown key {shown(key)}; {advice}")
    for key in required:
        if value.get(key) is None:
            hint = f"; for none, write {_IF_NONE[key]}" if key in _IF_NONE else ""
            raise InvalidInput(f"{key} is missing{hint}")
    return {key: entry for key, entry in value.items() if entry is not None}


def _key_advice(key: object, value: object, known: list[str]) -> str:
    text = str(key).lower()
    if value is None and ":" in text:
        return "put a space after the colon"
    if value is None and re.search(r"^\d|\)", text):
        return "a comma ends a value here, so write decimals with a point and formulas in quotes"
    if text in _HOMES and text not in known:
        return f"it belongs under {_HOMES[text]}"
    if _OTHER_NAMES.get(text) in known:
        text = _OTHER_NAMES[text]
    return suggestion(text, known)


def is_none(value: object) -> bool:
    """Whether it is YAML's null, or the word none."""
    return str(value).lower() == "none"


def formula(
    value: object, variables: Sequence[str], parameters: Mapping[str, float] | None = None
) -> Formula:
    """It has only those of the variables that it uses."""
    return Formula(_text(value), variables, parameters).in_its_own_variables()


def coupling_from(
    entries: object, names: Names = _NO_NAMES, may_decrease: bool = False
) -> Coupling | BuiltInTerm:
    with located("coupling"):
        kind, given = _typed(entries, _COUPLINGS, None)
        if kind == "formula":
            return as_coupling(_text(given["f"]), names, may_decrease)
        return _built_in(kind, given, names)


def hamiltonian_from(entries: object, names: Names = _NO_NAMES) -> Hamiltonian | BuiltInTerm:
    with located("hamiltonian"):
        kind, given = _typed(entries, _HAMILTONIANS, "power")
        if kind == "formula":
            texts = {key: _text(value) for key, value in given.items()}
            return as_hamiltonian(texts["formula"], names, texts.get("derivative"))
        return _built_in(kind, given, names)


def _built_in(kind: str, entries: Entries, names: Names) -> Any:
    """The term itself, unless its numbers use parameters."""
    numbers = {
        key: number_or_formula(key, value, names.parameters) for key, value in entries.items()
    }
    written = BuiltInTerm(_BUILT_IN[kind], numbers)
    term = written.at(names.parameters)
    return written if parameters_in(written) else term


def _text(value: object) -> str:
    """YAML hands over a formula as a number if it is a plain constant."""
    if isinstance(value, str):
        return value
    return repr(checked_number("a formula that is not text", value))


def _type_named(written: object) -> str:
    kind = re.sub(r"[\s_–]+", "-", str(written).strip().lower())
    return _OTHER_SPELLINGS.get(kind, kind)


def _typed(
    entries: object, types: dict[str, tuple[list[str], list[str]]], default: str | None
) -> tuple[str, Entries]:
    """Split a mapping into its type and the entries which that type takes.

    Text alone is the name of a type, or else a formula.
    """
    every_key = [key for required, optional in types.values() for key in required + optional]
    (text_key,) = types["formula"][0]
    if isinstance(entries, str):
        entries = {"type" if _type_named(entries) in types else text_key: entries}
    given = checked_entries(entries, [], ["type", *every_key])
    written = given.pop("type", "formula" if text_key in given else default)
    if written is None:
        raise InvalidInput(f"type is missing; expected one of: {', '.join(types)}")
    kind = _type_named(written)
    if kind not in types:
        if re.search(r"[\^*(]", kind):
            raise InvalidInput(f"unknown type {shown(written)}; a formula needs 'type: formula'")
        raise InvalidInput(f"unknown type {shown(written)}; {suggestion(kind, types)}")
    required, optional = types[kind]
    for key in given:
        if key not in required + optional:
            raise InvalidInput(f"{key} does not apply to the type {kind!r}")
    return kind, checked_entries(given, required, optional)


def entries_of(given: Any) -> Any:
    """Spell a part of a game as a game file would, or return None for Python code and data."""
    kind = type(given)  # a subclass may compute something else
    if kind in _NAMES:
        return {"type": _NAMES[kind], **asdict(given)}
    if kind is BuiltInTerm:
        return {"type": _NAMES[given.kind], **entries_of(given.numbers)}
    if kind is StateFunction:
        return entries_of(given.function)
    if kind is Formula:
        return given.text
    if kind is float:
        return given if math.isfinite(given) else None
    if kind is tuple:
        return [entries_of(entry) for entry in given]
    if kind is dict:
        return {name: entries_of(entry) for name, entry in given.items()}
    if kind in (CustomCoupling, VaryingCoupling, GeneralCoupling):
        return _formula_entries({"f": given.function}, {"m", *given.variables})
    if kind in (CustomHamiltonian, GeneralHamiltonian):
        functions = {"formula": given.function, "derivative": getattr(given, "derivative", None)}
        return _formula_entries(functions, {"p", *given.variables})
    return None


def _formula_entries(functions: dict[str, Any], variables: set[str]) -> Entries | None:
    entries = {"type": "formula"}
    for key, function in functions.items():
        if function is None:
            continue
        # In Python a lone variable may have any name, but a file knows only the game's.
        if isinstance(function, Formula) and not variables.issuperset(function.variables):
            return None
        entries[key] = entries_of(function)
        if entries[key] is None:
            return None
    return entries
