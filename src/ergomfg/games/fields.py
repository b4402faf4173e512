"""The one way by which a user's field, in any form, becomes an array on the nodes."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from types import EllipsisType, NoneType
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_number
from ergomfg.games.components import check_not_listed_by_axis
from ergomfg.games.functions import (
    StateFunction,
    function_of,
    numbers_of,
    optional_arguments,
    source_of,
)
from ergomfg.games.keys import FIELDS as FIELDS
from ergomfg.games.keys import KEY_OF, KEYS, MASKS, Axes
from ergomfg.games.layout_warnings import warn_of_layout
from ergomfg.games.names import Names, of_crowd
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mesh, frozen
from ergomfg.messages import joined, located
from ergomfg.readers.labelled import labelled_readings
from ergomfg.readers.reading import Reading, check_array
from ergomfg.readers.source import FILE_NAME, FieldFile, Values

IN_TIME = tuple(name for name in FIELDS if KEY_OF[name].in_time)
_AS_GIVEN = (str, Values, FieldFile, NoneType, EllipsisType)


def kept(name: str, given: Any) -> Any:
    """Data as a game keeps them: a number, a checked array, a FieldFile or private Values."""
    key = KEY_OF[name]
    if given is None:
        return None
    with located(name):
        given = _opened(name, given)
    if _is_checked_array(given) or isinstance(given, _AS_GIVEN) or callable(given):
        return given
    if key.axes is Axes.ONE_OR_EACH and name == key.name:
        check_not_listed_by_axis(key, given)
    if key.keeps_number and isinstance(given, Real):
        return checked_value(name, given)
    values = numbers_of(name, float(given) if isinstance(given, Real) else given)
    if values.ndim == 0:
        return float(values)
    with located(name):
        check_array(values.shape)
    gap = "it has masked entries" if np.ma.isMaskedArray(given) else ""
    gaps = np.broadcast_to(np.array(gap, object), values.shape)
    return Values([Reading.of_array(values.copy(), gaps=gaps)], f"the {name}")


def _opened(name: str, given: Any) -> Any:
    """A path or a file's keys become a FieldFile, which is read now, and a table its Values."""
    is_path = isinstance(given, os.PathLike)
    if is_path or (isinstance(given, str) and FILE_NAME.fullmatch(given)):
        given = FieldFile(Path(given).expanduser())
    elif isinstance(given, dict):
        given = FieldFile.of(given)
    if isinstance(given, FieldFile):
        _ = given.content
        return given
    if hasattr(given, "getpixel"):  # as an array, it is sideways, with white for blocked
        raise InvalidInput("give a picture by the name of its file, not as an open image")
    readings = labelled_readings(given)
    return Values(readings, f"the {name}") if readings else given


def _is_checked_array(given: Any) -> bool:
    return isinstance(given, np.ndarray) and given.flags.owndata and not given.flags.writeable


def checked_value(name: str, value: object) -> float:
    """The one number of a field that keeps it."""
    key = KEY_OF[name]
    label = name if name == key.name else f"{key.name} {name[-1]}"
    return checked_number(label, value, above=key.above, at_least=key.at_least)


def bound(name: str, given: Any, names: Names, dimension: int, end: float | None) -> Any:
    """A formula or a function becomes a StateFunction. `end` is the time of any horizon.

    Arguments named x, y, z or t get those coordinates. Others get them in that order.
    """
    if not (isinstance(given, str) or callable(given)):
        return given
    key = KEY_OF[name]
    order = AXES[:dimension]
    if key.in_time and end is not None:
        order = (*order, "t")
    parameters = dict(names.parameters)
    if name == "terminal_cost" and end and not optional_arguments(source_of(given), ["t"]):
        parameters["t"] = end
    variables = [variable for variable in names.variables_for(given) if variable not in parameters]
    f = function_of(name, given, variables, parameters, order)
    crowd = of_crowd(f.variables)
    if crowd and not key.of_crowd:
        others = [f"the {other.name}" for other in KEYS.values() if other.is_term or other.of_crowd]
        raise InvalidInput(
            f"the {name} cannot depend on {crowd[0]}: only {joined(others)} depend on the crowd"
        )
    return f


