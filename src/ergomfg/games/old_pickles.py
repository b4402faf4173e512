"""Games in released pickles, which name these functions as `ergomfg.games.sampling`."""

from collections.abc import Mapping
from typing import Any

from ergomfg.games import on_mesh
from ergomfg.games.components import split
from ergomfg.games.keys import KEYS, Kind
from ergomfg.games.names import Names
from ergomfg.games.parts import Part
from ergomfg.grids.mesh import Mesh

gathered = on_mesh.whole_game


def Sampling(
    names: Names,
    mesh: Mesh,
    given: Mapping[str, Any],
    values: Mapping[str, Any],
    notes: tuple[str, ...] = (),
) -> on_mesh.Sampling:
    """From what was given for each key or component, and its value. Later keys are missing."""
    parts: dict[str, Part] = {}
    for name, key in KEYS.items():
        if all(part in values for part in key.parts):
            parts |= {part: Part.unpickled(given[part], values[part]) for part in key.parts}
            continue
        default = {} if key.kind is Kind.NAMED else key.default
        for part, value in split(key, values.get(name, default)).items():
            parts[part] = Part.unpickled(value, value)
    return on_mesh.Sampling(names, parts, mesh, notes)
