"""Figures of solutions, drawn without pyplot and so without global state."""

from ergomfg.plots.figure import FORMATS, checked_format
from ergomfg.plots.solution import plot_solution
from ergomfg.plots.sweep import plot_cases, plot_sweep

__all__ = ["FORMATS", "checked_format", "plot_cases", "plot_solution", "plot_sweep"]
