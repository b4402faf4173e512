"""The names that this package's modules had in the release, which users' scripts may import."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

from ergomfg.released import MovedModules

_FOLDERS = {
    "jobs": "config paths resources job dependencies errors storage game_files",
    "experiments": "cases methods published measure exact first_order second_order "
    "step_search sensitivity theorem local_constants misprints results",
    "checks": "equations",
    "claims": "verdicts",
    "present": "figures style tables layouts typeset markup notebooks wording",
}
MOVED = {
    f"reproduction.{name}": f"reproduction.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names.split()
}


class Moved(MovedModules):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def exec_module(self, placeholder: ModuleType) -> None:
        sys.modules[placeholder.__name__] = import_module(MOVED[placeholder.__name__])
