"""A potential as an array, from a formula or a file, on the unit torus."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ergomfg.formulas.formula import Formula
from ergomfg.games.fields import field_on
from ergomfg.games.functions import function_of
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mesh
from ergomfg.messages import located, shown
from ergomfg.readers.reading import Array
from ergomfg.readers.source import FieldFile


def potential_from_formula(text: str, shape: Sequence[int]) -> Array:
    """Evaluate a formula in x, y and z at the nodes of a grid."""
    mesh = Mesh(shape)
    f = function_of("potential", Formula(text, AXES), AXES, {})
    with located(f"in {shown(text)}"):
        return field_on(mesh, "potential", f).copy()


def read_potential(
    path: str | os.PathLike[str], shape: Sequence[int] | None = None, **keys: Any
) -> Array:
    """Read a field from a file, with `keys` as in a game file. Rows run along x.

    `shape`, if given, is checked, and settles a table that can be read in several ways.
    """
    file = FieldFile.of({"file": Path(path), **keys})
    found = file.reading().values.shape if shape is None else shape
    with located(path):
        mesh = Mesh(found)
    return field_on(mesh, "potential", file).copy()
