"""The result of a solve."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING

import ergomfg
from ergomfg.compute.compiled import Array
from ergomfg.convex.problem import Problem
from ergomfg.games.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """An equilibrium, or the last iterate of a solve. docs/api.md describes the fields."""

    game: Game
    m: Array = field(repr=False)
    u: Array = field(repr=False)
    w: Array = field(repr=False)
    pressure: Array = field(repr=False)
    ergodic_constant: float
    method: str
    step: float | None
    tol: float
    stop: str
    iterations: int
    seconds: float
    status: str
    residuals: dict[str, float]
    history: dict[str, Array] = field(repr=False)

    @property
    def dual(self) -> Array:
        """The point (θ, v) = (λ - ν Δ_h u, -D_h u)."""
        return Problem(self.game).adjoint(self.u, self.ergodic_constant)

    @property
    def flow(self) -> Array:
        """The net flux m · velocity along each axis."""
        return self.w[0::2] + self.w[1::2]

    def save(self, path: str | PathLike[str]) -> None:
        ergomfg.save(self, path)

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        return ergomfg.plot_solution(self, path)
