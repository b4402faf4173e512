"""Formulas as mathematicians type them, evaluated on arrays.

The text is parsed into a list of NumPy operations. Python never sees it as code.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ergomfg.errors import InvalidInput
from ergomfg.formulas.operations import Operation
from ergomfg.formulas.parser import Parser
from ergomfg.formulas.spelling import plain
from ergomfg.messages import located, shown

MAX_LENGTH = 10_000


class Formula:
    """A function of the named variables, as in `Formula("sin(2 pi x)^2", ["x"])(array)`.

    `constants` gives values to further names. It keeps those that the text uses.
    """

    def __init__(
        self, text: str, variables: Iterable[str], constants: Mapping[str, float] | None = None
    ) -> None:
        if not isinstance(text, str):
            raise InvalidInput(f"a formula must be text, not {shown(text)}")
        if len(text) > MAX_LENGTH:
            raise InvalidInput(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
        check_no_vector_plan(text)
        self.text = text
        self.variables = tuple(variables)
        self._names = [name.lower() for name in self.variables]
        named = {name.lower(): float(value) for name, value in (constants or {}).items()}
        named = {name: value for name, value in named.items() if name not in self._names}
        with located(f"in {shown(text)}"):
            steps = Parser(plain(text), [*self._names, *named]).parse()
        self.constants = {name: value for name, value in named.items() if name in steps}
        self._steps = [named.get(step, step) if isinstance(step, str) else step for step in steps]

    def __call__(self, *values: ArrayLike) -> NDArray[np.float64]:
        """Evaluate in floating point. Overflow gives infinity and an undefined value NaN."""
        arrays = dict(zip(self._names, map(_floating, values), strict=True))
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, Operation):
                    result = step.function(*stack[-step.arity :])
                    stack[-step.arity :] = [_floating(result)]
                else:
                    stack.append(arrays[step] if isinstance(step, str) else step)
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        return np.broadcast_to(stack[0], shape).copy()

    def uses(self, variable: str) -> bool:
        return variable.lower() in self._steps

    def in_its_own_variables(self) -> Self:
        """The same formula, as a function of only those variables that it uses."""
        formula = object.__new__(type(self))
        vars(formula).update(vars(self))
        formula.variables = tuple(filter(self.uses, self.variables))
        formula._names = [name.lower() for name in formula.variables]
        return formula

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Formula, (self.text, self.variables, self.constants)

    def __repr__(self) -> str:
        constants = f", {self.constants!r}" if self.constants else ""
        return f"Formula({self.text!r}, {self.variables!r}{constants})"


def check_no_vector_plan(text: str, by_name: bool = False) -> None:
    if by_name or re.match(
        r"\W*(MULTI|GEOMETRY)?(POLYGON|LINESTRING|COLLECTION)\b[ Z]*\(", text, re.I
    ):
        raise InvalidInput("vector plans such as WKT, DXF and SVG are not read; export it as PNG")


def _floating(value: ArrayLike) -> np.ndarray:
    return np.asarray(value, complex if np.iscomplexobj(value) else float)
