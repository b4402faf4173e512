"""Mean field games, stationary or in time, on tori and in rooms.

The public names are listed in __init__.pyi. Each is imported on first use, so that reading a
config does not wait for Numba.
"""

import re
import sys
from importlib import import_module
from pathlib import Path

from ergomfg.released import MovedModules, submodule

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
    return submodule(__name__, name)
