"""The paper's two figures, and ours: a summary, the step search, convergence, time, turnpike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from reproduction.experiments import published
from reproduction.experiments.cases import Case, cases
from reproduction.present import style

_STAR: dict[str, Any] = {"marker": "*", "ls": "", "ms": 9, "mec": "k", "mew": 0.5, "zorder": 3}


def summary(
    config: dict[str, Any], table1: pd.DataFrame, runs: pd.DataFrame, narrow: bool
) -> Figure:
    """Each count against the published one, and the time that DFB1 saves on CP in each case."""
    figure, axes = style.panels(1, 2, height=2.15, narrow=narrow, shared=False)
    _counts_panel(axes[0, 0], config, table1, runs)
    _savings_panel(axes[0, 1], config, runs)
    return figure


def _counts_panel(
    panel: Axes, config: dict[str, Any], table1: pd.DataFrame, runs: pd.DataFrame
) -> None:
    counts = runs.groupby(["algorithm", *Case._fields]).iterations.median()
    for name, look in style.of_methods(config["methods"]).items():
        pairs = table1[table1.algorithm == name][["paper_iterations", "iterations"]].dropna()
        points = pairs.to_numpy().tolist() + [
            [paper["iterations"], counts[name, *case]]
            for case in cases(config)
            if (paper := published.second_order_entry(config, name, *case))
            and (name, *case) in counts.index
        ]
        if points:
            look = look | {"markersize": look.get("markersize", 3) + 1}
            panel.plot(*np.transpose(points), ls="", label=style.as_text(name), **look)
    ends = (5, 800)  # around the published counts
    panel.loglog(ends, ends, color="0.6", linewidth=0.8, zorder=1, label="equal counts")
    panel.set(title="Iterations in Tables 1–4", xlabel="in the paper", ylabel="ours")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    panel.minorticks_off()
    panel.legend(loc="upper left", fontsize="small", labelspacing=0.25, borderaxespad=0.1)


def _savings_panel(panel: Axes, config: dict[str, Any], runs: pd.DataFrame) -> None:
    names = {source: name for name, source in config["methods"].items()}
    panel.set_title("Share of CP's time that DFB1 saves")
    if not {names.get("cp"), names.get("dfb1")} <= set(runs.algorithm):
        panel.text(0.5, 0.5, "This run lacks one of them.", ha="center")
        panel.set_axis_off()
        return
    seconds = runs.pivot(index=[*Case._fields, "repeat"], columns="algorithm", values="seconds")
    ratios = (seconds[names["dfb1"]] / seconds[names["cp"]]).groupby(list(Case._fields)).median()
    ours, paper = [1 - ratios.get(case, np.nan) for case in cases(config)], []
    for case in cases(config):
        dfb1, cp = (published.second_order_entry(config, names[s], *case) for s in ("dfb1", "cp"))
        paper.append(1 - dfb1["seconds"] / cp["seconds"] if dfb1 else np.nan)
    rows = len(config["second_order"]["viscosities"])  # of each table
    places = np.arange(len(ours)) + 0.5 * (np.arange(len(ours)) // rows)
    panel.bar(places - 0.19, paper, 0.38, color="0.75", label="in the paper")
    colour = style.of_methods(config["methods"])[names["dfb1"]]["color"]
    panel.bar(places + 0.19, ours, 0.38, color=colour, label="ours")
    centres = places.reshape(-1, rows).mean(axis=1)
    panel.set_xticks(centres, [f"Table {k + 2}" for k in range(len(centres))])
    panel.set(xlabel="a pair of bars for each row of a table", ylim=(np.nanmin([0, *ours]), 1.12))
    panel.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    panel.legend(loc="upper center", ncols=2, fontsize="small", borderaxespad=0)


def figure1(
    config: dict[str, Any],
    curves: pd.DataFrame,
    optimal_curves: pd.DataFrame,
    bounds: pd.DataFrame,
    dfb1_bounds: pd.DataFrame,
    narrow: bool,
) -> Figure:
    """Error against iteration from each radius: a line for each seed, and each method's bound.

    The run at γ* all but coincides with Table 1's, so its first seed is drawn as rings on top.
    """
    settings, looks = config["first_order"], style.of_methods(config["methods"])
    figure, axes = style.panels(1, len(settings["radii"]), 2.9, narrow, shared=False)
    dfb1_names = [name for name in settings["methods"] if config["methods"][name] == "dfb1"]
    entries: dict[str, Artist] = {}
    for panel, radius in zip(axes.flat, settings["radii"], strict=True):
        table, optimal = (runs[runs.radius == radius] for runs in (curves, optimal_curves))
        for name in settings["methods"]:
            entries[f"{style.as_text(name)}, step of Table 1"] = _seed_lines(
                panel, table[table.algorithm == name], color=looks[name]["color"]
            )
        first = optimal[optimal.seed == settings["seeds"][0]]
        (entries["DFB0, step γ*"],) = panel.semilogy(
            first.iteration,
            first.error,
            "ko",
            markerfacecolor="none",
            ms=5,
            mew=0.8,
            markevery=0.07,
        )
        iterations = np.array([0, 1.12 * max(table.iteration.max(), optimal.iteration.max())])
        rate = bounds.rate[(bounds.radius == radius) & (bounds.run == "optimal step")].item()
        (entries["the theorem's bound for DFB0 at γ*"],) = panel.semilogy(
            iterations, radius * rate**iterations, "k--"
        )
        bound = dfb1_bounds.set_index("radius").loc[radius]
        if dfb1_names and bound.in_range:
            later = iterations.clip(min=1)
            errors = bound.first_error * bound.rate ** (later - 1)
            colour = looks[dfb1_names[0]]["color"]
            (entries["our bound for DFB1"],) = panel.semilogy(later, errors, "-.", color=colour)
        panel.set(
            title=rf"radius $\|x_0 - x^*\|$ = {radius:g}", xlabel="iteration n", xlim=iterations
        )
        panel.set_ylim(settings["tolerance"], 1.5 * max(settings["radii"]))
        panel.set_ylabel(r"error $\|x_n - x^*\|$")
        style.log_scale(panel)
        panel.grid(color="0.92")
    style.legend(figure, entries, columns=2)
    return figure


def figure2(config: dict[str, Any], densities: dict[Case, np.ndarray], narrow: bool) -> Figure:
    """The equilibria. Each ν has a colour scale of its own, or the flatter ones would not show."""
    figure, axes = _case_panels(config, height=1.9, narrow=narrow)
    nodes = np.linspace(0, 1, config["grid"] + 1)
    for nu in config["second_order"]["viscosities"]:
        row = {axes[case]: m for case, m in densities.items() if case.nu == nu}
        if not row:  # no method converges at this ν
            continue
        values = np.array(list(row.values()))
        levels = MaxNLocator(12).tick_values(values.min() - 1e-6, values.max() + 1e-6)
        for panel, m in row.items():
            bands = panel.contourf(nodes, nodes, np.pad(m, (0, 1), mode="wrap").T, levels)
            bands.set_edgecolor("face")  # or a PDF shows seams
            panel.set(aspect="equal", xlabel="x", ylabel="y")
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_ticks([0, 0.5, 1], ["0", "0.5", "1"])
            panel.label_outer()
        figure.colorbar(
            bands,
            ax=list(row),
            location="bottom" if narrow else "right",
            pad=0.02,
            aspect=14,
            ticks=MaxNLocator(3 if narrow else 5),
            label=f"density m at ν = {nu:g}",
        )
    return figure


def step_search(config: dict[str, Any], runs: pd.DataFrame, narrow: bool) -> Figure:
    """Iterations against step. A curve has a gap where the run diverged or was cut off."""
    figure, axes = _case_panels(config, height=2.0, narrow=narrow)
    entries: dict[str, Artist] = {}
    paper_entry: dict[str, Artist] = {}
    paper_label = "the paper's best"
    if not published.has_second_order_settings(config):
        paper_label += ", at its settings"
    for panel, case, name, rows, look in _method_rows(config, axes, runs):
        counts = rows.iterations.where(rows.finished)
        if rows.step.notna().any():
            (entries[style.as_text(name)],) = panel.plot(rows.step, counts, **look)
        elif counts.notna().any():  # it chooses its own steps
            entries[style.as_text(name)] = panel.axhline(counts.item(), color=look["color"], ls=":")
        if paper := published.second_order_entry(config, name, *case):
            panel.plot(paper["step"], paper["iterations"], mfc=look["color"], **_STAR)
            paper_entry[paper_label] = Line2D([], [], mfc="white", **_STAR)
    for panel in axes.values():
        panel.set(xlabel="step γ", ylabel="iterations")
        style.log_scale(panel, (1, 2, 5))
        panel.label_outer()
    style.legend(figure, entries | paper_entry, columns=2 if narrow else 6)
    return figure


def convergence(config: dict[str, Any], curves: pd.DataFrame, narrow: bool) -> Figure:
    """The true error of the runs in Tables 2-4, up to where the paper's rule stops them."""
    figure, axes = _case_panels(config, height=2.0, narrow=narrow)
    entries: dict[str, Artist] = {}
    for panel, _, name, rows, look in _method_rows(config, axes, curves):
        (entries[style.as_text(name)],) = panel.plot(rows.iteration, rows.m_error, **look)
    for panel in axes.values():
        panel.set(xlabel="iteration", ylabel="largest error in m")
        style.log_scale(panel)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5]))
        panel.label_outer()
    style.legend(figure, entries)
    return figure


