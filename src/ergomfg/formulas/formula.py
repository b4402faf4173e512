"""Formulas as mathematicians type them, evaluated on arrays.

The text is parsed here into a list of NumPy operations. Python never sees it as code.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ergomfg.errors import InvalidInput
from ergomfg.messages import located, shown, suggestion

MAX_LENGTH = 10_000
MAX_DEPTH = 50
MINUS_SIGNS = dict.fromkeys(map(ord, "−–‐‑"), "-")


class _Operation(NamedTuple):
    function: Callable[..., ArrayLike]
    arity: int


_Step = float | str | _Operation  # push a number, push a variable, or combine the topmost values

CONSTANTS = {"pi": math.pi, "e": math.e}
_PLAIN = "sin cos tan sinh cosh tanh exp expm1 log log1p log2 log10 sqrt cbrt floor ceil"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = {
    **{name: _Operation(getattr(np, name), 1) for name in _PLAIN.split()},
    **{a + f: _Operation(getattr(np, "arc" + f), 1) for a in ("a", "arc") for f in _INVERSES},
    # These two are written so that a complex step differentiates them.
    "abs": _Operation(lambda x: np.where(np.real(x) <= 0, 0 - x, x), 1),
    "sign": _Operation(lambda x: np.sign(np.real(x)), 1),
    "ln": _Operation(np.log, 1),
    "round": _Operation(np.rint, 1),
    **dict.fromkeys(("min", "minimum"), _Operation(np.minimum, 2)),
    **dict.fromkeys(("max", "maximum"), _Operation(np.maximum, 2)),
    **dict.fromkeys(("atan2", "arctan2"), _Operation(np.arctan2, 2)),
    **dict.fromkeys(("pow", "power"), _Operation(np.power, 2)),
    "hypot": _Operation(np.hypot, 2),
    "mod": _Operation(np.mod, 2),
    "where": _Operation(np.where, 3),
}
_SUMS = {"+": np.add, "-": np.subtract}
_PRODUCTS = {"*": np.multiply, "/": np.divide, "%": np.mod}
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_BRACKETS = {"(": ")", "[": "]", "{": "}", "|": "|"}

_SYMBOLS = str.maketrans(
    {"π": " pi ", "√": " sqrt ", "÷": "/", "⁄": "/", "≤": "<=", "≥": ">="}
    | dict.fromkeys("×·⋅∗", "*")
)
_SPELLINGS = {
    r"\b(np|numpy|math)\.|\\(left|right)|\.(?=[*/^])": "",  # NumPy, LaTeX, MATLAB's .* and .^
    r"\\(cdot|times)": "*",
    r"\\(?=[a-z])": " ",
    r"\*\*": "^",
}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|[a-z_][a-z_0-9]*|[<>]=|\S")
_NUMBER = re.compile(r"\.?[0-9]")
_NAME = re.compile("[a-z_]")


class Formula:
    """A function of the named variables, as in `Formula("sin(2 pi x)^2", ["x"])(array)`."""

    def __init__(self, text: str, variables: Iterable[str]) -> None:
        if not isinstance(text, str):
            raise InvalidInput(f"a formula must be text, not {shown(text)}")
        if len(text) > MAX_LENGTH:
            raise InvalidInput(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
        self.text = text
        self.variables = tuple(variables)
        self._names = [name.lower() for name in self.variables]
        with located(f"in {shown(text)}"):
            self._steps = _Parser(_plain(text), self._names).parse()

    def __call__(self, *values: ArrayLike) -> NDArray[np.float64]:
        """Evaluate in floating point. Overflow gives infinity and an undefined value NaN."""
        arrays = dict(zip(self._names, map(_floating, values), strict=True))
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, _Operation):
                    result = step.function(*stack[-step.arity :])
                    stack[-step.arity :] = [_floating(result)]
                else:
                    stack.append(arrays[step] if isinstance(step, str) else step)
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        return np.broadcast_to(stack[0], shape).copy()

    def uses(self, variable: str) -> bool:
        return variable.lower() in self._steps

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[type, tuple[str, tuple[str, ...]]]:
        return Formula, (self.text, self.variables)

    def __repr__(self) -> str:
        return f"Formula({self.text!r}, {self.variables!r})"


def _floating(value: ArrayLike) -> np.ndarray:
    return np.asarray(value, complex if np.iscomplexobj(value) else float)


def _plain(text: str) -> str:
    """Rewrite typographic symbols and other languages' spellings in lower-case ASCII."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^(\g<0>)", text.strip().strip("“”‘’„$;"))
    text = unicodedata.normalize("NFKC", text).lower().translate(_SYMBOLS).translate(MINUS_SIGNS)
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


