"""The discrete system, written again in plain NumPy so that a check shares nothing with the solver.

From the solver's game it takes only the data: V, ν, f, H, H', the cap, the domain and the horizon.
Fokker-Planck is read as the balance of players who jump between neighbouring nodes.
"""

from collections import defaultdict
from functools import reduce
from typing import Any

import numpy as np

from reproduction.checks.cells import Cells, Way

_SMALLEST_DENSITY = 1e-300  # stands for 0 in f(m), where log 0 would be infinite


def residuals(game: Any, solution: Any) -> dict[str, float]:
    """How far `solution` is from solving `game`. Each measure means the same on every grid."""
    system = _System(game, solution)
    measures = system.hamilton_jacobi() | system.fokker_planck()
    measures |= system.ends() if game.horizon else system.normalisation()
    return {name: float(value) for name, value in (measures | system.bounds()).items()}


def checked(game: Any, solution: Any) -> list[tuple[str, float, float]]:
    """Each residual with its limit."""
    allowed = limits(solution.tol)
    return [(name, value, allowed[name]) for name, value in residuals(game, solution).items()]


def limits(tolerance: float) -> dict[str, float]:
    """What `residuals` may be for a solve to `tolerance`.

    The solver measures m against its own flux w, and we against the flux that u implies.
    """
    return defaultdict(lambda: 100 * tolerance, negative_density=0.0, exits=0.0)


class _System:
    """With a horizon, step n joins u at time n to m at time n + 1. Densities are in mean densities.

    Where the solver vouches for u at every node, however empty, the equations are held to that.
    """

    def __init__(self, game: Any, solution: Any) -> None:
        self.game, self.solution, self.cells = game, solution, Cells(game.shape, game.domain)
        self.everywhere = game.viscosity > 0 and getattr(solution, "u_certified", False)
        self.per_step = game.horizon.steps / game.horizon.time if game.horizon else 0.0  # 1/dt
        self.m_before, self.m = self._pair(solution.m * self.cells.volume)
        self.u, self.u_after = self._pair(solution.u)
        self.pressure = 0 if game.max_density is None else self._pair(solution.pressure)[1]

        cells, u = self.cells, self.u
        falls = {way: (u - cells.beside(u, way)) * cells.reach(way) for way in cells.ways}
        self.laplacian = -sum(fall * cells.reach(way) for way, fall in falls.items())
        self.slope = np.sqrt(sum(np.maximum(fall, 0) ** 2 for fall in falls.values()))
        mobility = game.hamiltonian.speed(self.slope) / np.where(self.slope > 0, self.slope, 1)
        self.jumps: dict[Way, np.ndarray] = {  # their rates: by the noise, and downhill in u
            way: (game.viscosity * cells.reach(way) + mobility * np.maximum(fall, 0))
            * cells.reach(way)
            for way, fall in falls.items()
        }

    def hamilton_jacobi(self) -> dict[str, Any]:
        game = self.game
        level = (
            (self.u - self.u_after) * self.per_step
            if game.horizon
            else self.solution.ergodic_constant
        )
        cost = self._coupling() + self._pair(game.potential)[1] + self.pressure
        slack = cost + game.viscosity * self.laplacian - game.hamiltonian(self.slope) - level
        # Otherwise it is an equation where m > 0, and an inequality in a vacuum.
        return {"hjb": self.cells.rms(slack if self.everywhere else np.minimum(self.m, slack))}

    def fokker_planck(self) -> dict[str, Any]:
        cells, m = self.cells, self.m
        leaving = self.per_step + sum(self.jumps.values())
        # The rate from the neighbour that way is that of its jump the other way.
        entering = {(a, s): cells.beside(self.jumps[a, -s], (a, s)) for a, s in cells.ways}
        inflow = sum(rate * cells.beside(m, way) for way, rate in entering.items())
        imbalance = leaving * m - inflow - self.per_step * self.m_before
        distance = cells.distance_to_balance(imbalance, self.game.viscosity, self.per_step)
        if not self.everywhere:
            return {"fokker_planck": distance}

        before, z = self._pair(self.solution.log_m + np.log(cells.volume), elsewhere=-np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = (np.log(rate) + cells.beside(z, way) for way, rate in entering.items())
            log_inflow = reduce(np.logaddexp, terms, np.log(self.per_step) + before)
            cut_off = np.maximum(z, log_inflow) == -np.inf  # by exits, from the whole crowd
            relative = np.where(cut_off, 0, np.log(leaving) + z - log_inflow)
        return {
            "fokker_planck": distance,
            "fokker_planck_in_log": cells.rms(relative),
            "log_m": cells.rms(np.exp(z) - m),
        }

    def normalisation(self) -> dict[str, Any]:
        free = self.cells.free
        return {"mass": abs(self.m[free].mean() - 1), "mean_of_u": abs(self.u[free].mean())}

    def ends(self) -> dict[str, Any]:
        """The conditions at the first and last time, and at the exits."""
        cells, horizon, m, u = self.cells, self.game.horizon, self.solution.m, self.solution.u
        escape = sum(rate * cells.beside(cells.exits, way) for way, rate in self.jumps.items())
        gone = np.cumsum(cells.integral(escape * self.m)) / self.per_step
        measures = {
            "mass": np.max(abs((cells.integral(self.m) + gone) / cells.volume - 1)),
            "initial_density": cells.rms(m[0] - horizon.initial_density) * cells.volume,
        }
        if horizon.final_density is None:
            measures["terminal_cost"] = cells.rms(u[-1] - horizon.terminal_cost)
        else:
            measures["final_density"] = cells.rms(m[-1] - horizon.final_density) * cells.volume
        if cells.exits.any():
            measures["exits"] = np.max(abs(m[:, cells.exits]) + abs(u[:, cells.exits]))
        return measures

    def bounds(self) -> dict[str, Any]:
        measures = {"negative_density": np.maximum(0 - self.m.min(), 0)}
        if self.game.max_density is not None:
            room = self._pair(self.game.max_density)[1] * self.cells.volume - self.m
            measures["cap"] = self.cells.rms(np.minimum(self.pressure, room))
        return measures

    def _coupling(self) -> np.ndarray:
        """f(x, t, m), which is evaluated at the free nodes alone."""
        game, free = self.game, self.cells.free
        places = dict(self.cells.coordinates())
        if game.horizon:
            times = np.arange(game.horizon.steps + 1) / self.per_step
            places["t"] = np.expand_dims(times, self.cells.axes)

        def listed(field: Any) -> np.ndarray:
            return self._pair(field)[1][..., free].ravel()

        coupling = game.coupling.at({key: listed(places[key]) for key in game.coupling.variables})
        cost = coupling(np.maximum(listed(self.solution.m), _SMALLEST_DENSITY))
        if self.everywhere:  # in a vacuum, log m tells apart the densities that m cannot
            z = np.maximum(listed(self.solution.log_m), -1e300)
            above = coupling(np.maximum(np.exp(z), _SMALLEST_DENSITY))
            cost = np.where(z < np.log(_SMALLEST_DENSITY), coupling.at_log(z)[0], above)
        field = np.zeros(self.m.shape)
        field[..., free] = cost.reshape(*field.shape[: -free.ndim], -1)
        return field

    def _pair(self, field: Any, elsewhere: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """A field at the start and at the end of each step. A stationary one is both."""
        field = np.where(self.cells.free, np.broadcast_to(field, self.solution.m.shape), elsewhere)
        return (field[:-1], field[1:]) if self.game.horizon else (field, field)
