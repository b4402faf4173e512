"""The paper's two figures, and ours of the step search, convergence, time and the turnpike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from reproduction.experiments import published
from reproduction.experiments.cases import Case, cases
from reproduction.present import style

_STAR: dict[str, Any] = {"marker": "*", "ls": "", "ms": 9, "mec": "k", "mew": 0.5, "zorder": 3}


def figure1(
    config: dict[str, Any],
    curves: pd.DataFrame,
    optimal_curves: pd.DataFrame,
    bounds: pd.DataFrame,
    narrow: bool,
) -> Figure:
    """Error against iteration from each radius: a line for each seed, and the theorem's bound."""
    settings, looks = config["first_order"], style.of_methods(config["methods"])
    figure, axes = style.panels(1, len(settings["radii"]), height=2.9, narrow=narrow)
    longest = max(curves.iteration.max(), optimal_curves.iteration.max())
    iterations = np.array([0, 1.05 * longest])
    entries: dict[str, Artist] = {}
    for panel, radius in zip(axes.flat, settings["radii"], strict=True):
        for name in settings["methods"]:
            runs = curves[(curves.algorithm == name) & (curves.radius == radius)]
            label = f"{style.as_text(name)}, step of Table 1"
            entries[label] = _seed_lines(panel, runs, **looks[name], markevery=0.15)
        entries[r"DFB0, optimal step $\gamma^*$"] = _seed_lines(
            panel,
            optimal_curves[optimal_curves.radius == radius],
            color="0.75",
            linewidth=2.6,
            zorder=1.8,
        )
        rate = bounds.rate[(bounds.radius == radius) & (bounds.run == "optimal step")].item()
        (entries[r"theorem's bound at $\gamma^*$"],) = panel.semilogy(
            iterations, radius * rate**iterations, "k--"
        )
        panel.set(title=rf"$\|x_0 - x^*\| = {radius:g}$", xlabel="iteration $n$", xlim=iterations)
        panel.set_ylim(settings["tolerance"], 1.5 * max(settings["radii"]))
        panel.set_ylabel(r"error $\|x_n - x^*\|$")
        panel.grid(color="0.92")
        panel.label_outer()
    style.legend(figure, entries, columns=2)
    return figure


def figure2(config: dict[str, Any], densities: dict[Case, np.ndarray], narrow: bool) -> Figure:
    """The equilibria on one colour scale. Contours, alike along a row, show flat shapes."""
    figure, axes = _case_panels(config, height=1.9, narrow=narrow)
    low, high = min(map(np.min, densities.values())), max(map(np.max, densities.values()))
    nodes = np.linspace(0, 1, config["grid"] + 1)
    for case, panel in axes.items():
        row = [m for other, m in densities.items() if other.nu == case.nu]
        levels = MaxNLocator(5).tick_values(np.min(row), np.max(row))
        m = np.pad(densities[case], (0, 1), mode="wrap").T
        image = panel.pcolormesh(
            nodes, nodes, m, shading="gouraud", cmap="viridis", vmin=low, vmax=high, rasterized=True
        )
        if np.ptp(m) > 1e-6:
            inks = ["white" if level < low + 0.6 * (high - low) else "black" for level in levels]
            contours = panel.contour(nodes, nodes, m, levels, colors=inks, linewidths=0.5)
            contours.clabel(fontsize=8 if narrow else 7, manual=list(_label_positions(contours)))
        panel.set(aspect="equal", xlabel="$x$", ylabel="$y$")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_ticks([0, 0.5, 1], ["0", "0.5", "1"])
        panel.label_outer()
    bar: dict[str, Any] = {"location": "bottom" if narrow else "right", "shrink": 0.9, "aspect": 30}
    figure.colorbar(image, ax=list(axes.values()), label="density $m$", **bar)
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
        (entries[style.as_text(name)],) = panel.plot(rows.step, counts, **look)
        if paper := published.second_order_entry(config, name, *case):
            panel.plot(paper["step"], paper["iterations"], mfc=look["color"], **_STAR)
            paper_entry[paper_label] = Line2D([], [], mfc="white", **_STAR)
    for panel in axes.values():
        panel.set(xlabel=r"step $\gamma$", ylabel="iterations", yscale="log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.label_outer()
    style.legend(figure, entries | paper_entry, columns=2 if narrow else 6)
    return figure


def convergence(config: dict[str, Any], curves: pd.DataFrame, narrow: bool) -> Figure:
    """The true error of the runs in Tables 2-4, up to where the paper's rule stops them."""
    figure, axes = _case_panels(config, height=2.0, narrow=narrow)
    entries: dict[str, Artist] = {}
    for panel, _, name, rows, look in _method_rows(config, axes, curves):
        (entries[style.as_text(name)],) = panel.semilogy(rows.iteration, rows.m_error, **look)
        panel.set(xlabel="iteration $n$", ylabel="largest error in $m$")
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
            low, median, high = (1000 * seconds.quantile(q) for q in (0.25, 0.5, 0.75))
            places = np.arange(len(epsilons)) + shifts[name]
            panel.vlines(places, low, high, color=look["color"])
            (entries[style.as_text(name)],) = panel.plot(places, median, lw=0.7, **look)
        panel.set(title=rf"$\nu = {nu:g}$", xlabel=r"entropy weight $\epsilon$")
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


def _label_positions(contours: ContourSet) -> Iterator[tuple[float, float]]:
    """One point on each level, clear of the edges, and not level with its neighbours'."""
    for level, path in enumerate(contours.get_paths()):
        points = np.asarray(path.vertices)
        inside = points[(np.abs(points - 0.5) < 0.4).all(axis=1)]
        if len(inside) and np.ptp(inside, axis=0).min() > 0.2:  # a label would hide a small loop
            heights = np.abs(inside[:, 1] - (0.15, 0.42, 0.3)[level % 3])
            yield tuple(inside[np.argmin(heights - 0.05 * inside[:, 0])])


def _seed_lines(panel: Axes, runs: pd.DataFrame, **look: Any) -> Artist:
    by_seed = runs.pivot(index="iteration", columns="seed", values="error")
    first, *others = panel.semilogy(by_seed.index, by_seed.to_numpy(), **{"linewidth": 0.9} | look)
    for line in others:
        line.set_marker("")
    return first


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
        panel.set_title(rf"$\epsilon = {case.epsilon:g},\ \nu = {case.nu:g}$")
    return figure, by_case


def _method_rows(
    config: dict[str, Any], axes: dict[Case, Axes], frame: pd.DataFrame
) -> Iterator[tuple[Axes, Case, str, pd.DataFrame, dict[str, Any]]]:
    looks = style.of_methods(config["methods"])
    for (epsilon, nu, name), rows in frame.groupby(["epsilon", "nu", "algorithm"], sort=False):
        case = Case(epsilon, nu)
        axes[case].grid(color="0.92")
        yield axes[case], case, name, rows, looks[name]