class _Parser:
    """Recursive descent, one method per level of precedence, emitting steps in postfix order."""

    def __init__(self, text: str, variables: list[str]) -> None:
        matches = list(_TOKEN.finditer(text))
        self.tokens = [match[0] for match in matches] + [""]
        self.spaced = [text[match.start() - 1].isspace() for match in matches] + [True]
        self.variables = variables
        self.position = 0
        self.depth = 0
        self.closers = [""]
        self.steps: list[_Step] = []

    def parse(self) -> list[_Step]:
        if "=" in self.tokens:
            raise InvalidInput("'=' has no place in a formula; give only the right-hand side")
        self.comparison()
        self.expect("")
        return self.steps

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, token: str) -> None:
        if self.next != token:
            raise self.unexpected(f"a closing {token!r} is missing")
        self.take()

    def unexpected(self, at_end: str) -> InvalidInput:
        if not self.next:
            return InvalidInput(at_end)
        hint = ""
        if self.next == ",":
            hint = "; write decimals with a point, as in 0.5"
        elif _NUMBER.match(self.next):
            hint = "; write * before it for a product"
        return InvalidInput(f"unexpected {shown(self.next)}{hint}")

    def comparison(self) -> None:
        """1 where true and 0 where false; a < b < c is (a < b) * (b < c)."""
        self.sum()
        middle: list[_Step] = []
        while self.next in _COMPARISONS:
            compare = _Operation(_COMPARISONS[self.take()], 2)
            self.steps += middle
            start = len(self.steps)
            self.sum()
            right = self.steps[start:]
            self.steps += [compare, _Operation(np.multiply, 2)] if middle else [compare]
            middle = right
            if len(self.steps) > 10 * MAX_LENGTH:  # nested chains double at each level
                raise InvalidInput("too many chained comparisons")

    def sum(self) -> None:
        self.product()
        while self.next in _SUMS:
            operator = self.take()
            self.product()
            self.steps.append(_Operation(_SUMS[operator], 2))

    def product(self) -> None:
        self.signed()
        operator = "*"
        while self.next in _PRODUCTS or self.factor_follows():
            if self.next in _PRODUCTS:
                operator = self.take()
            elif operator != "*":
                raise InvalidInput("a/b c is ambiguous; write a/(b*c) or (a/b)*c")
            self.signed()
            self.steps.append(_Operation(_PRODUCTS[operator], 2))

    def factor_follows(self) -> bool:
        """Whether a product goes on without a sign, as in 2 pi x or x(1 - x)."""
        opens = self.next in _BRACKETS and self.next != self.closers[-1]
        return opens or bool(_NAME.match(self.next))

    def signed(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InvalidInput(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self.next in _SUMS:
            sign = self.take()
            self.signed()
            if sign == "-":
                self.steps.append(_Operation(np.negative, 1))
        else:
            self.power()
        self.depth -= 1

    def power(self) -> None:
        self.atom()
        if self.next == "^":
            self.take()
            self.signed()
            self.steps.append(_Operation(np.power, 2))
            closed = self.tokens[self.position - 1] in _BRACKETS.values()
            if self.factor_follows() and not (closed or self.spaced[self.position]):
                raise InvalidInput("a^2b is ambiguous; write a^(2*b) or a^2 * b")

    def atom(self) -> None:
        if _NUMBER.match(self.next):
            self.steps.append(float(self.take()))
        elif self.next in _BRACKETS:
            self.bracket()
        elif self.next in self.variables:
            self.steps.append(self.take())
        elif self.next in CONSTANTS:
            self.steps.append(CONSTANTS[self.take()])
        elif self.next in FUNCTIONS:
            self.call(self.take())
        elif _NAME.match(self.next):
            raise InvalidInput(f"unknown name {shown(self.next)}; {self.advice(self.next)}")
        else:
            raise self.unexpected("the formula ends too early")

    def bracket(self, *, commas: bool = False) -> int:
        """Parse (...) or |...|, and return how many values it holds."""
        opener = self.take()
        self.closers.append(_BRACKETS[opener])
        self.comparison()
        count = 1
        while commas and self.next == ",":
            self.take()
            self.comparison()
            count += 1
        self.expect(self.closers.pop())
        if opener == "|":
            self.steps.append(FUNCTIONS["abs"])
        return count

    def call(self, name: str) -> None:
        if self.next not in _BRACKETS:
            raise InvalidInput(f"{name} needs brackets, as in {name}(...) or {name}(...)^2")
        operation = FUNCTIONS[name]
        count = self.bracket(commas=self.next != "|")
        if count > 2 and operation.function in (np.minimum, np.maximum):
            self.steps += [operation] * (count - 1)
        elif count == operation.arity:
            self.steps.append(operation)
        else:
            hint = "; write decimals with a point" if count > operation.arity else ""
            raise InvalidInput(f"{name} takes {operation.arity} argument(s), not {count}{hint}")

    def advice(self, name: str) -> str:
        values = [*self.variables, *CONSTANTS]
        factors = re.findall("|".join(map(re.escape, values)), name)
        if "".join(factors) == name and len(factors) < 5:
            return f"for a product, write {'*'.join(factors)}"
        close = suggestion(name, [*values, *FUNCTIONS])
        if len(name) > 2 and close.endswith("?"):
            return close
        return f"use numbers, {', '.join(values)} and functions such as sin, exp and log"