def timing(config: dict[str, Any], runs: pd.DataFrame, narrow: bool) -> Figure:
    """The median time against ε, with bars between the quartiles. Methods stand side by side."""
    settings, looks = config["second_order"], style.of_methods(config["methods"])
    epsilons = sorted(settings["epsilons"])
    figure, axes = style.panels(1, len(settings["viscosities"]), height=2.2, narrow=narrow)
    shifts = dict(zip(looks, (np.arange(len(looks)) - (len(looks) - 1) / 2) / 16, strict=True))
    entries: dict[str, Artist] = {}
    for panel, nu in zip(axes.flat, settings["viscosities"], strict=True):
        for name, look in looks.items():
            seconds = runs[(runs.nu == nu) & (runs.algorithm == name)].groupby("epsilon").seconds
            quartiles = (seconds.quantile(q).reindex(epsilons) for q in (0.25, 0.5, 0.75))
            low, median, high = (1000 * quartile for quartile in quartiles)
            places = np.arange(len(epsilons)) + shifts[name]
            panel.vlines(places, low, high, color=look["color"])
            (entries[style.as_text(name)],) = panel.plot(places, median, lw=0.7, **look)
        panel.set(title=f"ν = {nu:g}", xlabel="entropy weight ε")
        panel.set_xticks(range(len(epsilons)), [f"{epsilon:g}" for epsilon in epsilons])
        panel.grid(color="0.92", axis="y")
        panel.set_ylabel("time (ms)")
        panel.label_outer()
    axes[0, 0].set_ylim(0, None)
    style.legend(figure, entries)
    return figure


