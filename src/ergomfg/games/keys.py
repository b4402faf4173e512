"""One record for each key of a game.

`Game`, `Population`, game files, sweeps, solution files, `ergomfg check` and resampling all read
these records. A new key needs its record here, and a field of the same name on `Game`.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

from ergomfg.games.functions import StateFunction
from ergomfg.games.hamiltonians import PowerHamiltonian
from ergomfg.games.names import of_crowd
from ergomfg.games.varying import GeneralCoupling, GeneralHamiltonian
from ergomfg.grids.domain import AXES

REQUIRED: Any = ...  # the default of a key that has none


class Kind(Enum):
    """What the value of a key is."""

    NUMBER = auto()
    COUNT = auto()  # a positive whole number
    CHOICE = auto()  # one of a few words
    COORDINATES = auto()  # a point, or the two ends of each axis
    BOUNDARY = auto()
    FIELD = auto()  # a value at each node
    DENSITY = auto()  # a field that is scaled to the game's mass
    MASK = auto()  # a field that marks the nodes where it is not 0
    COUPLING = auto()
    HAMILTONIAN = auto()
    NAMED = auto()  # a mapping from names that the user chooses


class Axes(Enum):
    """Whether a key has a value for each axis."""

    NO = auto()
    EACH = auto()  # a vector, given as a list
    ONE_OR_EACH = auto()  # one value for all axes, or a mapping by axis


def if_set(reason: str) -> Callable[[Any], str]:
    """For `Key.general`: the reason holds unless the value is None, 0 or empty."""

    def general(value: Any) -> str:
        is_empty = isinstance(value, float | int | dict | tuple) and not value
        return "" if value is None or is_empty else reason

    return general


@dataclass(frozen=True)
class Key:
    """`general` says of a value why it is outside the paper's convex problem, or returns ""."""

    name: str
    kind: Kind
    _: KW_ONLY
    default: Any = None
    section: str | None = None  # "domain" or "horizon", if it is stated under one of them
    above: float | None = None  # a bound of a number
    at_least: float | None = None  # a bound of a number or a field
    choices: tuple[str, ...] = ()
    axes: Axes = Axes.NO
    per_population: bool = False
    sweepable: bool = False  # in a game file, a list gives a case for each of its values
    general: Callable[[Any], str] = lambda value: ""
    other_names: tuple[str, ...] = ()  # what users may write for it, to be pointed to its name
    # For fields:
    in_time: bool = False  # it may depend on t
    of_crowd: bool = False  # it may depend on the densities and averages
    keeps_number: bool = False  # a number stays one, and does not become an array
    may_be_infinite: bool = False
    is_amount: bool = False  # its integral matters more than its values at the nodes

    @cached_property
    def is_field(self) -> bool:
        return self.kind in (Kind.FIELD, Kind.DENSITY, Kind.MASK)

    @cached_property
    def is_term(self) -> bool:
        return self.kind in (Kind.COUPLING, Kind.HAMILTONIAN)

    @cached_property
    def components(self) -> tuple[str, ...]:
        """The names of its values along x, y and z, if it has such."""
        if self.axes is Axes.NO:
            return ()
        return tuple(f"{self.name}_{axis}" for axis in AXES)

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """The names under which a game keeps it. Each holds one value, or None."""
        if self.axes is Axes.EACH:
            return self.components
        return (self.name, *self.components)


def _general_viscosity(viscosity: Any) -> str:
    values = viscosity.values() if isinstance(viscosity, dict) else [viscosity]
    if not all(isinstance(value, float) for value in values):
        return "a viscosity that varies"
    return "a viscosity for each axis" if isinstance(viscosity, dict) else ""


def _general_coupling(coupling: Any) -> str:
    """One that depends on more than m is told of by the averages or populations that it uses."""
    if isinstance(coupling, GeneralCoupling) and of_crowd(coupling.function.variables) == ["m"]:
        return "a decreasing coupling"
    return ""


def _general_hamiltonian(hamiltonian: Any) -> str:
    return "a Hamiltonian that varies" if isinstance(hamiltonian, GeneralHamiltonian) else ""


def _general_terminal_cost(cost: Any) -> str:
    return "a terminal cost in m" if isinstance(cost, StateFunction) else ""


def _general_objective(objective: str) -> str:
    return "a planner" if objective == "social" else ""


