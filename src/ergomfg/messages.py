"""The parts that one-line error messages share."""

from __future__ import annotations

import reprlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ergomfg.errors import InvalidInput

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60
_BRIEF.maxlevel = 2


def shown(value: object) -> str:
    """Quote a user's value, shortened to fit in a message."""
    return _BRIEF.repr(value)


def one_line(text: object) -> str:
    """Replace line breaks and control characters, so that text cannot steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in str(text))


def tell(message: str) -> None:
    """Print one line on standard error."""
    print(one_line(f"ergomfg: {message}"), file=sys.stderr)


def grid_text(shape: Iterable[int]) -> str:
    return "x".join(map(str, shape))


def call_text(name: str, parts: Mapping[str, object]) -> str:
    """A short repr, as in 'Game(grid=60x60, viscosity=0.1)'."""
    texts = (f"{key}={part}" for key, part in parts.items())
    return f"{name}({', '.join(t if len(t) <= 70 else f'{t[:67]}...' for t in texts)})"


def joined(parts: Iterable[str]) -> str:
    """As in 'a, b and c'."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def suggestion(word: object, known: Iterable[str]) -> str:
    """Name the known word that was probably meant, or else list them all."""
    from difflib import get_close_matches

    choices = list(known)
    close = get_close_matches(str(word).lower()[:100], choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(choices)}"


@contextmanager
def located(where: object) -> Iterator[None]:
    """Turn bad input or a failed file operation into an error that starts with `where`."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(one_line(f"{where}: {error}")) from None
    except OSError as error:
        raise InvalidInput(one_line(f"{where}: {error.strerror or error}")) from None
