"""The figure of where DFB1 is faster than CP, and where CP is."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from reproduction.experiments.runs import REACHED
from reproduction.experiments.variants import Variant, along, by_variant, centre
from reproduction.present import style

_LABELS = {
    "nu": "viscosity ν",
    "alpha": "exponent α",
    "strength": "strength of V",
    "grid": "grid N",
}
_LEAST_REACH = 2  # the ratios' axis shows at least this factor on both sides of 1

Runs = dict[tuple[Variant, str], pd.DataFrame]


def advantage(
    config: dict[str, Any], best: pd.DataFrame, timed: pd.DataFrame, narrow: bool
) -> Figure:
    """For each setting, the iterations and the ratio of the times. A failed run leaves a gap."""
    figure, axes = style.panels(2, len(_LABELS), height=1.55, narrow=narrow, shared=False)
    best_runs = by_variant(best[best.status == REACHED])
    timed_runs = by_variant(timed)
    entries: dict[str, Artist] = {}
    for (counts, times), setting in zip(axes.T, _LABELS, strict=True):
        games = along(config, setting)
        values = [getattr(variant, setting) for variant in games]
        for name, look in style.of_methods(["CP", "DFB1"]).items():
            iterations = [_iterations(best_runs, variant, name.lower()) for variant in games]
            (entries[name],) = counts.plot(values, iterations, **look)
        low, median, high = np.transpose([_quartiles(timed_runs, variant) for variant in games])
        times.vlines(values, low, high, color="k")
        times.plot(values, median, "ko-")
        first = getattr(centre(config), setting)
        for panel in (counts, times):
            entries["first case of Table 2"] = panel.axvline(first, color="0.5", ls=":", zorder=0)
            _label_setting(panel, _LABELS[setting], sorted({values[0], first, values[-1]}))
    _share_scale(axes[0], "iterations", narrow)
    _share_scale(axes[1], "time, DFB1 / CP", narrow)
    entries |= _shade_winners(axes[1])
    style.legend(figure, entries, columns=3 if narrow else 5)
    return figure


def _iterations(runs: Runs, variant: Variant, method: str) -> float:
    return runs[variant, method].iterations.item() if (variant, method) in runs else np.nan


def _quartiles(runs: Runs, variant: Variant) -> np.ndarray:
    """Of DFB1's time over CP's in the same round."""
    if (variant, "dfb1") not in runs or (variant, "cp") not in runs:
        return np.full(3, np.nan)
    dfb1, cp = (runs[variant, method].set_index("repeat").seconds for method in ("dfb1", "cp"))
    return np.quantile(dfb1 / cp, [0.25, 0.5, 0.75])


def _label_setting(panel: Axes, label: str, ticks: list[float]) -> None:
    panel.set(xscale="log", xlabel=label)
    panel.margins(x=0.1)
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.xaxis.set_minor_locator(NullLocator())


def _share_scale(panels: np.ndarray, label: str, narrow: bool) -> None:
    """Side by side, only the first needs labels."""
    for panel in panels[1:]:
        panel.sharey(panels[0])
        panel.tick_params(labelleft=narrow)
    style.log_scale(panels[0], (1, 2, 5))
    for panel in panels if narrow else panels[:1]:
        panel.set_ylabel(label)


def _shade_winners(panels: np.ndarray) -> dict[str, Artist]:
    low, high = panels[0].get_ylim()
    reach = max(1 / low, high, _LEAST_REACH)
    panels[0].set_ylim(1 / reach, reach)
    entries: dict[str, Artist] = {}
    for panel in panels:
        for name, end in [("CP", reach), ("DFB1", 1 / reach)]:
            colour = style.of_methods([name])[name]["color"]
            entries[f"{name} is faster"] = panel.axhspan(1, end, color=colour, alpha=0.18, lw=0)
    return entries
