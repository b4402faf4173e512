"""A game's arrays at its unknowns: the free nodes, in each time slice after the first."""

from functools import cached_property
from typing import Self

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.couplings import Coupling, NoCoupling
from ergomfg.games.game import Game
from ergomfg.games.varying import GeneralCoupling
from ergomfg.grids import stencils
from ergomfg.grids.grid import Block, Grid
from ergomfg.scheme.bounds import Bounds
from ergomfg.scheme.emptiness import lowered_potential
from ergomfg.scheme.terms.noise import least_viscosity
from ergomfg.scheme.transport import Transport

LEAST_TARGET = 1e-10  # of the mean. To empty a node further takes a u too large for rounding
NOBODY = -800.0  # stands for log 0 where nobody can ever come: its exponential is 0
_TRICKLE = 1e-30  # of the entries, where nobody has come yet: log m must be finite there


class SampledGame:
    """With populations, the equations are those of its `members`, and its own grid has no exits."""

    def __init__(self: Self, game: Game, threads: int = 1) -> None:
        self.game = game
        mesh = game.mesh
        horizon = game.horizon
        if horizon:
            self.grid = Grid(mesh, threads, horizon.steps, horizon.dt)
        else:
            self.grid = Grid(mesh, threads)
        self.populations: list[Self] = [
            type(self)(own, threads) for own in game.members if own is not game
        ]
        self.viscosity = least_viscosity(game)  # any more is a term
        self.is_social = game.objective == "social"
        self.potential = _potential(game)
        self.cap = game.max_density
        if np.ndim(self.cap):
            self.cap = game.at_unknowns(self.cap)

        self.mean_density = game.mass / mesh.volume
        self.initial: Array | None = None
        self.final: Array | None = None
        self.entries: Array | None = None
        self.is_target_raised = False
        if horizon:
            self.initial = mesh.pack(horizon.initial_density)
            if horizon.final_density is not None:
                self._set_target(mesh.pack(horizon.final_density))
        if game.domain.entries is not None:
            self._set_entries(game.at_unknowns(game.domain.entries))

        # Without a horizon or exits, the mass is given and λ is unknown. With a discount ρ,
        # u stands for the value less its mean, and λ for ρ times that mean.
        self.has_constant = not horizon and mesh.exits is None
        self.is_bounded = self.cap is not None or self.final is not None
        # Whether a bound may hold the density far below its mean.
        has_low_cap = self.cap is not None and np.min(self.cap) < self.mean_density
        self.is_emptied = self.final is not None or has_low_cap
        self.transport = Transport(self.grid, self.viscosity, self.initial, self.entries)
        self._couplings: dict[tuple[int, int], Coupling] = {}

    def _set_target(self, final: Array) -> None:
        least = LEAST_TARGET * self.mean_density
        faint = (final > 0) & (final < least)
        if faint.any():
            self.is_target_raised = True
            final = np.where(faint, least, final)
            final *= self.mean_density / final.mean()
        self.final = final

    def _set_entries(self, entries: Array) -> None:
        """The mass is then an outcome, and `mean_density` only a typical one."""
        grid = self.grid
        size = self.grid.mesh.size
        supply = entries[:size]
        if self.initial is not None:
            supply = supply + self.initial
            self.mean_density = self.initial.mean() + entries.mean() * grid.steps * grid.dt
        _, regions = grid.mesh.regions()
        is_unsupplied = np.bincount(regions, supply)[regions] == 0
        self.entries = entries.copy()
        self.entries[:size][is_unsupplied] = _TRICKLE * entries.max()

    @property
    def members(self) -> list[Self]:
        return self.populations or [self]

    @cached_property
    def log_initial(self) -> Array:
        with np.errstate(divide="ignore"):
            z = np.log(np.asarray(self.initial))
        if self.game.deserted is not None:
            z[self.game.deserted] = NOBODY
        return z

    @cached_property
    def log_entries(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.asarray(self.entries))

    @cached_property
    def log_guess(self) -> Array | None:
        if self.game.guess is None:
            return None
        return np.log(self.game.at_unknowns(self.game.guess))

    @cached_property
    def neutral_shift(self) -> Array:
        """By how much u changes at each time if the terminal cost rises by 1."""
        return (1 + self.game.discount * self.grid.dt) ** np.arange(-self.grid.steps, 1.0)

    def surplus(self, total_density: float) -> float:
        """By how much the mean of m exceeds the one that is given, if one is."""
        if not self.has_constant:
            return 0.0
        return total_density / self.grid.size - self.mean_density

    def coupling_on(self, nodes: slice) -> Coupling:
        """The coupling, if it is an increasing function of the own density. Any other is a term."""
        if isinstance(self.game.coupling, GeneralCoupling):
            return NoCoupling()
        key = nodes.start, nodes.stop
        if key not in self._couplings:
            places = {name: values[nodes] for name, values in self.game.places.items()}
            self._couplings[key] = self.game.coupling.at(places)
        return self._couplings[key]

    def bounds_on(self, nodes: slice) -> Bounds:
        cap = self.cap[nodes] if isinstance(self.cap, np.ndarray) else self.cap
        if self.final is None:
            return Bounds(cap)
        start, stop, _ = nodes.indices(self.grid.size)
        first = self.grid.size - self.final.size
        return Bounds(cap, self.final[max(start - first, 0) : max(stop - first, 0)])

    def local_excess(
        self, block: Block, u: Array, constant: float, viscosity: float, s: Array, r: Array | None
    ) -> None:
        """Fill s = λ - ∂ₜu - ν Δ_h u - V + H(r), and r, which a quadratic H may do without."""
        rates = self.grid.rates
        stencils.hjb_terms(block.runs, rates, viscosity, u, constant, self.potential, s, r)
        self.transport.add_time(block, s, u, later=True)
        if r is not None:
            s += self.game.hamiltonian(r)


def _potential(game: Game) -> Array:
    """V. A terminal cost that is a field joins it in the last slice."""
    potential = lowered_potential(game)
    horizon = game.horizon
    if horizon and horizon.final_density is None and isinstance(horizon.terminal_cost, np.ndarray):
        potential = potential.copy()
        potential[-game.mesh.size :] += game.mesh.pack(horizon.terminal_cost) / horizon.dt
    potential.flags.writeable = False
    return potential
