"""The discrete system, written again in plain NumPy so that a check shares nothing with the solver.

From the solver's game it takes only the data: its fields, its functions, and H'.
Fokker-Planck is read as the balance of players who jump between neighbouring nodes.
"""

from collections import defaultdict
from functools import reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

from ergomfg.games.varying import GeneralCoupling
from reproduction.checks.cells import Cells, Way
from reproduction.checks.state import State, state_of
from reproduction.checks.traffic import flux_falls

_SMALLEST_DENSITY = 1e-300  # stands for 0 in f(m), where log 0 would be infinite
_LOG_NOBODY = -800.0  # stands for log m where nobody can come: its exponential is 0
_STEP = 2e-4  # in m, relative to it, in differences of fourth order


def residuals(game: Any, solution: Any) -> dict[str, float]:
    """How far `solution` is from solving `game`. Each measure means the same on every grid."""
    found: dict[str, float] = {}
    systems = _systems(game, solution)
    for system in systems:
        measures = system.hamilton_jacobi() | system.fokker_planck()
        measures |= system.ends() if game.horizon else system.normalisation()
        for name, value in (measures | system.bounds()).items():  # the worst of the populations
            found[name] = float(np.maximum(value, found.get(name, value)))
    if game.objective == "social":
        found["toll"] = _toll_defect(game, solution, systems)
    return found


def _systems(game: Any, solution: Any) -> list["_System"]:
    state = state_of(game, solution)
    systems = []
    for member in game.members:
        own = solution.populations[member.name] if game.populations else solution
        pressure = None if member.max_density is None else solution.pressure
        systems.append(_System(member, own, state | {"m": own.m}, pressure))
    return systems


def _toll_defect(game: Any, solution: Any, systems: list["_System"]) -> float:
    """Add players at random. Their tolls must add up to what they cost those who were there."""
    random = np.random.default_rng(0)
    cells = Cells(game.shape, game.domain)
    shares = [random.choice([-1.0, 1.0], system.solution.m.shape) for system in systems]

    def borne(step: float) -> float:
        """By those who were there, if each density changes by `step` times its share."""
        members = [
            _with_density(system.solution, system.solution.m * (1 + step * share))
            for system, share in zip(systems, shares, strict=True)
        ]
        whole = _with_density(solution, np.sum([own.m for own in members], axis=0))
        if game.populations:
            whole.populations = dict(zip(game.populations, members, strict=True))
        total = 0.0
        for system, changed in zip(systems, _systems(game, whole), strict=True):
            total += np.sum(system.m * system.unit * changed.burden())
            if system.has_terminal_toll:
                paid = system.solution.m[-1] * changed.terminal_cost()
                total += system.per_step * paid[system.cells.free].sum()
        return total

    tolls = 0.0
    for system, share in zip(systems, shares, strict=True):
        added = system.pair(system.solution.m * share)[1]
        tolls += np.sum(added * system.toll)
        if system.has_terminal_toll:
            paid = added[-1] * (system.solution.u[-1] - system.terminal_cost())
            tolls += system.per_step * paid[system.cells.free].sum()
    near, far = (borne(k * _STEP) - borne(-k * _STEP) for k in (1, 2))
    slope = (8 * near - far) / (12 * _STEP)
    count = systems[0].m[..., cells.free].size  # errors of random signs grow as its root
    return abs(slope - tolls) / (sum(system.unit for system in systems) * np.sqrt(count))


