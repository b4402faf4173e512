"""The figure of a comparison: work against each swept value, error against work, and profiles."""

import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from reproduction.comparisons.stored import CaseLabel, Finished
from reproduction.comparisons.table import SYMBOLS
from reproduction.experiments.runs import REACHED
from reproduction.present import style
from reproduction.present.cells import scientific

Looks = dict[str, dict[str, Any]]

_MOST_TICKS = 6
# The multiples of a power of ten that get a tick, by the largest range of an axis that they suit.
_TICKS = {6: (1, 2, 3, 5), 50: (1, 2, 5), 300: (1, 3), math.inf: (1,)}
_LOG_SPAN = 5  # values that differ by this factor get a logarithmic axis
_TITLE_CHARACTERS_PER_INCH = 5  # of the figure's width, for the title of one panel in two
_BAND_SHARE = 0.08  # of a panel's height, for each method that fails


def draw(finished: Finished, curves: pd.DataFrame, narrow: bool = False) -> Figure:
    """Two panels to a row, or one if `narrow`. A second error panel fills an odd place."""
    looks = style.of_methods(finished.methods)
    for name in finished.runs.method[~finished.runs.counts_compare]:
        looks[name] = looks[name] | {"linestyle": "--"}
    swept: list[str | None] = [*finished.swept]
    if any(not case.swept for case in finished.cases):
        swept.append(None)
    easiest, hardest = _easiest_and_hardest(finished)
    shown = [hardest] if len(swept) % 2 else [easiest, hardest]
    drawers: list[Callable[[Axes, Finished, Looks], None]] = [
        *(partial(_work, swept=name) for name in swept),
        *(partial(_errors, case=case, curves=curves) for case in shown),
        partial(_profile, measure="evaluations"),
        partial(_profile, measure="seconds"),
    ]
    columns = 1 if narrow else 2
    rows = len(drawers) // columns
    shape = (columns, rows) if narrow else (rows, columns)  # `panels` transposes a narrow one
    figure, axes = style.panels(*shape, height=2.0, narrow=narrow, shared=False)
    for panel, drawer in zip(axes.flat, drawers, strict=True):
        panel.grid(color="0.92")
        drawer(panel, finished, looks)
    entries: dict[str, Any] = {
        style.as_text(name): Line2D([], [], **look) for name, look in looks.items()
    }
    style.legend(figure, entries)
    return figure


def performance_ratios(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Each method's cost over the least on that case: cases by methods. A failure is infinite."""
    costs = runs[measure].astype(float).where(runs.status == REACHED)
    table = runs.assign(cost=costs).pivot(index="case", columns="method", values="cost")
    least = table.min(axis=1)
    ratios = table.div(least, axis=0).mask(table.eq(least, axis=0), 1.0)
    return ratios.fillna(math.inf)


def _work(panel: Axes, finished: Finished, looks: Looks, swept: str | None) -> None:
    """A line joins the cases of a game that differ in `swept` alone. None stands for the case."""
    cases = [case for case in finished.cases if swept is None or swept in case.swept]
    if swept is None:
        places = [float(case.number) for case in cases]
        panel.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True, min_n_ticks=1))
        panel.set(xlabel="case", xlim=(0.5, len(cases) + 0.5))
    else:
        places = _place_values(panel, [case.swept[swept] for case in cases])
        panel.set_xlabel(_axis_name(swept))
    where = pd.DataFrame({"case": [case.number for case in cases], "place": places})
    where["line"] = [_line_of(case, swept) for case in cases]
    runs = finished.runs.merge(where, on="case").sort_values("place")
    runs["work"] = runs.evaluations.astype(float).where(runs.status == REACHED)
    for name, look in looks.items():
        for _, line in runs[runs.method == name].groupby("line"):
            panel.plot(line.place, line.work, **look)
    _work_axis(panel, "y", runs.work)
    _mark_failures(panel, runs[runs.status != REACHED], looks)
    panel.set_ylabel("evaluations")
    panel.set_title(f"to an error of {scientific(finished.error, digits=6).text}")


def _line_of(case: CaseLabel, swept: str | None) -> str:
    if swept is None:
        return str(case.number)
    return repr([case.game_number, *(value for name, value in case.swept.items() if name != swept)])


def _place_values(panel: Axes, values: list[Any]) -> list[float]:
    """Numbers stand at their values. Grids, formulas and the like stand in the file's order."""
    distinct = list(dict.fromkeys(values))
    if any(isinstance(value, str) for value in values):
        ticks = [float(place) for place in range(len(distinct))]
    else:
        ticks = [float(value) for value in distinct]
        if min(ticks) > 0 and max(ticks) >= _LOG_SPAN * min(ticks):
            panel.set_xscale("log")
            panel.xaxis.set_minor_locator(NullLocator())
    every = math.ceil(len(ticks) / _MOST_TICKS)
    texts = [style.as_text(textwrap.fill(_short(value), 10)) for value in distinct]
    panel.set_xticks(ticks[::every], texts[::every])
    panel.update_datalim([(tick, 1) for tick in ticks], updatey=False)  # failed cases too
    return [ticks[distinct.index(value)] for value in values]


