"""Stationary mean field games on the torus.

The public names are listed in __init__.pyi. Each is imported on first use, so that reading a
config does not wait for Numba.
"""

import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from ergomfg.released import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {name: home for home, name in re.findall(r"^from (\S+) import \(?\s*(\w+)", _STUB, re.M)}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"ergomfg.{name}"):
        return import_module(f"ergomfg.{name}")
    raise AttributeError(f"module 'ergomfg' has no attribute {name!r}")
