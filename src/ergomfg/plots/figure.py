"""What all pictures share: the page, its colours, and saving."""

from __future__ import annotations

import math
import os
import textwrap
from pathlib import Path
from typing import Any
from unicodedata import east_asian_width

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.messages import one_line
from ergomfg.plots.fonts import fit_fonts

Target = str | os.PathLike[str] | None
FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
PANEL = (3.6, 3.0)  # inches
BLUE, ORANGE = "#0072B2", "#D55E00"  # from Okabe and Ito's colour-blind safe palette
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def checked_format(path: str | os.PathLike[str]) -> str:
    """Return the image format that a path's suffix asks for."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in FORMATS:
        endings = ", ".join(f".{name}" for name in FORMATS)
        raise InvalidInput(one_line(f"cannot write {path}: a plot's name must end in {endings}"))
    return suffix


def new_figure(columns: float, rows: float, title: str | None) -> Figure:
    size = (PANEL[0] * columns, PANEL[1] * rows + (0.3 if title else 0))
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))
    if title:
        figure.suptitle(wrapped(title, int(10 * size[0])), **AS_TYPED)
    return figure


def new_panels(count: int, title: str | None) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = new_figure(columns, rows, title)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def wrapped(text: str, width: int) -> str:
    """Break text into at most three lines of `width` letters. A Chinese character takes two."""
    wide = sum(east_asian_width(character) in "WF" for character in text)
    width = round(width / (1 + wide / max(len(text), 1)))
    return textwrap.fill(one_line(text), width, max_lines=3, placeholder=" …")


def saved(figure: Figure, path: Target) -> Figure:
    """Finish a figure, and write it if there is a path."""
    legends = filter(None, (panel.get_legend() for panel in figure.axes))
    labels = [text for legend in legends for text in legend.get_texts()]
    fit_fonts([*figure.texts, *(panel.title for panel in figure.axes), *labels])
    if path is not None:
        kind = checked_format(path)
        options: dict[str, Any] = {"metadata": _UNDATED[kind]} if kind in _UNDATED else {}
        with atomic_write(path) as temporary:
            dpi = min(200, 4000 / figure.get_figwidth())
            figure.savefig(temporary, format=kind, dpi=dpi, **options)
    return figure
