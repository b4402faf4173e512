"""A viscosity that varies, against reference games and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from reference import PLANNER, assert_as_expected, solved

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput
from reproduction.checks import equations

WALLS = Domain(boundary="walls")


def assert_solves_its_equations(solution):
    for name, value, limit in equations.checked(solution.game, solution):
        assert value <= limit, name


@pytest.mark.parametrize("name", [name for name in PLANNER if name.startswith("noise/")])
def test_reference_game(name):
    assert_as_expected(solved(name), name)
    assert_solves_its_equations(solved(name))


@pytest.mark.parametrize("grid", [(20,), (8, 6), (5, 4, 3)])
def test_idle_agents_gather_where_it_is_calm(grid):
    """If the cost is the same everywhere nobody steers, and Itô's -Δ(νm) = 0 gives m = c/ν."""
    coordinates = ergomfg.coordinates(grid, WALLS)
    viscosity = 0.05 + np.prod(coordinates, axis=0)
    m = 1 / viscosity / np.mean(1 / viscosity)
    solution = ergomfg.solve(Game(-m, viscosity, "m", domain=WALLS))
    np.testing.assert_allclose(solution.m, m, atol=1e-8)
    np.testing.assert_allclose(solution.u, 0, atol=1e-8)


def test_noise_in_the_crowd_spreads_it_as_in_a_porous_medium():
    """With ν = m and no costs, ∂ₜm = Δ(m²), which Barenblatt's parabola solves."""

    def barenblatt(x, t):
        return np.maximum((3 / 64) ** (1 / 3) - x**2 / (12 * t ** (2 / 3)), 0) / t ** (1 / 3)

    def error(size):
        line = Domain([(-4, 4)], "walls")
        horizon = Horizon(1, size // 4, lambda x: barenblatt(x, 1))
        game = Game(0, "m", None, grid=size, domain=line, horizon=horizon)
        difference = ergomfg.solve(game).m[-1] - barenblatt(game.mesh.axes[0], 2)
        return game.mesh.integral(abs(difference))

    coarse, fine = error(32), error(128)
    assert fine < coarse / 3
    assert fine < 0.004


@pytest.mark.parametrize("viscosity", ["0.1 sin(pi x)^2", "0.1 (x > 0.5)", {"x": 0.1, "y": 0}])
def test_it_may_be_zero_in_places(viscosity):
    solution = ergomfg.solve(Game("cos(2 pi x) + sin(2 pi y)", viscosity, "m", grid=(10, 6)))
    assert_solves_its_equations(solution)


@pytest.mark.parametrize("objective", ["selfish", "social"])
def test_it_joins_every_other_term_in_three_dimensions(tmp_path, objective):
    game = Game(
        "1 + x",
        {"x": "0.05 + t y", "y": "0.1 + 0.1 near", "z": 0.1},
        "m",
        "p^2 / (2 + m_total)",
        grid=(5, 4, 3),
        domain=Domain(boundary="walls", obstacles="x < 0.2 and y < 0.3", entries="x < 0.4"),
        horizon=Horizon(1, 3, "x < 0.5", "m_total"),
        averages={"near": {"kernel": "exp(-9 x^2)"}},
        populations={"a": {"exits": "x > 0.8"}, "b": {"viscosity": "0.05 + 0.1 m_a"}},
        objective=objective,
    )
    solution = ergomfg.solve(game)
    solution.save(tmp_path / "out.npz")
    stored = ergomfg.load(tmp_path / "out.npz")
    assert_solves_its_equations(stored)
    entered = 2 * game.horizon.times * game.mesh.integral(game.domain.entries)
    np.testing.assert_allclose(stored.mass + stored.mass_exited, 2 + entered, atol=1e-7)
    assert stored.cost == solution.cost


def test_a_crowd_that_makes_it_negative_is_refused_with_the_place():
    game = Game("4 cos(2 pi x)", "0.3 - 0.2 m", "0.1 m", grid=8)
    with pytest.raises(InvalidInput, match=r"viscosity is negative at x = 0\.5, .* m = "):
        ergomfg.solve(game)


@pytest.mark.parametrize("method", ["dfb1", "cp", "adaptive"])
def test_the_methods_of_convex_games_refuse_both_by_name(method):
    game = Game("sin(2 pi x)", 0.1, "m", grid=8)
    with pytest.raises(InvalidInput, match="a viscosity that varies"):
        ergomfg.solve(replace(game, viscosity="1 + x"), method)
    with pytest.raises(InvalidInput, match="a planner"):
        ergomfg.solve(replace(game, objective="social"), method)
