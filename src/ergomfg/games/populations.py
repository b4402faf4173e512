"""What a user states of populations and averages."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

from ergomfg.errors import InvalidInput
from ergomfg.games.keys import OWN_KEYS
from ergomfg.messages import call_text, shown, suggestion


@dataclass(frozen=True)
class Average:
    """∫ kernel(x - x′) of(x′) dx′, or without a kernel the number ∫ of.

    `kernel` is a formula or function of x, y and z, and `of` one of the coordinates and densities,
    in which m is the total. The averages of a `Game` hold each as a `StateFunction`.
    """

    kernel: Any = None
    of: Any = "m"


def _with_a_field_for_each_own_key(cls: Any) -> Any:
    cls.__annotations__ = dict.fromkeys(OWN_KEYS, Any)
    for name in OWN_KEYS:
        setattr(cls, name, ...)
    return dataclass(frozen=True, eq=False, kw_only=True, repr=False)(cls)


@_with_a_field_for_each_own_key
class Population:
    """What sets one population apart. It shares with the others whatever is left out."""

    if TYPE_CHECKING:

        def __init__(self, **own: Any) -> None: ...

    @property
    def own(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not ...}

    def __repr__(self) -> str:
        return call_text("Population", {name: shown(value) for name, value in self.own.items()})


Named = TypeVar("Named", Average, Population)


def by_name(section: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InvalidInput(f"{section} must map each name to its value, not be {shown(given)}")
    return dict(given or {})


def each_as(kind: type[Named], given: Any) -> dict[str, Named]:
    """A mapping of names to objects of this kind, any of which may be given as a dict."""
    word = kind.__name__.lower()
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    named = by_name(f"{word}s", given)
    for name, entry in named.items():
        if isinstance(entry, kind):
            continue
        if not isinstance(entry, Mapping | None):
            raise InvalidInput(
                f"the {word} {shown(name)} needs keys such as {known[0]}, not {shown(entry)}"
            )
        for key in entry or ():
            if key not in known:
                advice = suggestion(key, known)
                raise InvalidInput(f"the {word} {shown(name)} cannot set {shown(key)}; {advice}")
        named[name] = kind(**entry or {})
    return named
