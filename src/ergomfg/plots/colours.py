"""How populations and values become colours."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.image import AxesImage

from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game

PALETTE = {  # Okabe and Ito's, which is colour-blind safe
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "purple": "#CC79A7",
    "cyan": "#56B4E9",
    "red": "#D55E00",
    "yellow": "#F0E442",
    "black": "#000000",
}
BLUE, ORANGE = PALETTE["blue"], PALETTE["red"]
PALE = ListedColormap(colormaps["Blues"](np.linspace(0, 0.6, 256)))  # lines show on all of it


def colours_of(game: Game) -> list[str]:
    """One for each of `game.members`. A population that is named after a colour has that one."""
    names = [name.lower() for name in game.populations]
    unused = [colour for name, colour in PALETTE.items() if name not in names]
    spare = itertools.cycle(unused or PALETTE.values())
    return [PALETTE.get(name) or next(spare) for name in names] or [BLUE]


def styles_of(game: Game) -> list[dict[str, Any]]:
    """Of each member's curves. Dashes let equal curves show through one another."""
    dashes = itertools.cycle(("-", "--", ":"))
    return [{"color": colour, "ls": next(dashes)} for colour in colours_of(game)]


def mixed(inks: Sequence[str], shares: Array) -> Array:
    """Colours laid over white, each at a strength from 0 to 1."""
    absorption = np.log(to_rgba_array(inks)[:, :3].clip(0.1))
    return np.exp(np.tensordot(np.nan_to_num(shares).clip(0, 1), absorption, (0, 0)))


def peak(values: Any, least: float = -math.inf) -> float:
    return float(np.max(values, where=np.isfinite(values), initial=least))


class Scale(Normalize):
    """Spans the finite values, up to `cut`. Panels that share a scale share its colour bar."""

    def __init__(
        self, fields: list[Any], colours: Any, label: str = "", cut: float = math.inf
    ) -> None:
        low, high = -max(peak(-f) for f in fields), max(map(peak, fields))
        low, high = (low, high) if low <= high else (0, 1)
        high = max(high, low + 1e-9 * max(1.0, abs(high)))  # rounding gets one colour
        self.top, self.extend = float(min(high, cut)), "max" if cut < high else "neither"
        self.inks = colours if isinstance(colours, list) else []  # one for each population
        self.cmap, self.label = "Greys" if self.inks else colours, label
        super().__init__(low, self.top)

    def draw_bar(self, panels: list[Axes], width: float, height: float) -> None:
        """Beside these panels, whose pictures have this size in inches."""
        first = panels[0]
        place: dict[str, Any] = {"ax": panels, "pad": 0.015, "aspect": height / 0.14}
        if len(panels) == 1:  # as tall as the picture, whatever its proportions
            place = {"cax": first.inset_axes((1 + 0.1 / width, 0, 0.12 / width, 1))}
        self.add_bar(first.images[0], **place)

    def add_bar(self, image: AxesImage, **place: Any) -> None:
        """With a stripe for each population, if there are several."""
        bar = image.axes.figure.colorbar(image, label=self.label, **place).ax
        if self.inks:
            shares = np.linspace(0, 1, 64)[:, None] * np.eye(len(self.inks))[:, None]
            stripes, extent = mixed(self.inks, shares)[::-1], (*bar.get_xlim(), *bar.get_ylim())
            bar.imshow(stripes, extent=extent, aspect="auto", interpolation="nearest", zorder=2)
