"""The one way by which a user's field, in any form, becomes an array on the nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.games.varying import argument_names
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mesh


def shape_of(name: str, given: Any) -> tuple[int, ...] | None:
    """The shape of a field that has its own, unlike a number, a formula or a function."""
    if given is None or isinstance(given, str) or callable(given):
        return None
    return _array(name, given).shape or None


def field_on(
    mesh: Mesh, name: str, given: Any, times: Array | None = None, *, unbounded: bool = False
) -> Array:
    """A private, read-only array that is finite at the free nodes and NaN in obstacles.

    If it depends on t, its first axis runs over `times`; the slice at time 0 is never used, and
    may hold anything. An `unbounded` field may be +inf.
    """
    if isinstance(given, str):
        given = Formula(given, (*AXES, "t"))
    values = _evaluate(mesh, name, given, times) if callable(given) else _array(name, given)
    if values.ndim == 0:
        values = np.broadcast_to(values, mesh.shape)
    if values.shape != mesh.shape and (times is None or values.shape != (len(times), *mesh.shape)):
        raise InvalidInput(f"the {name} has the shape {values.shape}, but the grid is {mesh.shape}")
    values = np.array(values, dtype=np.float64, order="C")
    valid = values > -np.inf if unbounded else np.isfinite(values)
    if values.ndim > len(mesh.shape):
        valid[0] = True
    if not valid.all() and (faulty := ~valid & mesh.free).any():
        node = tuple(np.argwhere(faulty)[0].tolist())
        hint = "; to block a place, use obstacles" if values[node] == np.inf else ""
        raise InvalidInput(
            f"the {name} must be finite, but is {values[node]} at node {node}, "
            f"{mesh.place(node[-len(mesh.shape) :])}{hint if name == 'potential' else ''}"
        )
    if mesh.obstacles is not None:
        values[..., mesh.obstacles] = np.nan
    values.flags.writeable = False
    return values


def _evaluate(mesh: Mesh, name: str, function: Any, times: Array | None) -> Array:
    names = argument_names(function)
    used = [n for n in names if not isinstance(function, Formula) or function.uses(n)]
    variables = mesh.variables(times if "t" in used else None)
    for unknown in (n for n in used if n not in variables):
        lack = "the game has no horizon" if unknown == "t" else f"the grid is {len(mesh.shape)}-D"
        raise InvalidInput(f"the {name} uses {unknown}, but {lack}")
    shape = np.broadcast_shapes(*(line.shape for line in variables.values()))
    with np.errstate(all="ignore"):
        values = function(*(variables[n] if n in used else 0.0 for n in names))
    return np.broadcast_to(_array(name, values), shape)


def _array(name: str, given: Any) -> Array:
    if np.ma.is_masked(given):
        raise InvalidInput(f"the {name} has masked entries")
    try:
        values = np.asarray(given)
    except ValueError:
        raise InvalidInput(f"the {name}'s rows differ in length") from None
    if values.dtype.kind not in "biuf":
        raise InvalidInput(f"the {name} must be an array of real numbers, not of {values.dtype}")
    return values
