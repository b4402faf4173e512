"""The look that the figures share, and how they are saved."""

import json
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import LogLocator, NullLocator

from ergomfg.files.atomic import atomic_write
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job
from reproduction.jobs.style_file import read_style
from reproduction.present.wording import power_of_ten

# All lengths are in inches.
WIDTH = 7.0  # the text width of a journal page
NARROW_WIDTH = 3.7  # on a phone, 100 pixels an inch
_ONE_COLUMN = 4.2  # below this, a row of panels is too crowded, and stands as a column
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # fixed, since searching for a free place takes a quarter of the drawing
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "savefig.dpi": 200,
    "svg.hashsalt": "ergomfg",  # the same figure gives the same file
}
# No style changes these: a tight box would change the width, and journals refuse Type 3 fonts.
_FIXED: dict[Any, Any] = {"savefig.bbox": "standard", "pdf.fonttype": 42, "ps.fonttype": 42}

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers differ too, for print.
_OWN_LOOKS: dict[str, dict[str, Any]] = {
    # Open, so that DR shows through where the two coincide.
    "cp": {"color": "#009E73", "marker": "s"}
    | {"markerfacecolor": "white", "markersize": 4.5, "markeredgewidth": 0.8},
    "dr": {"color": "#E69F00", "marker": "x"},
    "dfb0": {"color": "#0072B2", "marker": "o"},
    "dfb1": {"color": "#D55E00", "marker": "^"},
    "adaptive": {"color": "#CC79A7", "marker": "v"},
    "linesearch": {"color": "#56B4E9", "marker": "D"},
    "fista": {"color": "#000000", "marker": "+"},
    "auto": {"color": "#777777", "marker": "p"},
}
# For any other name: colours and markers that those leave free.
_COLOURS = ("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#8C510A", "#117733", "#EE3377")
_MARKERS = ("<", ">", "P", "X", "d", "h", "1")

_asked_width: float | None = None


def use(figures: dict[str, Any] | None = None) -> None:
    """Apply the `figures` setting to all that this process draws from now on."""
    global _asked_width
    figures = figures or {}
    _asked_width = figures.get("width")
    mpl.rcdefaults()  # a user's matplotlibrc must not change the result
    mpl.rcParams.update(_SETTINGS)
    if figures.get("style"):
        mpl.rcParams.update(read_style(figures["style"]))
        mpl.rcParams["font.family"] = _with_fallbacks(mpl.rcParams["font.family"])
    mpl.rcParams.update(_FIXED)


def _with_fallbacks(families: list[str]) -> list[str]:
    """The installed families, and then Matplotlib's own for the symbols that those lack."""
    installed = [family for family in families if _font(family)]
    if not installed:
        raise Failure(f"figures.style: Matplotlib finds no font for {', '.join(families)}")
    is_sans = "sans" in installed[0].lower() or installed[0] in mpl.rcParams["font.sans-serif"]
    if is_sans:
        return [*installed, "DejaVu Sans"]
    return [*installed, "STIXGeneral", "DejaVu Serif", "DejaVu Sans"]


def _font(family: str) -> Any:
    try:
        file = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
    except ValueError:
        return None
    return font_manager.get_font(file)


def width() -> float:
    return _asked_width or WIDTH


def panels(
    rows: int, columns: int, height: float, narrow: bool = False, shared: bool = True
) -> tuple[Figure, np.ndarray]:
    """Axes on common scales if `shared`, each about `height` high on a page of the usual width.

    `narrow` transposes them.
    """
    if narrow:
        rows, columns = columns, rows
        usual_width = max(NARROW_WIDTH, 1.5 * columns)
    else:
        usual_width = max(WIDTH, 1.8 * columns)
    page_width = _asked_width or usual_width
    # Labels keep their size, so the height follows the width only in part.
    height *= (page_width / usual_width) ** 0.75
    figure = Figure((page_width, rows * height + 0.7), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False)
    return figure, axes.T if narrow else axes


def of_methods(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and marker for each method. They follow from its name, whatever others there are.

    Only if two names lead to the same colour and the same marker does the second move on.
    """
    looks: dict[str, dict[str, Any]] = {}
    for name in names:
        candidates = _looks_for(name)
        free = (look for look in candidates if look not in looks.values())
        looks[name] = dict(next(free, candidates[0]))
    return looks


def _looks_for(name: str) -> list[dict[str, Any]]:
    first = zlib.crc32(name.encode())
    numbers = range(first, first + len(_COLOURS) * len(_MARKERS))
    looks = [
        {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
        for number in numbers
    ]
    key = "".join(filter(str.isalnum, name.lower()))
    if key in _OWN_LOOKS:
        return [_OWN_LOOKS[key], *looks]
    return looks


def log_scale(panel: Axes, steps: tuple[int, ...] = (1,), axis: Literal["x", "y"] = "y") -> None:
    """With ticks at these multiples of the powers of ten.

    Matplotlib's own minor ticks and typeset labels would double the time of drawing.
    """
    panel.set(**{f"{axis}scale": "log"})
    ticks = panel.xaxis if axis == "x" else panel.yaxis
    ticks.set_major_locator(LogLocator(subs=steps))
    ticks.set_minor_locator(NullLocator())
    font = _font(mpl.rcParams["font.family"][0])
    if len(steps) > 1:
        ticks.set_major_formatter("{x:g}")
    elif all(font.get_char_index(ord(raised)) for raised in power_of_ten(-1234567890)):
        ticks.set_major_formatter(lambda value, _: power_of_ten(round(np.log10(value))))
    else:
        ticks.set_major_formatter(lambda value, _: _typeset_power(round(np.log10(value))))


def _typeset_power(exponent: int) -> str:
    return rf"$\mathdefault{{10^{{{exponent}}}}}$"


def as_text(name: str) -> str:
    """Keep Matplotlib from reading a name as a formula."""
    return name.replace("$", r"\$")


def legend(figure: Figure, entries: dict[str, Artist], columns: int = 6) -> None:
    """In as many columns as fit across the page."""
    widths = sorted((len(label) + 8 for label in entries), reverse=True)  # in characters
    points = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
    room = 72 * figure.get_figwidth() / (points / 2)  # a character is about half as wide as high
    fitting = np.count_nonzero(np.cumsum(widths) <= room)
    columns = max(1, min(columns, int(fitting)))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def save_both(draw: Callable[[bool], Figure], job: Job) -> None:
    """Draw a figure for the printed page and, if the rule asks, for the report on a phone."""
    figures = job.config.get("figures", {})
    use(figures)
    save(draw(width() < _ONE_COLUMN), job.output.figure, job.provenance)
    if hasattr(job.output, "narrow"):
        use(figures | {"width": None})
        save(draw(True), [job.output.narrow], job.provenance)


def save(figure: Figure, paths: Iterable[str], provenance: dict[str, Any]) -> None:
    """PNG, PDF and SVG files hold their provenance, and no date."""
    record = json.dumps(provenance)
    options: dict[str, dict[str, Any]] = {
        ".png": {"metadata": {"Description": record}},
        ".pdf": {"metadata": {"Subject": record, "CreationDate": None}},
        ".svg": {"metadata": {"Description": record, "Date": None}},
        ".tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
    }
    # One layout serves every format. With an engine, each save would draw the figure twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    for path in map(Path, paths):
        with atomic_write(path) as temporary:
            figure.savefig(temporary, **options.get(path.suffix, {}))


use()