def turnpike(runs: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    """The distance to the stationary density along each horizon, and that of u(0)/T from λ."""
    figure, axes = style.panels(1, 2, height=2.4, shared=False)
    along, against = axes.flat
    entries: dict[str, Artist] = {}
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(runs)))
    for run, colour in zip(runs.itertuples(), colours, strict=True):
        curve = curves[curves.time == run.time]
        (entries[f"$T = {run.time:g}$"],) = along.semilogy(
            curve.t / run.time, curve.m_error, color=colour
        )
        against.loglog(run.time, run.lambda_error, "o", color=colour, ms=5, zorder=3)
    last = runs.iloc[-1]
    (entries["$1/T$"],) = against.loglog(
        runs.time, last.lambda_error * last.time / runs.time, "k--"
    )
    along.set(xlabel="$t/T$", ylabel=r"$\max|m(t) - \bar{m}|$", xlim=(0, 1))
    against.set(xlabel="horizon $T$", ylabel=r"$\max|u(0)/T - \lambda|$")
    against.set_xticks(runs.time, [f"{time:g}" for time in runs.time])
    against.xaxis.set_minor_formatter(NullFormatter())
    for panel in axes.flat:
        panel.grid(color="0.92")
    style.legend(figure, entries)
    return figure


def _seed_lines(panel: Axes, runs: pd.DataFrame, **look: Any) -> Artist:
    by_seed = runs.pivot(index="iteration", columns="seed", values="error")
    return panel.semilogy(by_seed.index, by_seed.to_numpy(), linewidth=0.9, **look)[0]


def _case_panels(
    config: dict[str, Any], height: float, narrow: bool
) -> tuple[Figure, dict[Case, Axes]]:
    """A column for each ε and a row for each ν; the other way round if `narrow`."""
    settings = config["second_order"]
    figure, axes = style.panels(
        len(settings["viscosities"]), len(settings["epsilons"]), height, narrow
    )
    by_case = dict(zip(cases(config), axes.T.flat, strict=True))
    for case, panel in by_case.items():
        panel.set_title(f"ε = {case.epsilon:g}, ν = {case.nu:g}")
    return figure, by_case


def _method_rows(
    config: dict[str, Any], axes: dict[Case, Axes], frame: pd.DataFrame
) -> Iterator[tuple[Axes, Case, str, pd.DataFrame, dict[str, Any]]]:
    looks = style.of_methods(config["methods"])
    for (epsilon, nu, name), rows in frame.groupby(["epsilon", "nu", "algorithm"], sort=False):
        case = Case(epsilon, nu)
        axes[case].grid(color="0.92")
        yield axes[case], case, name, rows, looks[name]
