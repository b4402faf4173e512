"""One game of a game file, with the swept values that set it apart."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ergomfg.games.game import Game
from ergomfg.messages import grid_text, located
from ergomfg.readers.reading import Shape
from ergomfg.readers.source import FieldFile


@dataclass(frozen=True)
class Outline:
    """What is known of a game before any field is read."""

    keys: dict[str, Any]  # those of the domain and the horizon are among the others
    grid: Shape | None
    steps: int | None
    files: dict[str, FieldFile]  # by the field's name


@dataclass(frozen=True)
class Case:
    """`parameters` holds its swept values: numbers, text, a dict by axis, or a tuple for grid."""

    parameters: dict[str, Any]
    _outline: Outline = field(repr=False)
    _path: Path = field(repr=False)
    accuracy: float | None = None  # for `solve`

    @property
    def label(self) -> str:
        """The swept values, as in 'grid = 60x60, viscosity = 0.1'."""
        return ", ".join(f"{name} = {value_text(value)}" for name, value in self.parameters.items())

    @property
    def shape(self) -> Shape:
        return self._outline.grid or self.game().shape

    @property
    def field_shape(self) -> Shape:
        """That of the solution's m and u, with any time axis."""
        steps = self._outline.steps
        return (steps + 1, *self.shape) if steps else self.shape

    @property
    def slices(self) -> int:
        """Of a field in time: 1 without a horizon."""
        return 1 if self.field_shape == self.shape else self.field_shape[0]

    @property
    def follows_branch(self) -> bool:
        """Whether it has a guess or a swept parameter, so that it starts from its neighbour."""
        keys = self._outline.keys
        if keys["parameters"].keys() & self.parameters.keys():
            return True
        crowds = [keys, *(population.own for population in keys["populations"].values())]
        return any(own.get("guess") is not None for own in crowds)

    def game(self) -> Game:
        with located(self._path):
            return Game.from_keys(self._outline.keys, self._outline.grid)

    def accounts(self, game: Game) -> dict[str, str]:
        """How each file was read for this case's game, by the field's name."""
        return {
            name: file.accounts[game.shape]
            for name, file in self._outline.files.items()
            if game.shape in file.accounts
        }


def value_text(value: float | str | Shape | dict[str, Any] | None) -> str:
    """Write a swept value for a label or table."""
    if value is None:
        return "none"
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return f"({', '.join(map(value_text, value.values()))})"
    if isinstance(value, tuple):
        return grid_text(value)
    return f"{value:.12g}"
