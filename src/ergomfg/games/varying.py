"""Couplings f(x, t, m) that vary in space or time."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.games.couplings import TINY, Coupling, CustomCoupling, Logarithmic, NoCoupling
from ergomfg.grids.domain import AXES

VARIABLES = ("m", *AXES, "t")
_NAMED: dict[str, Callable[[], Coupling]] = {"log": Logarithmic, "none": NoCoupling}
_PROBES = np.concatenate([[1e-6, 1e-4, 1e-3], np.geomspace(0.01, 100, 25), [1e3, 1e4, 1e6]])


def as_coupling(given: Any) -> Coupling:
    """A coupling from a Coupling, None, a formula, a function of m, or one of m, x, y, z and t."""
    if isinstance(given, Coupling):
        return given
    if given is None:
        return NoCoupling()
    if isinstance(given, Number):
        raise InvalidInput(f"the coupling must be a function of m, or None for none, not {given}")
    if isinstance(given, str):
        if named := _NAMED.get(given.strip().lower()):
            return named()
        given = Formula(given, VARIABLES)
    if isinstance(given, Formula) and len(given.variables) > 1:
        used = [name for name in given.variables if name == "m" or given.uses(name)]
        given = Formula(given.text, used)
    return VaryingCoupling(given) if len(argument_names(given)) > 1 else CustomCoupling(given)


def argument_names(function: Any) -> tuple[str, ...]:
    """The variables of a formula, or the arguments of a function that have no default."""
    if isinstance(function, Formula):
        return function.variables
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ()
    return tuple(p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL)


def optional_arguments(function: Any, names: Container[str]) -> list[str]:
    """Those of `names` that are arguments with a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    keywords = (p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return [p.name for p in keywords if p.name in names and p.default is not p.empty]


@dataclass(frozen=True)
class VaryingCoupling(Coupling):
    """A formula or function whose arguments are named m and any of x, y, z and t, in any order."""

    function: Callable[..., Any]
    variables: tuple[str, ...] = field(init=False, repr=False, default=())

    def __post_init__(self) -> None:
        names = argument_names(self.function)
        if "m" not in names or not set(names) <= set(VARIABLES):
            raise InvalidInput(
                "the arguments of a coupling that varies must be named m and any of x, y, z and t, "
                f"not ({', '.join(names)})"
            )
        object.__setattr__(self, "variables", tuple(name for name in names if name != "m"))

    def __call__(self, m: Array, **places: Array) -> Array:
        return self.at(places)(m)

    def at(self, places: Mapping[str, Array]) -> Coupling:
        if missing := [name for name in self.variables if name not in places]:
            raise InvalidInput(f"this coupling also needs {' and '.join(missing)}")
        return _PlacedCoupling(self.function, {name: places[name] for name in self.variables})

    def check(self) -> None:
        """It is checked at the nodes of a game."""


class _PlacedCoupling(Coupling):
    """Entry i of a density belongs to node i."""

    def __init__(self, function: Callable[..., Any], places: dict[str, Array]) -> None:
        self._function, self._names, self._places = function, argument_names(function), places
        self._shape = np.broadcast_shapes(*map(np.shape, places.values()))
        self._log_m = np.zeros(self._shape)  # each inversion starts from the last
        with np.errstate(all="ignore"):
            try:
                self(np.ones(self._shape))
            except Exception:  # it may take numbers only
                self._function = np.vectorize(function, otypes=[float])
                try:
                    self(np.ones(self._shape))
                except Exception as error:
                    raise InvalidInput(f"the coupling fails on numbers: {error!r:.200}") from error

    def __call__(self, m: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(m), self._shape)
        given = {"m": np.array(np.broadcast_to(m, shape), dtype=float), **self._places}
        values = self._function(*(given[name] for name in self._names))
        return np.array(np.broadcast_to(values, shape), dtype=float)

    def invert(self, s: Array) -> None:
        super().invert(s)
        self._log_m = np.log(np.fmax(s, TINY))

    def _guess(self, s: Array) -> Array:
        return self._log_m

    @property
    def is_constant(self) -> bool:
        """Whether f ignores m at some node."""
        with np.errstate(all="ignore"):
            return bool((self(_PROBES[:1]) == self(_PROBES[-1:])).any())

    def check(self) -> None:
        """Raise InvalidInput unless, at each node, f is a local function that never decreases."""
        before = np.full(self._shape, -np.inf)
        with np.errstate(all="ignore"):
            for m in _PROBES:
                value = self(np.array([m]))
                if m <= 1:
                    self._refuse(~np.isfinite(value), f"is not a finite number at m = {m:.3g}")
                falls = before - value > 1e-7 * (1 + abs(value))
                self._refuse(falls, f"must be increasing, but it decreases near m = {m:.3g}")
                before = np.fmax(before, value)
            uneven = np.full(self._shape, 0.5)
            even, uneven[1::2] = self(uneven), 1.0
            moved = ~np.isclose(self(uneven), even, rtol=1e-12, atol=1e-12) & (uneven == 0.5)
            self._refuse(moved, "is not local: it depends on the density at other nodes")

    def _refuse(self, faulty: Any, fault: str) -> None:
        if faulty.any():
            node = faulty.argmax()
            place = ", ".join(f"{name} = {x[node]:.4g}" for name, x in self._places.items())
            raise InvalidInput(f"the coupling {fault}, where {place}")