def _with_density(solution: Any, m: np.ndarray) -> SimpleNamespace:
    return SimpleNamespace(m=m, u=solution.u, toll=solution.toll, pressure=solution.pressure)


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

    def __init__(self, game: Any, solution: Any, state: State, pressure: Any) -> None:
        self.game, self.solution, self.cells = game, solution, Cells(game.shape, game.domain)
        self.per_step = game.horizon.steps / game.horizon.time if game.horizon else 0.0  # 1/dt
        self.state, self.listed = state, {name: self._listed(state[name]) for name in state}
        is_fed = game.domain.entries is not None
        mass = np.max(self.cells.integral(solution.m)) if is_fed else game.mass
        self.unit = mass / self.cells.volume  # the mean density
        self.m_before, self.m = self.pair(solution.m / self.unit)
        self.entries = self.pair(game.domain.entries if is_fed else 0)[1] / self.unit
        self.u, self.u_after = self.pair(solution.u)
        self.pressure = 0 if game.max_density is None else self.pair(pressure)[1]

        is_social = game.objective == "social"
        self.toll = self.pair(solution.toll)[1] if is_social else 0
        self.has_terminal_toll = is_social and game.horizon and callable(game.horizon.terminal_cost)
        self.viscosities = [self._field(along) for along in game.viscosities]
        is_noisy = min(nu[..., self.cells.free].min() for nu in self.viscosities) > 0
        self.everywhere = is_noisy and getattr(solution, "u_certified", False)

        cells, u = self.cells, self.u
        falls = {way: (u - cells.beside(u, way)) * cells.reach(way) for way in cells.ways}
        drift = [self._field(along) for along in game.drift or [0] * len(game.shape)]
        carried = {}  # the speeds that the noise and the drift give, whatever a player does
        for a, s in cells.ways:
            noise = self.viscosities[a] * cells.reach((a, s))
            carried[a, s] = noise + self._added_speed((a, s)) + np.maximum(s * drift[a], 0)
        self.transport = sum(carried[way] * falls[way] for way in cells.ways)
        slope = np.sqrt(sum(np.maximum(fall, 0) ** 2 for fall in falls.values()))
        H, r = game.hamiltonian, slope[..., cells.free].ravel()
        H = H.at(self.listed) if getattr(H, "variables", ()) else H
        self.hamiltonian = self._spread(H(r))
        mobility = self._spread(H.speed(r)) / np.where(slope > 0, slope, 1)
        self.jumps: dict[Way, np.ndarray] = {  # their rates
            way: (carried[way] + mobility * np.maximum(fall, 0)) * cells.reach(way)
            for way, fall in falls.items()
        }
        self.escape = sum(rate * cells.beside(cells.exits, way) for way, rate in self.jumps.items())
        self.is_ergodic = not (game.horizon or game.discount or cells.exits.any())

    def hamilton_jacobi(self) -> dict[str, Any]:
        level = (self.u - self.u_after) * self.per_step + self.game.discount * self.u
        level = self.solution.ergodic_constant if self.is_ergodic else level
        cost = self._coupling() + self._field(self.game.potential) + self.pressure + self.toll
        slack = cost - self.transport - self.hamiltonian - level
        # Otherwise it is an equation where m > 0, and an inequality in a vacuum.
        return {"hjb": self.cells.rms(slack if self.everywhere else np.minimum(self.m, slack))}

    def fokker_planck(self) -> dict[str, Any]:
        cells, m = self.cells, self.m
        leaving = self.per_step + sum(self.jumps.values())
        # The rate from the neighbour that way is that of its jump the other way.
        entering = {(a, s): cells.beside(self.jumps[a, -s], (a, s)) for a, s in cells.ways}
        inflow = sum(rate * cells.beside(m, way) for way, rate in entering.items())
        imbalance = leaving * m - inflow - self.per_step * self.m_before - self.entries
        largest = max(nu.max() for nu in self.viscosities)
        distance = cells.distance_to_balance(imbalance, largest, self.per_step)
        if not self.everywhere:
            return {"fokker_planck": distance}

        before, z = self.pair(self.solution.log_m - np.log(self.unit), elsewhere=-np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = (np.log(rate) + cells.beside(z, way) for way, rate in entering.items())
            sources = np.logaddexp(np.log(self.per_step) + before, np.log(self.entries))
            log_inflow = reduce(np.logaddexp, terms, sources)
            cut_off = np.maximum(z, log_inflow) == -np.inf  # by exits, from the whole crowd
            relative = np.where(cut_off, 0, np.log(leaving) + z - log_inflow)
        return {
            "fokker_planck": distance,
            "fokker_planck_in_log": cells.rms(relative),
            "log_m": cells.rms(np.exp(z) - m),
        }

    def normalisation(self) -> dict[str, Any]:
        """With exits, as many leave as arrive."""
        free = self.cells.free
        if self.cells.exits.any():
            leaving = (self.escape * self.m)[free].sum()
            return {"mass": abs(leaving / self.entries[free].sum() - 1)}
        measures = {"mass": abs(self.m[free].mean() - 1)}
        return measures | ({"mean_of_u": abs(self.u[free].mean())} if self.is_ergodic else {})

    def ends(self) -> dict[str, Any]:
        """The conditions at the first and last time."""
        cells, horizon, m, u = self.cells, self.game.horizon, self.solution.m, self.solution.u
        gone = np.cumsum(cells.integral(self.escape * self.m - self.entries)) / self.per_step
        initial = cells.integral(horizon.initial_density) / self.unit
        measures = {
            "mass": np.max(abs(cells.integral(self.m) + gone - initial)) / cells.volume,
            "initial_density": cells.rms(m[0] - horizon.initial_density) / self.unit,
        }
        if horizon.final_density is not None:
            return measures | {
                "final_density": cells.rms(m[-1] - horizon.final_density) / self.unit
            }
        if self.has_terminal_toll:
            return measures  # the rest of u is then a toll, which is checked as such
        return measures | {"terminal_cost": cells.rms(u[-1] - self.terminal_cost())}

    def terminal_cost(self) -> Any:
        cost = self.game.horizon.terminal_cost
        if callable(cost):
            return cost({name: values[-1] for name, values in self.state.items()})
        return cost

    def burden(self) -> np.ndarray:
        """What the crowd imposes on a player whose u is fixed."""
        return self._coupling() - self.transport - self.hamiltonian

    def bounds(self) -> dict[str, Any]:
        m, u, exits = self.solution.m, self.solution.u, self.cells.exits
        measures = {"exits": np.max(abs(m[..., exits]) + abs(u[..., exits]))} if exits.any() else {}
        measures["negative_density"] = np.maximum(0 - self.m.min(), 0)
        if self.game.max_density is not None:
            room = self.pair(self.game.max_density - self.state["m_total"])[1] / self.unit
            measures["cap"] = self.cells.rms(np.minimum(self.pressure, room))
        return measures

    def _added_speed(self, way: Way) -> Any:
        """That which keeps the scheme monotone where a drift depends on the density."""
        if not self.game.drift:
            return 0.0
        game, (axis, sign) = self.game, way
        noise = game.viscosity_ranges[axis][0] / self.cells.spacing[axis]
        name = "xyz"[len(game.shape) + axis]
        beside = self.listed | {name: self._listed(self.cells.beside(self.state[name], way))}
        leaving = flux_falls(game, game.drift[axis], sign, noise, self.listed)
        return self._spread(leaving + flux_falls(game, game.drift[axis], -sign, noise, beside))

    def _coupling(self) -> np.ndarray:
        coupling, state = self.game.coupling, self.listed
        if isinstance(coupling, GeneralCoupling):
            floored = np.maximum(state["m"], _SMALLEST_DENSITY)
            return self._spread(coupling.function(state | {"m": floored}))
        coupling = coupling.at({key: state[key] for key in coupling.variables})
        cost = coupling(np.maximum(state["m"], _SMALLEST_DENSITY))
        if self.everywhere:  # in a vacuum, log m tells apart the densities that m cannot
            z = np.nan_to_num(self._listed(self.solution.log_m), nan=np.nan, neginf=_LOG_NOBODY)
            above = coupling(np.maximum(np.exp(z), _SMALLEST_DENSITY))
            cost = np.where(z < np.log(_SMALLEST_DENSITY), coupling.at_log(z)[0], above)
        return self._spread(cost)

    def _field(self, given: Any) -> np.ndarray:
        """An array, or a function of the state, at the end of each step."""
        return self._spread(given(self.listed)) if callable(given) else self.pair(given)[1]

    def _listed(self, field: Any) -> np.ndarray:
        """At the end of each step and the free nodes alone, where functions are evaluated."""
        return self.pair(field)[1][..., self.cells.free].ravel()

    def _spread(self, listed: np.ndarray) -> np.ndarray:
        field, free = np.zeros(self.m.shape), self.cells.free
        field[..., free] = np.resize(listed, field[..., free].shape)
        return field

    def pair(self, field: Any, elsewhere: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """A field at the start and at the end of each step. A stationary one is both."""
        field = np.where(self.cells.free, np.broadcast_to(field, self.solution.m.shape), elsewhere)
        return (field[:-1], field[1:]) if self.game.horizon else (field, field)