def _mark_failures(panel: Axes, failed: pd.DataFrame, looks: Looks) -> None:
    """In a band along the top, with a row for each method that fails."""
    if failed.empty:
        return
    names = failed.method.unique()
    low, high = panel.get_ylim()
    top = high * (high / low) ** min(_BAND_SHARE * (len(names) + 1), 1)
    ticks = [tick for tick in panel.get_yticks() if low <= tick <= high]
    panel.axhspan(high, top, color="0.94", linewidth=0)
    panel.set_yticks([*ticks, math.sqrt(high * top)], [*(f"{t:g}" for t in ticks), "failed"])
    panel.set_ylim(low, top)
    heights = np.geomspace(top, high, len(names) + 2)[1:-1]
    for name, height in zip(names, heights, strict=True):
        places = failed.place[failed.method == name]
        markers_only: dict[str, Any] = looks[name] | {"linestyle": ""}
        panel.plot(places, [height] * len(places), **markers_only)


def _errors(
    panel: Axes, finished: Finished, looks: Looks, case: CaseLabel, curves: pd.DataFrame
) -> None:
    on_case = curves[(curves.case == case.number) & (curves.evaluations > 0)]
    for name, look in looks.items():
        own = on_case[on_case.algorithm == name]
        if len(own):
            panel.plot(own.evaluations, own.error, markevery=[len(own) - 1], **look)
    panel.axhline(finished.error, color="0.5", linewidth=0.8, linestyle=":")
    style.log_scale(panel)
    first_errors = on_case.error[on_case.iteration == 1].astype(float)
    finite = first_errors[np.isfinite(first_errors)]
    top = max(finite.median(), finished.error) if len(finite) else 1
    panel.set_ylim(finished.error / 10, 30 * top)
    _work_axis(panel, "x", on_case.evaluations)
    panel.set(xlabel="evaluations", ylabel="largest error in m", title=_case_title(case))


def _profile(panel: Axes, finished: Finished, looks: Looks, measure: str) -> None:
    """Dolan and Moré's: the share of cases that a method solves within a factor of the best."""
    runs, noun = finished.runs, "time"
    if measure == "evaluations":
        noun = "evaluations"
        apart = set(runs.method[~runs.counts_compare])
        if apart != set(looks):
            runs = runs[~runs.method.isin(apart)]
    ratios = performance_ratios(runs, measure)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    end = 1.3 * finite.max(initial=2)
    for name in (name for name in looks if name in ratios):
        own = np.sort(ratios[name].to_numpy())
        corners = np.unique([1, *own[np.isfinite(own)], end])
        shares = np.searchsorted(own, corners, side="right") / len(own)
        panel.step(corners, shares, where="post", markevery=slice(-1), **looks[name])
    _work_axis(panel, "x", pd.Series([1, end]))
    panel.set_title(f"profile in {noun}")
    panel.set(xlim=(1 / 1.05, end), ylim=(-0.04, 1.04), yticks=[0, 0.5, 1], ylabel="share of cases")
    panel.set_xlabel(f"{noun} over the best")


def _work_axis(panel: Axes, axis: Literal["x", "y"], values: pd.Series) -> None:
    """Logarithmic, with as many ticks to a power of ten as its range needs."""
    positive = values[values > 0]
    low, high = (positive.min(), positive.max()) if len(positive) else (1, 10)
    margin = 1.2 if high >= 3 * low else 2
    steps = next(steps for span, steps in _TICKS.items() if high <= span * low)
    style.log_scale(panel, steps, axis=axis)
    panel.set(**{f"{axis}lim": (low / margin, high * margin)})


def _easiest_and_hardest(finished: Finished) -> tuple[CaseLabel, CaseLabel]:
    """By the median work of the methods, among the cases on which the most methods ran."""
    runs = finished.runs[finished.runs.evaluations.notna()]
    if runs.empty:
        return finished.cases[0], finished.cases[-1]
    by_case = runs.groupby("case").evaluations
    work = by_case.median()[by_case.size() == by_case.size().max()].sort_values(kind="stable")
    return finished.cases[work.index[0] - 1], finished.cases[work.index[-1] - 1]


def _case_title(case: CaseLabel) -> str:
    """With as many of its swept values as fit."""
    room = _TITLE_CHARACTERS_PER_INCH * style.width()
    title = f"case {case.number}"
    for name, value in case.swept.items():
        longer = f"{title}, {_symbol(name)} = {_short(value)}"
        if len(longer) > room:
            break
        title = longer
    return style.as_text(title)


def _symbol(name: str) -> str:
    return SYMBOLS[name].text if name in SYMBOLS else name


def _axis_name(name: str) -> str:
    return "viscosity ν" if name == "viscosity" else style.as_text(_symbol(name))


def _short(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"
