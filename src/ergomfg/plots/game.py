"""A game as it lies on its grid, before any solve."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.games.keys import FIELDS, MASKS
from ergomfg.plots.colours import BLUE, PALE, Scale
from ergomfg.plots.domain import key_of
from ergomfg.plots.fields import cells_of, draw_curve, draw_image
from ergomfg.plots.figure import AS_TYPED, Band, Target, page
from ergomfg.plots.views import View, size_of, views_of


def plot_game(game: Game, path: Target = None, title: str | None = None) -> Figure:
    """Draw each population's room with its starting crowd, and each other field that varies."""
    drawings = [
        partial(_draw, f"{own.name}: " * bool(own.name) + name, field, view)
        for own in game.members
        for name, field in _fields(own).items()
        for view in views_of(own)
    ]
    size = size_of(views_of(game), 2 if len(drawings) < 3 else 1.2)
    return page([Band(drawings, size)], title, key_of(game.members), path)


def _draw(name: str, field: Array, view: View, panel: Axes) -> None:
    if field.ndim == 1:
        draw_curve(panel, view, field, color=BLUE)
    else:
        cells = cells_of(view, np.nan_to_num(field) if view.is_mean else field)
        draw_image(panel, view, cells, Scale([cells, np.zeros(1)], PALE))
    panel.set_title(name + view.where, **AS_TYPED)


def _fields(game: Game) -> dict[str, Array]:
    mesh = game.mesh
    shown: dict[str, Array] = {}
    for name in FIELDS:
        field = game.sampling[name].value
        if name not in MASKS and isinstance(field, np.ndarray):
            if field.ndim > len(mesh.shape):
                name, field = f"{name}, mean in time", field[1:].mean(axis=0)
            if (values := mesh.pack(field)).min() < values.max() or not shown:
                shown[name] = np.where(mesh.free, field, np.nan)
    return shown
