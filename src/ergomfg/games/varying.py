"""Couplings and Hamiltonians that depend on more than m, or than |p|, and their checks.

The checks probe at multiples of the game's mean density, so that they hold in any units.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import Any, NoReturn

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.games.couplings import TINY, Coupling, CustomCoupling, Logarithmic, NoCoupling
from ergomfg.games.functions import (
    ByKeyword,
    StandIn,
    StateFunction,
    argument_names,
    function_of,
)
from ergomfg.games.hamiltonians import CustomHamiltonian, Hamiltonian
from ergomfg.games.names import COORDINATES, Names, of_crowd
from ergomfg.games.user_functions import Decreasing, derivative_rule
from ergomfg.grids.mesh import place_text

State = dict[str, Array]  # the variables at each unknown; one that is the same at all has size 1

_NAMED: dict[str, Callable[[], Coupling]] = {"log": Logarithmic, "none": NoCoupling}
_PROBES = np.concatenate([[1e-6, 1e-4, 1e-3], np.geomspace(0.01, 100, 25), [1e3, 1e4, 1e6]])
_THIN = 0.01  # of the mean density: below it, a coupling of m alone must be finite
_ROUNDING = 1e-7  # a relative fall that is no decrease


@dataclass(frozen=True)
class _General:
    function: StateFunction

    def __call__(self, *_: Any) -> NoReturn:
        raise InvalidInput(
            f"this {self.function.role} depends on {', '.join(self.function.variables)}: "
            "call its .function with a mapping of those"
        )

    def check(self) -> None:
        """It is checked at the nodes of a game."""


class GeneralCoupling(_General, Coupling):
    """One that depends on averages or on other populations, or that decreases in m."""


@dataclass(frozen=True)
class GeneralHamiltonian(_General, Hamiltonian):
    """One that depends on the place, the time or the crowd as well as on |p|."""

    typical: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)  # a state

    @property
    def variables(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(name for name in self.function.variables if name != "p")

    def at(self, values: Mapping[str, Array]) -> Hamiltonian:
        return _PlacedHamiltonian(self, {name: values[name] for name in self.variables})

    @cached_property
    def rule(self) -> Callable[..., Array]:
        """How it is differentiated in |p|."""
        placed = self.at({name: self.typical.get(name, 1.0) for name in self.variables})
        return derivative_rule(placed, placed)


class _PlacedHamiltonian(Hamiltonian):
    """Entry i of a momentum belongs to node i."""

    def __init__(self, general: GeneralHamiltonian, values: State) -> None:
        self._general = general
        self._values = values
        self.variables = general.variables

    def __call__(self, r: Array) -> Array:
        return self._general.function(self._values | {"p": r})

    def speed(self, r: Array) -> Array:
        return self._general.rule(self, r)

    def mobility(self, r: Array) -> Array:
        speed = self.speed(r)
        return np.divide(speed, r, out=np.zeros_like(speed), where=r > 0)

    def momentum(self, speed: Array) -> Array:
        speed, *_ = np.broadcast_arrays(speed, *self._values.values())
        return self.resolve(1.0, 0.0, speed, np.where(speed > 0, speed, 1.0))


def as_coupling(given: Any, names: Names, may_decrease: bool = False) -> Coupling:
    """From a Coupling, None, a formula or a function."""
    if isinstance(given, Coupling) and not _uses_names(given):
        return given
    if given is None:
        return NoCoupling()
    if isinstance(given, Number):
        raise InvalidInput(f"the coupling must be a function of m, or None for none, not {given}")
    if isinstance(given, str) and given.strip().lower() in _NAMED:
        return _NAMED[given.strip().lower()]()
    f = _function("coupling", given, "m", names.variables_for(given), names)
    if of_crowd(f.variables) != ["m"] or isinstance(f.function, StandIn):
        return GeneralCoupling(f)
    try:
        if len(f.variables) > 1:
            return VaryingCoupling(f.function)
        return CustomCoupling(f.function)
    except Decreasing:
        if may_decrease:
            return GeneralCoupling(f)
        raise


def as_hamiltonian(given: Any, names: Names, derivative: Any = None) -> Hamiltonian:
    """From a Hamiltonian, a formula or a function."""
    if isinstance(given, Hamiltonian) and not _uses_names(given):
        return given
    H = _function("Hamiltonian", given, "p", ("p", *names.variables_for(given)), names)
    if "p" not in H.variables:
        raise InvalidInput("the Hamiltonian must depend on p, the size of the gradient")
    derivative = derivative or getattr(given, "derivative", None)
    if derivative:
        if H.variables != ("p",):
            raise InvalidInput("a Hamiltonian that varies takes no derivative: leave it out")
        derivative = _function("derivative", derivative, "p", ("p",), names).function
    if H.variables != ("p",):
        return GeneralHamiltonian(H)
    return CustomHamiltonian(H.function, derivative)


def _uses_names(term: Any) -> bool:
    """Whether a term was made for a game, and must follow when its parameters change."""
    if type(term) in (CustomCoupling, VaryingCoupling, CustomHamiltonian):
        return isinstance(term.function, Formula | ByKeyword) and bool(term.function.constants)
    return isinstance(term, _General)


def _function(
    role: str, given: Any, main: str, variables: tuple[str, ...], names: Names
) -> StateFunction:
    """A lone argument is the `main` variable, whatever its name, unless the game gave that name."""
    if _uses_names(given):
        given = given.function
    arguments = argument_names(given)
    if _has_one_free_argument(given, [*of_crowd(variables), *names.parameters]):
        if not isinstance(given, Formula):
            given = function_of(role, given, arguments, names.parameters).function
        return StateFunction(given, (main,), role)
    f = function_of(role, given, variables, names.parameters)
    if main == "m" and not of_crowd(f.variables):
        if not isinstance(f.function, Formula):
            raise InvalidInput(f"an argument of the coupling must be named m, in {arguments}")
        used = ("m", *f.variables)
        return StateFunction(Formula(f.function.text, used, names.parameters), used, role)
    return f


def _has_one_free_argument(given: Any, game_names: list[str]) -> bool:
    """Whether it is a function of at most one argument, to which the game gives no meaning."""
    if not callable(given) or isinstance(given, StateFunction) or getattr(given, "constants", None):
        return False
    arguments = [name.lower() for name in argument_names(given)]
    taken = {name.lower() for name in game_names} - {"m"}
    return len(arguments) <= 1 and taken.isdisjoint(arguments)


@dataclass(frozen=True)
class VaryingCoupling(Coupling):
    """A formula or function whose arguments are named m and any of x, y, z and t, in any order."""

    function: Callable[..., Any]
    variables: tuple[str, ...] = field(init=False, repr=False, default=())

    def __post_init__(self) -> None:
        names = self.of_state.variables
        if of_crowd(names) != ["m"] or "p" in names:
            raise InvalidInput(
                "the arguments of a coupling that varies must be named m and any of x, y, z and t, "
                f"not ({', '.join(names)})"
            )
        object.__setattr__(self, "variables", tuple(name for name in names if name != "m"))

    def __call__(self, m: Array, **places: Array) -> Array:
        return self.at(places)(m)

    @property
    def of_state(self) -> StateFunction:
        names = tuple(name.lower() for name in argument_names(self.function))
        return StateFunction(self.function, names, "coupling")

    def at(self, places: Mapping[str, Array]) -> Coupling:
        missing = [name for name in self.variables if name not in places]
        if missing:
            raise InvalidInput(f"this coupling also needs {' and '.join(missing)}")
        return _PlacedCoupling(self.of_state, {name: places[name] for name in self.variables})

    def check(self) -> None:
        """It is checked at the nodes of a game."""


class _PlacedCoupling(Coupling):
    """Entry i of a density belongs to node i."""

    def __init__(self, function: StateFunction, places: State) -> None:
        self._function = function
        self._places = places
        # Each inversion starts from the last.
        self._log_m = np.zeros(np.broadcast_shapes(*map(np.shape, places.values())))

    def __call__(self, m: Array) -> Array:
        return self._function({"m": m, **self._places})

    def invert(self, s: Array) -> None:
        super().invert(s)
        self._log_m = np.log(np.fmax(s, TINY))

    def _guess(self, s: Array) -> Array:
        return self._log_m

    @property
    def is_constant(self) -> bool:
        """Whether f ignores m at some node."""
        return bool((self(np.array([1e-30])) == self(np.array([1e30]))).any())


def state_function(term: Any) -> StateFunction | None:
    """That of a user's coupling or Hamiltonian, unless it is one of |p| alone."""
    if isinstance(term, _General):
        return term.function
    if isinstance(term, VaryingCoupling):
        return term.of_state
    if isinstance(term, CustomCoupling):
        return StateFunction(term.function, ("m",), "coupling")
    return None


