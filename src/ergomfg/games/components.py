"""A key that has a value for each axis is split into parts, such as drift_x, and joined again."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.games.functions import StateFunction
from ergomfg.games.keys import Axes, Key
from ergomfg.grids.domain import AXES
from ergomfg.messages import joined


@dataclass(frozen=True)
class Component:
    """One entry of a function that returns a whole vector, which has `count` of them."""

    function: Callable[..., Any]
    axis: int
    count: int = 0  # until the grid is known
    role: str = "drift"

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, *values: Any, **named: Any) -> Any:
        vector = self.function(*values, **named)
        shape = np.broadcast_shapes(*map(np.shape, (*values, *named.values())))
        if not isinstance(vector, list | tuple) and np.shape(vector) in ((), shape):
            vector = [vector]
        if len(vector) != self.count:
            raise InvalidInput(
                f"the {self.role} returns {len(vector)} component(s), not {self.count}"
            )
        return vector[self.axis]


def is_by_axis(value: Any) -> bool:
    """Whether it is a mapping such as {"x": 1, "y": 2}, and not the keys of a file."""
    return isinstance(value, Mapping) and set(value) <= set(AXES)


def split(key: Key, value: Any) -> dict[str, Any]:
    """The value of each of the key's parts."""
    if key.axes is Axes.NO:
        return {key.name: value}
    parts = dict.fromkeys(key.parts)
    if is_by_axis(value):
        parts.update(zip(key.components, map(value.get, AXES), strict=True))
    elif key.axes is Axes.EACH:
        parts.update(zip(key.components, _components_of(key, value), strict=False))
    else:
        parts[key.name] = value
    return parts


def _components_of(key: Key, vector: Any) -> list[Any]:
    if callable(vector) and not isinstance(vector, Formula | StateFunction):
        return [Component(vector, axis, role=key.name) for axis in range(len(AXES))]
    if not isinstance(vector, list | tuple | np.ndarray) or len(vector) > len(AXES):
        return [vector]  # on a line, the one component needs no list
    if len(vector) == 0:
        raise InvalidInput(f"the {key.name} needs a list with one component for each axis")
    return list(vector)


def join(key: Key, parts: Mapping[str, Any]) -> Any:
    """The inverse of `split`. The same number on every axis becomes that number."""
    if key.axes is Axes.NO:
        return parts[key.name]
    by_axis = {}
    for axis, name in zip(AXES, key.components, strict=False):
        if parts[name] is not None:
            by_axis[axis] = parts[name]
    values = tuple(by_axis.values())
    if key.axes is Axes.EACH:
        return values or None
    if not by_axis:
        return parts[key.name]
    if all(isinstance(value, float) and value == values[0] for value in values):
        return values[0]
    return by_axis


def on_axes(given: Any, dimension: int) -> Any:
    """A component learns how many there are, and is dropped if the grid lacks its axis."""
    if not isinstance(given, Component) or given.count:
        return given
    if given.axis >= dimension:
        return None
    return replace(given, count=dimension)


def check_components(key: Key, parts: Mapping[str, Any], dimension: int) -> None:
    """A key has a component for each axis of the grid, or none."""
    axes = AXES[:dimension]
    present = [parts[name] is not None for name in key.components]
    if not any(present) or present == [axis in axes for axis in AXES]:
        return
    if key.axes is Axes.EACH:
        raise InvalidInput(
            f"the {key.name} needs a list with one component for each of {joined(axes)}"
        )
    example = dict.fromkeys(axes, 0.1)
    raise InvalidInput(
        f"{key.name} needs one value, or a value for each of {joined(axes)}, as in {example}"
    )


def check_not_listed_by_axis(key: Key, given: Any) -> None:
    """A few values in a row were meant for the axes, and not for the nodes of a tiny line."""
    is_sequence = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
    if not is_sequence or not 1 <= len(given) <= len(AXES):
        return
    if all(isinstance(entry, Real | str) or callable(entry) for entry in given):
        example = dict.fromkeys(AXES[: len(given)], 0.1)
        raise InvalidInput(f"{key.name} needs one value, or one for each axis, as in {example}")
