"""Seeded games of each kind, many of them extreme, for the tests and for counting failures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import ergomfg
from ergomfg import Domain, Game, Horizon, Logarithmic, PowerEntropy, PowerHamiltonian

KINDS = ("torus", "room", "horizon")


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

        def density(floor: float) -> Any:
            return np.maximum(self.profile(shape), 0) + floor

        end = {"terminal_cost": self.one_of(0, 1) * (1 + self.profile(shape))}
        if ending == "exits":
            domain = replace(domain, exits=self.random.random(shape) < 0.05)
        elif ending == "target":
            end = {"final_density": density(self.one_of(0, 0.01, 1))}
        time, steps = self.one_of(0.2, 1, 5), int(self.random.integers(2, 13))
        timed = Game(
            self.one_of(0, 1, 5) * (1 + potential),
            self.one_of(0, 1e-3, 0.01, 0.1, 0.5),
            self.one_of(game.coupling, game.coupling, None),
            game.hamiltonian,
            grid=shape,
            domain=domain,
            horizon=Horizon(time, steps, density(self.one_of(0, 0.01, 1)), **end),
        )
        assert timed.horizon is not None
        given = timed.horizon.initial_density, timed.horizon.final_density
        peak = max(np.nanmax(field) for field in given if field is not None)
        return replace(timed, max_density=self.one_of(None, None, 1.2 * peak))
