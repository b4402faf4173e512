"""A selfish crowd beside a planner's, with the toll that turns the one into the other."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ergomfg.compute.compiled import Array
from ergomfg.plots.charts import label_chart
from ergomfg.plots.colours import BLUE, Scale, styles_of
from ergomfg.plots.density import (
    DENSITY,
    density_scale,
    draw_snapshot,
    snapshot_steps,
    time_label,
)
from ergomfg.plots.fields import FIELDS, cells_of, draw_curve, draw_image, title_of
from ergomfg.plots.figure import AS_TYPED, Band, Drawing, wrapped
from ergomfg.plots.views import View, size_of
from ergomfg.solving.anarchy import Pair, pairs_in
from ergomfg.solving.solution import Solution

_TOLL = FIELDS["toll"]
_MOST_ROWS = 6  # of pictures. Of more pairs than fit, some that are evenly spread are shown
_MOST_TOLLS = 3  # of populations
_SNAPSHOTS = 4


@dataclass(frozen=True)
class _Comparison:
    selfish: Solution
    social: Solution
    view: View
    label: str  # the other swept values
    verdict: str

    @property
    def tolled(self) -> tuple[Solution, ...]:
        return self.social.members[:_MOST_TOLLS]

    @property
    def needs_snapshots(self) -> bool:
        return self.social.game.horizon is not None and len(self.social.game.shape) > 1


def anarchy_bands(
    solutions: Sequence[Solution], views: Sequence[View], labels: Sequence[str]
) -> list[Band]:
    """The pictures of a sweep over the objective. There are none for any other solutions."""
    pairs = pairs_in(solutions)
    if 2 * len(pairs) != len(solutions):
        return []
    comparisons = []
    for pair in pairs:
        label = _shared_label(labels[pair.selfish], labels[pair.social])
        both = solutions[pair.selfish], solutions[pair.social]
        comparisons.append(_Comparison(*both, views[pair.social], label, _verdict(pair)))

    bands = [_pictures(_picked(comparisons))]
    if len(pairs) > 1:
        chart = partial(_draw_prices, pairs, [comparison.label for comparison in comparisons])
        bands.append(Band([chart], fill=True))
    return bands


def _shared_label(one: str, other: str) -> str:
    return ", ".join(part for part in one.split(", ") if part in other.split(", "))


def _verdict(pair: Pair) -> str:
    if math.isnan(pair.price):
        return f"cost of anarchy {pair.excess:.4g}"
    return f"price of anarchy {pair.price:.4g}"


def _picked(comparisons: list[_Comparison]) -> list[_Comparison]:
    first = comparisons[0]
    rows_for_each = 2 + len(first.tolled) if first.needs_snapshots else 1
    count = min(max(_MOST_ROWS // rows_for_each, 1), len(comparisons))
    picks = np.linspace(0, len(comparisons) - 1, count).round().astype(int)
    return [comparisons[pick] for pick in picks]


def _pictures(comparisons: list[_Comparison]) -> Band:
    """A row for each comparison, or with snapshots a row for each crowd and each toll."""
    crowds = [(own, each.view) for each in comparisons for own in (each.selfish, each.social)]
    densities = density_scale(crowds, DENSITY)
    tolls = [each.view.of(_toll_of(own)) for each in comparisons for own in each.tolled]
    toll_scale = Scale(tolls, _TOLL.colours, _TOLL.title)

    rows: list[list[Drawing]] = []
    for comparison in comparisons:
        drawings = _drawings(comparison, densities, toll_scale)
        if not comparison.needs_snapshots:
            rows.append([partial(draw, ..., label) for draw, label in drawings])
            continue
        # Nobody pays a toll at time 0, where the two crowds are the same.
        steps = sorted({max(step, 1) for step in snapshot_steps(comparison.social, _SNAPSHOTS)})
        for draw, label in drawings:
            rows.append([partial(draw, step, label if step == steps[0] else "") for step in steps])

    across = max(map(len, rows))
    places = [draw for row in rows for draw in [*row, *[None] * (across - len(row))]]
    size = size_of([comparison.view for comparison in comparisons])
    if comparisons[0].needs_snapshots:
        return Band(places, size, across, gap=0.25)
    return Band(places, size, across)


def _drawings(comparison: _Comparison, densities: Scale, tolls: Scale) -> list[tuple[Any, str]]:
    """The two crowds and the tolls, each as a function of (step, label, panel) and its label."""
    view = comparison.view
    selfish = ", ".join(filter(None, ["Selfish", comparison.label]))
    drawings: list[tuple[Any, str]] = [
        (partial(_draw_crowd, comparison.selfish, view, densities), selfish),
        (
            partial(_draw_crowd, comparison.social, view, densities),
            f"Social: {comparison.verdict}",
        ),
    ]
    for own, style in zip(comparison.tolled, styles_of(comparison.social.game), strict=False):
        drawings.append((partial(_draw_toll, own, view, tolls, style), title_of(own, _TOLL.title)))
    return drawings


def _draw_crowd(
    solution: Solution, view: View, scale: Scale, step: Any, label: str, panel: Axes
) -> None:
    draw_snapshot(solution, view, scale, step, label, panel)
    if solution.m.ndim == 1:  # a curve has no colour bar to name it
        panel.set_ylabel(DENSITY)


def _toll_of(solution: Solution) -> Array:
    """It is blank at time 0, and at exits."""
    toll = np.where(solution.game.mesh.free, solution.toll, np.nan)
    if solution.game.horizon:
        toll[0] = np.nan
    return toll


def _draw_toll(
    solution: Solution,
    view: View,
    scale: Scale,
    style: dict[str, Any],
    step: Any,
    label: str,
    panel: Axes,
) -> None:
    toll = _toll_of(solution)[step]
    if toll.ndim == 1:
        draw_curve(panel, view, toll, **style)
    else:
        cells = cells_of(view, np.nan_to_num(toll) if view.is_mean else toll)
        draw_image(panel, view, cells, scale)
    when = "" if step is ... else time_label(view.times, step)
    if label:
        title = f"{wrapped(label + view.where, 36)}\n{when.replace('$', '')}".rstrip()
        panel.set_title(title, size="medium", **AS_TYPED)
    else:
        panel.set_title(when)


def _draw_prices(pairs: list[Pair], labels: list[str], panel: Axes) -> None:
    """The ratio of the costs, or if a cost is not positive their difference."""
    if any(math.isnan(pair.price) for pair in pairs):
        title = "Cost of anarchy"
        values = [pair.excess for pair in pairs]
    else:
        title = "Price of anarchy"
        values = [pair.price for pair in pairs]
    panel.plot(values, "o", color=BLUE)
    ticks = np.unique(np.linspace(0, len(pairs) - 1, _MOST_ROWS).round().astype(int))
    panel.set_xticks(ticks, [wrapped(labels[tick], 18) for tick in ticks], **AS_TYPED)
    label_chart(panel, title, "")
