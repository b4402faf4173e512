"""The page: its bands of panels, its text, and saving."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import east_asian_width

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch

from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.messages import one_line
from ergomfg.plots.fonts import fit_fonts

Target = str | os.PathLike[str] | None
Drawing = Callable[[Axes], object]
Key = list[tuple[str, Patch]]
FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {"Software": "ergomfg"}}
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse Type 3 fonts

# All lengths are in inches.
SIDE = 2.4  # of the picture of a square domain
_BESIDE, _BELOW = 1.3, 0.8  # the room for a picture's labels, title and colour bar
_WIDEST, _LINE = 11.5, 0.3  # a page, and a line of text


@dataclass
class Band:
    """Rows of panels across a page. `None` leaves a place empty."""

    drawings: Sequence[Drawing | None]
    size: Any = (SIDE, 0.7 * SIDE)  # of each picture, unless the page is too narrow
    columns: int = 0  # by default, as suits that size
    fill: bool = False  # whether the last panel is a chart, and takes the rest of its row
    gap: float = _BESIDE  # between pictures; if less, they share their labels of y

    def __post_init__(self) -> None:
        count, (width, height) = len(self.drawings), self.size
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
        if height > 2 * width:
            columns = min(2 * columns, count)
        elif width > SIDE:
            columns = round(columns * (SIDE + _BESIDE) / (width + _BESIDE))
        self.columns = self.columns or max(columns, 1)
        self.rows = math.ceil(count / self.columns)
        self.margins = (self.columns - 1) * self.gap + _BESIDE
        self.width = self.columns * width + self.margins

    def fitted(self, page: float) -> tuple[float, float]:
        """The size of a picture on a page of this width."""
        width = min(max((page - self.margins) / self.columns, 0.5), self.size[0])
        return width, max(self.size[1] * width / self.size[0], 1.2 if self.fill else 0.6)

    def draw(self, figure: SubFigure, width: float, height: float) -> None:
        layout, scales = figure.add_gridspec(self.rows, self.columns), dict[Any, list[Axes]]()
        for index, draw in enumerate(self.drawings):
            if draw is None:
                continue
            is_wide = self.fill and index == len(self.drawings) - 1
            draw(panel := figure.add_subplot(layout[index:] if is_wide else layout[index]))
            if self.gap < _BESIDE and index % self.columns:
                panel.set_ylabel("")
                panel.tick_params(labelleft=False)
            for image in panel.images:
                scales.setdefault(image.norm, []).append(panel)
        for scale, panels in scales.items():
            scale.draw_bar(panels, width, max(height, 1) * math.ceil(len(panels) / self.columns))


def page(bands: list[Band], title: str | None, key: Key, path: Target) -> Figure:
    """Draw a title, the bands one above the other, and a key. Write it if there is a path."""
    bands = [band for band in bands if band.drawings]
    width = min(max(band.width for band in bands), max(_WIDEST, 2 * bands[0].columns))
    heights = [band.rows * (band.fitted(width)[1] + _BELOW) for band in bands]
    across = max(min(len(key), int(width / 1.4)), 1)
    size = width, sum(heights) + _LINE * (bool(title) + math.ceil(len(key) / across))
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    figure = Figure(figsize=size, layout=layout)
    if title:
        figure.suptitle(wrapped(title, int(10 * width)), **AS_TYPED)
    parts = figure.subfigures(len(bands), height_ratios=heights, squeeze=False)
    with rc_context({"axes.titley": 1.0}):  # finding a place for each title is slow
        for band, part in zip(bands, parts.flat, strict=True):
            band.draw(part, *band.fitted(width))
    if key:
        names, patches = zip(*key, strict=True)
        draw_legend(figure, patches, names, loc="outside lower center", ncols=across)
    legends = filter(None, (panel.get_legend() for panel in figure.axes))
    labels = [text for legend in (*legends, *figure.legends) for text in legend.get_texts()]
    fit_fonts([*figure.texts, *(panel.title for panel in figure.axes), *labels])
    if path is not None:
        kind = checked_format(path)
        options: dict[str, Any] = {"metadata": _METADATA[kind]} if kind in _METADATA else {}
        layout.execute(figure)
        with rc_context({"figure.autolayout": False}):
            figure.set_layout_engine(None)  # with one, saving draws the page twice
        with atomic_write(path) as temporary, rc_context(_TRUETYPE):
            dpi = min(160, 4000 / max(width, size[1] / 4))
            figure.savefig(temporary, format=kind, dpi=dpi, **options)
        figure.set_layout_engine(layout)
    return figure


def checked_format(path: str | os.PathLike[str]) -> str:
    """Return the image format that a path's suffix asks for."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in FORMATS:
        endings = ", ".join(f".{name}" for name in FORMATS)
        raise InvalidInput(one_line(f"cannot write {path}: a plot's name must end in {endings}"))
    return suffix


def draw_legend(owner: Axes | Figure, handles: Any, labels: Any, **options: Any) -> None:
    """The labels appear as typed, even those that begin with _."""
    legend = owner.legend(list(handles), [""] * len(labels), **{"frameon": False} | options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=wrapped(label, 36), **AS_TYPED)


def wrapped(text: str, width: int) -> str:
    """Break text into at most three lines of `width` letters. A Chinese character takes two."""
    wide = sum(east_asian_width(character) in "WF" for character in text)
    width = round(width / (1 + wide / max(len(text), 1)))
    return textwrap.fill(one_line(text), width, max_lines=3, placeholder=" …")