# The cases of a sweep follow this order, with the last key varying fastest: add new keys last.
_RECORDS = (
    Key("populations", Kind.NAMED, general=if_set("populations")),
    Key("averages", Kind.NAMED, general=if_set("averages")),
    Key("parameters", Kind.NAMED),
    Key("extent", Kind.COORDINATES, section="domain", other_names=("bounds",)),
    Key("boundary", Kind.BOUNDARY, default="periodic", section="domain", other_names=("walls",)),
    Key("inside", Kind.COORDINATES, section="domain"),
    Key("obstacles", Kind.MASK, section="domain"),
    Key("exits", Kind.MASK, section="domain", per_population=True),
    Key(
        "initial_density",
        Kind.DENSITY,
        section="horizon",
        at_least=0,
        per_population=True,
        is_amount=True,
        other_names=("m0",),
    ),
    Key(
        "terminal_cost",
        Kind.FIELD,
        section="horizon",
        per_population=True,
        of_crowd=True,
        general=_general_terminal_cost,
        other_names=("g",),
    ),
    Key("final_density", Kind.DENSITY, section="horizon", at_least=0, is_amount=True),
    Key("guess", Kind.DENSITY, at_least=0, per_population=True, is_amount=True),
    Key(
        "potential",
        Kind.FIELD,
        default=REQUIRED,
        per_population=True,
        in_time=True,
        other_names=("v",),
    ),
    Key(
        "viscosity",
        Kind.FIELD,
        default=REQUIRED,
        at_least=0,
        axes=Axes.ONE_OR_EACH,
        per_population=True,
        sweepable=True,
        in_time=True,
        of_crowd=True,
        keeps_number=True,
        general=_general_viscosity,
        other_names=("nu", "ν", "noise"),
    ),
    Key(
        "coupling",
        Kind.COUPLING,
        default=REQUIRED,
        per_population=True,
        sweepable=True,
        general=_general_coupling,
    ),
    Key(
        "hamiltonian",
        Kind.HAMILTONIAN,
        default=PowerHamiltonian(),
        per_population=True,
        sweepable=True,
        general=_general_hamiltonian,
    ),
    Key(
        "max_density",
        Kind.FIELD,
        sweepable=True,
        in_time=True,
        keeps_number=True,
        may_be_infinite=True,
        other_names=("cap", "m_max"),
    ),
    Key(
        "entries",
        Kind.FIELD,
        section="domain",
        at_least=0,
        per_population=True,
        in_time=True,
        is_amount=True,
        general=if_set("entries"),
        other_names=("sources",),
    ),
    Key(
        "drift",
        Kind.FIELD,
        axes=Axes.EACH,
        per_population=True,
        in_time=True,
        of_crowd=True,
        general=if_set("a drift"),
        other_names=("wind",),
    ),
    Key(
        "time",
        Kind.NUMBER,
        section="horizon",
        above=0,
        sweepable=True,
        other_names=("t", "duration"),
    ),
    Key("steps", Kind.COUNT, section="horizon", sweepable=True, other_names=("dt", "nt")),
    Key("mass", Kind.NUMBER, default=1.0, above=0, per_population=True, sweepable=True),
    Key(
        "discount",
        Kind.NUMBER,
        default=0.0,
        at_least=0,
        sweepable=True,
        general=if_set("a discount"),
        other_names=("rho", "ρ"),
    ),
    Key(
        "objective",
        Kind.CHOICE,
        default="selfish",
        choices=("selfish", "social"),
        sweepable=True,
        general=_general_objective,
        other_names=("planner",),
    ),
)

KEYS = {key.name: key for key in _RECORDS}
OWN_KEYS = tuple(key.name for key in _RECORDS if key.per_population)

# By the names of parts, among which a key with axes has one for each, such as drift_x.
KEY_OF = {name: key for key in _RECORDS for name in key.parts}
FIELDS = tuple(name for name, key in KEY_OF.items() if key.is_field)
MASKS = tuple(name for name, key in KEY_OF.items() if key.kind is Kind.MASK)
AMOUNTS = tuple(name for name, key in KEY_OF.items() if key.is_amount)


def keys_under(section: str | None) -> list[str]:
    """The names of the keys of "domain", of "horizon", or with None of the game itself."""
    return [key.name for key in _RECORDS if key.section == section]
