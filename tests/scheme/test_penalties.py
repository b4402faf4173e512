"""An obstacle that is stated as a high cost, where the crowd neither starts nor ends."""

from dataclasses import replace

import numpy as np
import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from reproduction.checks.equations import checked

DISC = "((x - 0.5)^2 + (y - 0.5)^2 < 0.03)"


def round_the_disc(potential, grid=(16, 16), steps=8, coupling=None, **parts):
    def crowd(at):
        return f"(5 exp(-40 ((x - {at})^2 + (y - {at})^2)) + 0.2) (1 - {DISC})"

    horizon = Horizon(1, steps, crowd(0.2), final_density=crowd(0.8))
    domain = Domain(boundary="walls")
    return Game(potential, 0, coupling, grid=grid, domain=domain, horizon=horizon, **parts)


@pytest.mark.parametrize("height", [50, 1e3, 1e12])
def test_the_height_does_not_matter(height):
    solution = ergomfg.solve(round_the_disc(f"{height} {DISC}"))
    assert solution.cost == pytest.approx(0.26781755, abs=1e-8)
    assert solution.iterations < 100
    assert all(value <= limit for _, value, limit in checked(solution.game, solution))


@pytest.mark.parametrize(
    ("potential", "parts"),
    [
        (f"1e4 {DISC}", {"coupling": "m"}),
        (f"1e5 (1 + t) {DISC} + x y", {}),
        (f"1e4 {DISC}", {"hamiltonian": "p^3 / 3"}),
        (f"1e4 {DISC}", {"hamiltonian": "p^2 / (2 + 2 m)"}),
        (f"1e4 {DISC}", {"max_density": 12}),
    ],
    ids=str,
)
def test_it_acts_as_an_obstacle(potential, parts):
    game = round_the_disc(potential, (10, 10), 5, **parts)
    blocked = ergomfg.solve(replace(game, domain=Domain(boundary="walls", obstacles=DISC)))
    solution = ergomfg.solve(game)
    np.testing.assert_allclose(solution.m, np.nan_to_num(blocked.m), atol=1e-6)
    assert solution.cost == pytest.approx(blocked.cost, abs=1e-7)
