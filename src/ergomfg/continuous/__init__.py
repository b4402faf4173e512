"""The continuous game: its solution to a given accuracy, and the error of a game's own grid.

docs/accuracy.md describes the methods.
"""

from ergomfg.continuous.accuracy import solve_to
from ergomfg.continuous.estimate import discretisation_error
from ergomfg.solving.solution import DiscretisationError

__all__ = ["DiscretisationError", "discretisation_error", "solve_to"]
