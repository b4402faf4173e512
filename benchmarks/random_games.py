"""Seeded games of each kind, many of them extreme, for the tests and for counting failures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import ergomfg
from ergomfg import Domain, Game, Horizon, Logarithmic, PowerEntropy, PowerHamiltonian

KINDS = ("torus", "room", "horizon", "motion", "interaction", "planner")


def random_game(kind: str, seed: int) -> Game:
    """Draws that are not games, such as rooms that fall apart, are drawn again."""
    draw = _Draw(np.random.default_rng([seed, KINDS.index(kind)]))
    while True:
        try:
            return getattr(draw, kind)()  # type: ignore[no-any-return]
        except ergomfg.InvalidInput:
            continue


class _Draw:
    def __init__(self, random: np.random.Generator) -> None:
        self.random = random

    def one_of(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def shape(self, largest: Sequence[int]) -> tuple[int, ...]:
        axes = int(self.random.integers(1, 4))
        return tuple(self.random.integers(2, largest[axes - 1] + 1, axes).tolist())

    def profile(self, shape: tuple[int, ...]) -> Any:
        """A wave, a step or a noisy wave."""
        phases = sum(self.random.integers(-2, 3) * x for x in ergomfg.coordinates(shape))
        wave = np.cos(2 * np.pi * phases + self.random.uniform(0, 7))
        return self.one_of(wave, np.sign(wave), wave + self.random.normal(0, 0.3, shape))

    def torus(self, largest: Sequence[int] = (120, 14, 6)) -> Game:
        uniform, profile = self.random.uniform, self.profile(self.shape(largest))
        power = PowerEntropy(uniform(1.1, 5), self.one_of(0, 1e-8, 1e-3, 0.1, 1))
        return Game(
            self.one_of(0.1, 1, 5, 50) * profile + self.one_of(0, -40, 1e4),
            self.one_of(0, 1e-5, 1e-3, 0.01, 0.1, 2),
            self.one_of(power, Logarithmic()),
            PowerHamiltonian(self.one_of(2, uniform(1.25, 5))),
            self.one_of(None, uniform(1.05, 3)),
        )

    def room(self, largest: Sequence[int] = (120, 24, 8)) -> Game:
        """A game of the torus, with walls, an extent and scattered obstacles."""
        game = self.torus(largest)
        domain = Domain(
            [(-1, self.one_of(-0.5, 0, 2)) for _ in game.shape],
            [self.one_of("walls", "walls", "periodic") for _ in game.shape],
            self.random.random(game.shape) < self.one_of(0, 0.05, 0.2),
        )
        room = replace(game, domain=domain, max_density=None)
        return replace(room, max_density=game.max_density and game.max_density / room.mesh.volume)

    def horizon(self) -> Game:
        """A room of moderate potential in time, with a terminal cost, exits or a target."""
        game, ending = self.room((60, 12, 5)), self.one_of("cost", "exits", "target")
        shape, domain, potential = game.shape, game.domain, self.profile(game.shape)

        end = {"terminal_cost": self.one_of(0, 1) * (1 + self.profile(shape))}
        if ending == "exits":
            domain = replace(domain, exits=self.random.random(shape) < 0.05)
        elif ending == "target":
            end = {"final_density": self._density(shape)}
        time, steps = self.one_of(0.2, 1, 5), int(self.random.integers(2, 13))
        timed = Game(
            self.one_of(0, 1, 5) * (1 + potential),
            self.one_of(0, 1e-3, 0.01, 0.1, 0.5),
            self.one_of(game.coupling, game.coupling, None),
            game.hamiltonian,
            grid=shape,
            domain=domain,
            horizon=Horizon(time, steps, self._density(shape), **end),
        )
        assert timed.horizon is not None
        given = timed.horizon.initial_density, timed.horizon.final_density
        peak = max(np.nanmax(field) for field in given if field is not None)
        return replace(timed, max_density=self.one_of(None, None, 1.2 * peak))

    def motion(self) -> Game:
        """Congestion, terrain, drift, anisotropy, discount, a head count, entries: any mixture."""
        one_of, uniform = self.one_of, self.random.uniform
        parts = self._setting() | {"mass": one_of(1, 1, 0.01, 300)}
        shape, domain, horizon = parts["grid"], parts["domain"], parts["horizon"]
        m, q = f"(m / {parts['mass']})", one_of(2, 2, uniform(1.5, 3))
        # The bound on the exponent is that of Lions, which keeps the equilibrium unique.
        crowded = f"({one_of(0.1, 1)} + {m})^{uniform(0, min(2, 4 * (q - 1) / q)):.3f}"
        terrain = f"(1 + {uniform(0, 0.9):.3f} cos(2 pi x))"
        parts["hamiltonian"] = f"{one_of(1, terrain)} p^{q} / ({q} {one_of(1, crowded, crowded)})"
        parts["coupling"] = one_of(m, f"{m}^2", f"0.1 log({m})", f"sqrt({m})")
        if one_of(False, True):
            parts["drift"] = [one_of(0.3, 2) * self.profile(shape) for _ in shape]
        if one_of(False, False, True):
            parts["viscosity"] = {
                axis: one_of(0.01, 0.03, 0.1, 0.5) for axis in "xyz"[: len(shape)]
            }
        if horizon is not None and one_of(False, True):
            parts["horizon"] = replace(horizon, terminal_cost=f"{one_of(0.1, 1)} {m} + cos(2 pi x)")
        if one_of(False, False, True):
            exits = self.random.random(shape) < 0.05
            entries = (self.random.random(shape) < 0.1) * ~exits * 5.0 * parts["mass"]
            parts["domain"] = replace(domain, exits=exits, entries=entries)
            if horizon is None:
                del parts["mass"]
        return Game(**parts, discount=one_of(0, 0, 0.1, 2))

    def interaction(self) -> Game:
        """Aversion at a distance, among up to three populations. The costs are monotone."""
        one_of, parts = self.one_of, self._setting()
        shape = parts["grid"]
        squares = " + ".join(f"{axis}^2" for axis in "xyz"[: len(shape)])
        width = one_of(0.05, 0.1, 0.15)  # so narrow that a period does not cut the Gaussian
        kernel = f"exp(-({squares}) / {width}^2) / {1.8 * width:.3f}^{len(shape)}"
        # The same cost of the total for all, which is monotone whatever the number of populations.
        shared = one_of(f"{one_of(0.3, 3)} near", f"{one_of(1, 10)} x centre", "near + m_total")
        own = one_of("m", "0.1 m", "m^2", "0.1 log(m)")
        parts["averages"] = {"near": {"kernel": kernel}, "centre": {"of": "x m"}}
        parts["averages"] = {k: v for k, v in parts["averages"].items() if k in shared}
        if (count := one_of(1, 2, 2, 3)) == 1:
            shared = shared.replace("m_total", "m")
        else:
            parts["populations"] = {f"kind{n}": self._population(parts) for n in range(count)}
        return Game(**parts, coupling=f"{own} + {shared}")  # type: ignore[arg-type]

    def planner(self) -> Game:
        """A game of the last two kinds with noise that varies, with a planner, or with both."""
        game = self.one_of(self.motion, self.interaction)()
        change = self.one_of("noise", "planner", "both")
        if change != "noise":
            game = replace(game, objective="social")
        if change == "planner":
            return game
        if not game.populations:
            return replace(game, viscosity=self._noise(game))
        populations = {
            member.name: replace(game.populations[member.name], viscosity=self._noise(member))
            for member in game.members
        }
        return replace(game, populations=populations)

    def _noise(self, game: Game) -> Any:
        """One that varies up to thirtyfold in space, or grows with the time or the crowd."""

        def along_an_axis() -> Any:
            least = self.one_of(0.01, 0.03, 0.1)
            profile = self.profile(game.shape)
            options = [
                least
                * self.one_of(2, 5, 30) ** ((profile - profile.min()) / (np.ptp(profile) or 1)),
                f"{least} + {self.one_of(0.1, 0.5)} sin(pi x)^2",
                f"{least} + {self.one_of(0.02, 0.2)} m / {game.mass}",
            ]
            if game.horizon:
                options.append(f"{least} + 0.2 t cos(pi x)^2")
            return self.one_of(*options)

        if self.one_of(False, False, True):
            return {axis: along_an_axis() for axis in "xyz"[: len(game.shape)]}
        return along_an_axis()

    def _setting(self) -> dict[str, Any]:
        """What the general games share: a room or a torus, with or without a horizon."""
        one_of = self.one_of
        shape = (
            self.shape((60, 12, 5)) if (timed := one_of(False, True)) else self.shape((120, 24, 8))
        )
        domain = Domain(
            boundary=[one_of("walls", "periodic") for _ in shape],
            obstacles=self.random.random(shape) < one_of(0, 0, 0.1),
        )
        horizon = None
        if timed:
            time, steps = one_of(0.2, 1, 5), int(self.random.integers(2, 13))
            horizon = Horizon(time, steps, self._density(shape), one_of(0, 1) * self.profile(shape))
        return {
            "grid": shape,
            "domain": domain,
            "horizon": horizon,
            "potential": one_of(0.1, 1, 5) * (1 + self.profile(shape)),
            "viscosity": one_of(0.01, 0.03, 0.1, 0.5),
        }

    def _population(self, parts: dict[str, Any]) -> dict[str, Any]:
        one_of, shape = self.one_of, parts["grid"]
        own = {"potential": one_of(0.1, 1, 5) * self.profile(shape), "mass": one_of(0.2, 1)}
        own["viscosity"] = one_of(0.01, 0.03, 0.1, 0.5)
        return own | ({"initial_density": self._density(shape)} if parts["horizon"] else {})

    def _density(self, shape: tuple[int, ...]) -> Any:
        floor = self.one_of(0, 0.01, 1)
        return np.maximum(self.profile(shape), 0) + floor
