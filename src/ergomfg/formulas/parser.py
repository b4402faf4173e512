"""Recursive descent, one method per level of precedence, emitting steps in postfix order."""

from __future__ import annotations

import re
from typing import NamedTuple

from ergomfg.errors import InvalidInput
from ergomfg.formulas.operations import (
    COMPARISONS,
    CONSTANTS,
    FUNCTIONS,
    LOGIC,
    NEGATIVE,
    OF_ANY_NUMBER,
    POWER,
    PRODUCTS,
    SUMS,
    TWO_BRACKETS,
    Step,
    is_condition,
)
from ergomfg.messages import shown, suggestion

MAX_DEPTH = 50
MAX_STEPS = 100_000

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|[a-z_][a-z_0-9]*|[<>=!]=|\S")
_NUMBER = re.compile(r"\.?[0-9]")
_NAME = re.compile("[a-z_]")
_BRACKETS = {"(": ")", "[": "]", "{": "}", "|": "|"}
_ENDS = (")", "]", "}", ",", "")
_UNCLEAR_BAR = "'|' must close an absolute value or join two conditions; write abs(...) or 'or'"


class _Attempt(NamedTuple):
    end: int
    steps: list[Step]
    error: InvalidInput | None


class Parser:
    def __init__(self, text: str, variables: list[str]) -> None:
        matches = list(_TOKEN.finditer(text))
        self.tokens = [match[0] for match in matches] + [""]
        self.spaced = [text[match.start() - 1].isspace() for match in matches] + [True]
        self.variables = variables
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []
        self.after_value = "opens"  # what a bar does there: "opens", "closes" or "joins"
        self.expressions: dict[int, _Attempt] = {}  # by start, so that no bracket is tried again

    def parse(self) -> list[Step]:
        depth = 0
        for token in self.tokens:
            depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
            if token == "=" and depth <= 0:
                raise InvalidInput(
                    "'=' has no place here; give only the right-hand side, or compare with =="
                )
        self.expression()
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
        elif self.next == ";":
            hint = "; separate arguments with commas"
        elif _NUMBER.match(self.next):
            hint = "; write * before it for a product"
        return InvalidInput(f"unexpected {shown(self.next)}{hint}")

    def expression(self) -> None:
        """All that a bracket holds. Its bars after values all open, as in 2|x|, or all mean or."""
        start = self.position
        if start not in self.expressions:
            found = self.attempt(start, "opens")
            if found.error and "|" in self.tokens[start : found.end]:
                other = self.attempt(start, "joins")
                found = other if not other.error or other.end >= found.end else found
            self.expressions[start] = found
        self.position, steps, error = self.expressions[start]
        if error:
            raise error
        self.steps += steps

    def attempt(self, start: int, after_value: str) -> _Attempt:
        outer = self.steps, self.after_value, self.depth
        self.position, self.steps, self.after_value = start, [], after_value
        try:
            self.disjunction()
            if self.next not in _ENDS:
                raise self.unexpected("")
            return _Attempt(self.position, self.steps, None)
        except InvalidInput as error:
            return _Attempt(self.position, [], error)
        finally:
            self.steps, self.after_value, self.depth = outer

    def disjunction(self) -> None:
        """A bar joins only conditions, so that a forgotten bar, as in 2|x - 1, is an error."""
        start = len(self.steps)
        self.conjunction()
        left = self.steps[start:]
        while self.next == "or" or (self.next == "|" and self.after_value == "joins"):
            bar = self.take() == "|"
            if bar and self.next == "|" and not self.spaced[self.position]:
                self.take()
            if bar and not is_condition(left):
                raise InvalidInput(_UNCLEAR_BAR)
            start = len(self.steps)
            self.conjunction()
            left = self.steps[start:]
            if bar and not is_condition(left):
                raise InvalidInput(_UNCLEAR_BAR)
            self.steps.append(LOGIC["or"])

    def conjunction(self) -> None:
        self.negation()
        while self.next == "and":
            self.take()
            self.negation()
            self.steps.append(LOGIC["and"])

    def negation(self) -> None:
        """Python's not, which takes a whole comparison. `denial` reads ~ and NOT(...)."""
        count = 0
        while self.next == "not" and not self.is_call():
            self.take()
            count += 1
        first = self.position
        self.comparison()
        bracket = self.expressions.get(first + 1) if count else None
        if bracket and self.position > bracket.end + 1 and is_condition(bracket.steps):
            raise InvalidInput("not (a) * b is ambiguous; write (not a) * b or not(a * b)")
        self.steps += [LOGIC["not"]] * count

    def is_call(self) -> bool:
        return not self.spaced[self.position + 1] and self.tokens[self.position + 1] == "("

    def comparison(self) -> None:
        """1 where true and 0 where false; a < b < c is (a < b) * (b < c)."""
        self.sum()
        middle: list[Step] = []
        while self.next in COMPARISONS:
            compare = COMPARISONS[self.take()]
            self.steps += middle
            start = len(self.steps)
            self.sum()
            right = self.steps[start:]
            self.steps += [compare, PRODUCTS["*"]] if middle else [compare]
            middle = right
            if len(self.steps) > MAX_STEPS:  # nested chains double at each level
                raise InvalidInput("too many chained comparisons")

    def sum(self) -> None:
        self.product()
        while self.next in SUMS:
            operator = self.take()
            self.product()
            self.steps.append(SUMS[operator])

    def product(self) -> None:
        self.signed()
        operator = "*"
        while self.next in PRODUCTS or self.factor_follows():
            first, start = self.position, len(self.steps)
            if self.next in PRODUCTS:
                operator = self.take()
            elif operator != "*":
                raise InvalidInput("a/b c is ambiguous; write a/(b*c) or (a/b)*c")
            self.signed()
            if self.tokens[first] == "|" and self.is_union(first, start):
                raise InvalidInput(_UNCLEAR_BAR)
            self.steps.append(PRODUCTS[operator])

    def is_union(self, bar: int, start: int) -> bool:
        """Whether a|b|c, from the token `bar` and the step `start`, has conditions for a and b."""
        tested = any(token in COMPARISONS or token in LOGIC for token in self.tokens[:bar])
        return tested and self.next not in _ENDS and is_condition(self.steps[start:], weighted=True)

    def factor_follows(self) -> bool:
        """Whether a product goes on without a sign, as in 2 pi x or x(1 - x)."""
        if self.next == "|":
            return self.after_value == "opens"
        return self.next in _BRACKETS or (self.next not in LOGIC and bool(_NAME.match(self.next)))

    def signed(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InvalidInput(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self.next in SUMS:
            sign = self.take()
            self.signed()
            if sign == "-":
                self.steps.append(NEGATIVE)
        elif self.next in ("~", "not"):
            self.denial()
        else:
            self.power()
        self.depth -= 1

    def denial(self) -> None:
        """It binds like a minus sign, as in MATLAB and NumPy."""
        self.take()
        start = len(self.steps)
        self.signed()
        if self.next not in (*_ENDS, "and", "or") and not is_condition(self.steps[start:]):
            raise InvalidInput("it is unclear how far 'not' reaches; write not(x < 1) or (not x)")
        self.steps.append(LOGIC["not"])

    def power(self) -> None:
        self.atom()
        if self.next == "^":
            self.take()
            self.signed()
            self.steps.append(POWER)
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
        elif self.next in TWO_BRACKETS:
            self.two_brackets(self.take())
        elif _NAME.match(self.next):
            raise InvalidInput(f"unknown name {shown(self.next)}; {self.advice(self.next)}")
        else:
            raise self.unexpected("the formula ends too early")

    def bracket(self, *, commas: bool = False) -> int:
        """Parse (...) or |...|, and return how many values it holds."""
        opener, count = self.take(), 1
        if opener == "|":
            outer, self.after_value = self.after_value, "closes"
            self.disjunction()
            self.after_value = outer
            self.steps.append(FUNCTIONS["abs"])
        else:
            self.expression()
            while commas and self.next == ",":
                self.take()
                self.expression()
                count += 1
        self.expect(_BRACKETS[opener])
        return count

    def call(self, name: str) -> None:
        exponent = self.exponent_of(name) if self.next == "^" else []
        if self.next not in _BRACKETS:
            raise InvalidInput(f"{name} needs brackets, as in {name}(...) or {name}(...)^2")
        operation = FUNCTIONS[name]
        count = self.bracket(commas=True)
        if name == "heaviside" and count == 1:
            self.steps += [0.5, operation]
        elif count == operation.arity or (count > 2 and operation in OF_ANY_NUMBER):
            self.steps += [operation] * (count - operation.arity + 1)
        else:
            hint = "; write decimals with a point" if count > operation.arity else ""
            raise InvalidInput(f"{name} takes {operation.arity} argument(s), not {count}{hint}")
        self.steps += exponent

    def exponent_of(self, name: str) -> list[Step]:
        """The 2 of sin^2(x). A negative one could mean the inverse."""
        self.take()
        start = len(self.steps)
        if self.next not in SUMS:
            self.atom()
        exponent, self.steps = self.steps[start:], self.steps[:start]
        if len(exponent) != 1 or not isinstance(exponent[0], float):
            raise InvalidInput(f"{name}^a is ambiguous; write {name}(...)^a, or name the inverse")
        return [*exponent, POWER]

    def two_brackets(self, name: str) -> None:
        for _ in range(2):
            if self.next not in ("{", "["):
                raise InvalidInput(rf"{name} needs braces, as in \frac{{a}}{{b}} or \sqrt[3]{{a}}")
            self.bracket()
        self.steps.append(TWO_BRACKETS[name])

    def advice(self, name: str) -> str:
        values = [*self.variables, "pi", "e"]
        factors = re.findall("|".join(map(re.escape, values)), name)
        if "".join(factors) == name and len(factors) < 5:
            return f"for a product, write {'*'.join(factors)}"
        close = suggestion(name, [*values, *FUNCTIONS])
        if len(name) > 2 and close.endswith("?"):
            return close
        return f"use numbers, {', '.join(values)} and functions such as sin, exp and log"
