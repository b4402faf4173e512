"""Figures of solutions, drawn without pyplot and so without global state."""

from ergomfg.plots.animation import animate, check_animation
from ergomfg.plots.figure import FORMATS, checked_format
from ergomfg.plots.game import plot_game
from ergomfg.plots.one_field import plot_field
from ergomfg.plots.paths import plot_paths
from ergomfg.plots.solution import plot_solution
from ergomfg.plots.sweep import plot_cases, plot_sweep

__all__ = [
    "FORMATS",
    "animate",
    "check_animation",
    "checked_format",
    "plot_cases",
    "plot_field",
    "plot_game",
    "plot_paths",
    "plot_solution",
    "plot_sweep",
]
