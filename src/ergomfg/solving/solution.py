"""The result of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.games.game import Game
from ergomfg.messages import call_text
from ergomfg.solving import totals
from ergomfg.solving.packing import iterate_of, velocity_of
from ergomfg.variational.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset


class DiscretisationError(dict[str, float]):
    """The largest errors in "m", "u" and, if the game has one, "ergodic_constant".

    `resolved` is False if they are not known within a factor of 2, and `note` then says why. They
    are then a rough guide, or NaN. With a horizon, `space` and `time` are roughly the errors that
    the game's own grid and its own time steps would cause alone.
    """

    resolved = True
    note = ""
    extrapolated_ergodic_constant = math.nan
    space = math.nan
    time = math.nan
    finest: Sequence[int] = ()  # any time steps and the grid, of the finest solve


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution:
    """An equilibrium, or the last iterate of a solve. docs/api.md describes the fields.

    `m`, `u` and `pressure` have the shape `game.field_shape`, and `w` has 2d such fields. They are
    NaN in obstacles and 0 at exits. With a horizon, `ergodic_constant` is NaN.
    """

    game: Game
    m: Array
    u: Array
    w: Array
    pressure: Array
    ergodic_constant: float
    method: str
    step: float | None
    tol: float
    stop: str
    iterations: int
    seconds: float
    status: str
    residuals: dict[str, float]
    history: dict[str, Array]
    # The residuals that weigh all nodes alike, however empty. Files of format 1 have none.
    nodewise_residuals: dict[str, float] = field(default_factory=dict)
    evaluations: dict[str, int] = field(default_factory=dict)  # files before format 4 have none
    u_certified: bool = False
    notes: tuple[str, ...] = ()  # caveats, as sentences
    solved_log_m: Array | None = None  # from a method that solves for it
    solved_toll: Array | None = None  # from a planner
    solved_noise: Array | None = None  # like w: jump rates that depend on the crowd, but no motion
    # From `solve(game, accuracy=...)`, whose fields are the continuous game's and not the scheme's.
    accuracy: float | None = None  # if it was granted
    estimated_error: dict[str, Any] | None = None  # what `discretisation_error` returns
    solved_velocity: Array | None = None
    solved_totals: dict[str, Array] | None = None  # integrals such as `mass`, by name
    populations: dict[str, Solution] = field(default_factory=dict)  # that of each member

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from a release may lack the fields whose defaults are dicts."""
        vars(self).update(nodewise_residuals={}, evaluations={}, populations={})
        vars(self).update(state)

    def __repr__(self) -> str:
        parts: dict[str, object] = {**self.game.outline(), "status": self.status}
        if self.game.horizon is None:
            parts["ergodic_constant"] = f"{self.ergodic_constant:.10g}"
        return call_text("Solution", parts | {"method": self.method, "iterations": self.iterations})

    @property
    def log_m(self) -> Array:
        """log m, which stays exact where m underflows."""
        if self.solved_log_m is not None:
            return self.solved_log_m
        with np.errstate(all="ignore"):
            return np.log(self.m)

    @property
    def toll(self) -> Array:
        """What a planner adds to an agent's cost. It is 0 for a selfish crowd."""
        if self.solved_toll is not None:
            return self.solved_toll
        return np.where(np.isnan(self.m), np.nan, 0.0)

    @property
    def members(self) -> tuple[Solution, ...]:
        """The solution of each population. Without populations, this solution alone."""
        return tuple(self.populations.values()) or (self,)

    def _total(self, name: str, compute: Callable[[Solution], Any]) -> Any:
        solved = self.solved_totals or {}
        if name in solved:
            return np.asarray(solved[name])[()]
        return compute(self)

    @property
    def mass(self) -> Any:
        """∫m: a number, or with a horizon an array over `game.horizon.times`."""
        return self._total("mass", lambda _: self.game.mesh.integral(self.m))

    @property
    def cost(self) -> float:
        """What all agents pay together, with any pressure. If stationary, per unit time."""
        return float(self._total("cost", totals.cost))

    @property
    def mass_by_exit(self) -> Array:
        """What has left by each exit, at each time. If stationary, what leaves per unit time."""
        return self._total("mass_by_exit", totals.mass_by_exit)

    @property
    def exit_centres(self) -> Array:
        """Where the exits of `mass_by_exit` are."""
        return totals.exit_centres(self.game)

    @property
    def mass_exited(self) -> Any:
        """`mass_by_exit`, for all exits together."""
        return self.mass_by_exit.sum(axis=0)

    @property
    def mass_left(self) -> Array:
        """Another name for `mass_exited`. If stationary, it is given at the times 0 and 1."""
        if self.game.horizon is None:
            return np.append(0.0, self.mass_exited)
        return self.mass_exited

    def time_until(self, share: float) -> float:
        """When that share of the crowd has gone through the exits, or NaN if it never has."""
        return totals.time_until(self, share)

    @property
    def averages(self) -> dict[str, Any]:
        """The game's averages that have no kernel, each a number or an array over the times."""
        solved = self.solved_totals or {}
        found = totals.averages(self)
        return {name: solved.get(f"average_{name}", found[name])[()] for name in found}

    @property
    def dual(self) -> Array:
        """The point (θ, v) = (λ - ν Δ_h u, -D_h u)."""
        return iterate_of(Problem(self.game), self).dual

    @property
    def velocity(self) -> Array:
        """The feedback ζ(-D_h u) and any drift, laid out like `w`. It holds in a vacuum too."""
        if self.solved_velocity is not None:
            return self.solved_velocity
        return velocity_of(iterate_of(Problem(self.game), self))

    def discretisation_error(self) -> DiscretisationError:
        """How far m, u and λ are from those of the continuous game, judged from coarser grids."""
        return ergomfg.discretisation_error(self)

    @property
    def flow(self) -> Array:
        """The net flux m · velocity along each axis."""
        return self.w[0::2] + self.w[1::2]

    def save(self, path: str | PathLike[str]) -> None:
        ergomfg.save(self, path)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the fields with their coordinates as .mat, .csv, .nc or .vti."""
        ergomfg.export(self, path)

    def to_xarray(self) -> Dataset:
        return ergomfg.to_xarray(self)

    def plot(
        self, path: str | PathLike[str] | None = None, *, paths: ergomfg.Paths | None = None
    ) -> Figure:
        return ergomfg.plot_solution(self, path, paths=paths)

    def plot_field(self, name: str = "m", ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one field into your own axes."""
        return ergomfg.plot_field(self, name, ax, **options)

    def animate(self, path: str | PathLike[str], *, paths: ergomfg.Paths | None = None) -> None:
        """Write the density in motion as a GIF."""
        ergomfg.animate(self, path, paths=paths)

    def sample_paths(self, count: int, seed: int = 0, **options: Any) -> ergomfg.Paths:
        """Agents under the optimal feedback. A stationary game needs a `duration`."""
        return ergomfg.sample_paths(self, count, seed, **options)