def is_picture(given: Any) -> bool:
    return isinstance(given, FieldFile) and given.is_picture


def is_array(given: Any) -> bool:
    """Whether a kept field has values on one grid only."""
    return isinstance(given, np.ndarray | Values | FieldFile) and not is_picture(given)


def field_on(
    mesh: Mesh, name: str, given: Any, times: Array | None = None, *, missing: bool = False
) -> Array:
    """A private, read-only array that is finite at the free nodes and NaN in obstacles.

    If it depends on t, its first axis runs over `times`; the slice at time 0 is never used, and
    may hold anything. A cap may be +inf, and a field with `missing` values anything.
    """
    reading = _reading_on(mesh, name, given, times)
    values = np.array(reading.values, dtype=np.float64, order="C")
    if not missing:
        _check_finite(mesh, name, given, reading, values)
    if mesh.obstacles is not None:
        values[..., mesh.obstacles] = np.nan
    if name not in MASKS and is_array(given) and not isinstance(given, np.ndarray):
        source = str(given.path) if isinstance(given, FieldFile) else f"the {name}"
        warn_of_layout(mesh, values, source)
    return frozen(values)


def _reading_on(mesh: Mesh, name: str, given: Any, times: Array | None) -> Reading:
    if isinstance(given, StateFunction):
        check_variables(name, given.variables, mesh.shape, timed=times is not None)
        lines = mesh.variables(times if "t" in given.variables else None)
        return Reading.of_array(evaluated(given, lines))
    if isinstance(given, float):
        return Reading.of_array(np.broadcast_to(given, mesh.shape))
    if isinstance(given, np.ndarray):
        given = Values([Reading.of_array(given)], name)
    with located(name):
        return given.on(mesh, times)


def _check_finite(mesh: Mesh, name: str, given: Any, reading: Reading, values: Array) -> None:
    valid = values > -np.inf if KEY_OF[name].may_be_infinite else np.isfinite(values)
    if values.ndim > len(mesh.shape):
        valid[0] = True
    if valid.all():
        return
    faulty = ~valid & mesh.free
    if not faulty.any():
        return
    node = tuple(np.argwhere(faulty)[0].tolist())
    value = values[node]
    place = mesh.place(node[-len(mesh.shape) :])
    if isinstance(given, FieldFile | StateFunction):
        fault = f"the {name} at {place} is {value}, but it must be finite"
    else:
        fault = f"the {name} must be finite, but is {value} at node {node}, {place}"
    if name == "potential" and value == np.inf:
        fault += "; to block a place, use obstacles"
    file = str(given.path) if isinstance(given, FieldFile) else ""
    raise InvalidInput(": ".join(filter(None, [file, reading.gap(node), fault])))


def evaluated(f: StateFunction, lines: Mapping[str, Array]) -> Array:
    """On a grid. A formula takes its lines, so sin(2 pi x) costs N evaluations, not N²."""
    shape = np.broadcast_shapes(*(line.shape for line in lines.values()))
    if f.is_python:
        lines = {variable: np.broadcast_to(line, shape) for variable, line in lines.items()}
    return np.broadcast_to(f(lines), shape)


def check_variables(name: str, used: Any, grid: tuple[int, ...], *, timed: bool) -> None:
    """Refuse a field in a coordinate that the game lacks."""
    if "t" in used and not timed:
        if name in MASKS:
            raise InvalidInput(f"the {name} use t, but they cannot change in time")
        if name in KEY_OF and KEY_OF[name].is_field and not KEY_OF[name].in_time:
            raise InvalidInput(f"the {name} uses t, but it belongs to one time")
        raise InvalidInput(f"the {name} uses t, but the game has no horizon")
    lacking = [axis for axis in AXES[len(grid) :] if axis in used]
    if lacking:
        example = [grid[0]] * (AXES.index(lacking[-1]) + 1)
        raise InvalidInput(
            f"the {name} uses {lacking[-1]} but the grid is {len(grid)}-D; "
            f"give a size for each axis, as in {example}"
        )