def check_increasing(f: StateFunction, state: State, own: str | None) -> None:
    """Raise Decreasing if f decreases at some node as the population's own density grows."""
    mean = state["m"]
    moving = {"m", "m_total", f"m_{own}"} & set(f.variables)

    def at(factor: float) -> Array:
        return f(state | {name: state[name] - mean + factor * mean for name in moving})

    if not moving:
        return
    with np.errstate(all="ignore"):
        scale = np.nan_to_num(abs(at(1) - at(0.1)), posinf=0)
        highest = np.array(-np.inf)
        for factor in _PROBES:
            value = at(factor)
            m = f"m = {factor * mean[0]:.3g}"
            if factor < _THIN and of_crowd(f.variables) == ["m"]:
                refuse_where(~np.isfinite(value), f, state, f"is not a finite number at {m}")
            falls = highest - value > _ROUNDING * (scale + abs(value))
            fault = f"must be increasing, but it decreases near {m}"
            refuse_where(falls, f, state, fault, Decreasing)
            highest = np.fmax(highest, value)


def checked_convex(H: StateFunction, state: State) -> GeneralHamiltonian:
    """H must grow with |p| at each node, and be a valid function of |p| at a few."""
    momenta = np.geomspace(1e-12, 1e12, 5)
    with np.errstate(all="ignore"):
        at_rest = H(state | {"p": 0.0})
        grows = np.any([H(state | {"p": p}) > at_rest for p in momenta], axis=0)
    refuse_where(~grows, H, state, "must be a finite number that increases with |p|, but is not")
    for node in {0, len(grows) // 2, len(grows) - 1}:
        here = {name: values[node % len(values)] for name, values in state.items()}
        CustomHamiltonian(lambda p, here=here: H(here | {"p": p}))  # type: ignore[misc]
    return GeneralHamiltonian(H, here)


def refuse_where(
    faulty: Any, f: StateFunction, state: State, fault: str, error: type = InvalidInput
) -> None:
    """Raise an error that gives the first faulty place, in the coordinates that f uses."""
    if not faulty.any():
        return
    message = f"the {f.role} {fault}"
    used = [name for name in COORDINATES if name in f.variables]
    if used:
        message += ", where " + place_text((state[name][faulty.argmax()] for name in used), used)
    raise error(message)
