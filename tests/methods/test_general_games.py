"""Games that are no convex problem: reference values, closed forms, guesses and uniqueness."""

from dataclasses import replace

import numpy as np
import pytest
from reference import GENERAL, assert_as_expected, game_named

import ergomfg
from benchmarks.games import GAMES
from ergomfg import Domain, Game, Horizon
from reproduction.checks.equations import checked

MAY_NOT_BE_UNIQUE = "may not be unique"


def assert_solved(game, **options):
    solution = ergomfg.solve(game, **options)
    assert [row for row in checked(game, solution) if not row[1] <= row[2]] == []
    return solution


@pytest.mark.parametrize("name", GENERAL)
def test_reference_games(name):
    assert_as_expected(assert_solved(game_named(name)), name)


@pytest.mark.parametrize("grid", [(24, 17), (33, 21)])
def test_a_discount_on_a_grid_that_does_not_halve(grid):
    """Moving u between such grids changes its mean, which a discount does not ignore."""
    potential = "5 (cos(2 pi (x + y)) > 0.3)"
    assert_solved(Game(potential, 0.03, "m", grid=grid, domain=Domain(None, "walls"), discount=2))


def test_a_horizon_in_which_nobody_ever_comes_is_refused():
    with pytest.raises(ergomfg.InvalidInput, match="entries are 0 at every free node"):
        Game(1, 0.1, "m", grid=10, domain=Domain(entries="x > 2"), horizon=Horizon(1, 2, 0))


def test_a_part_of_the_room_that_nobody_enters_does_not_spoil_the_start():
    domain = Domain(None, "walls", exits="(abs(x - 0.5) < 0.02) + (abs(x - 0.55) < 0.01)")
    domain = replace(domain, entries="x < 0.1")
    game = Game(1, 0.03, "m", "p^2 / (2 (0.01 + m)^2)", grid=50, domain=domain)
    assert assert_solved(game).iterations < 40


@pytest.mark.parametrize("power", [0.5, 1.5])
def test_congestion_tends_to_its_exact_solution_at_first_order(power):
    """With H = p²/2mᵃ, any m is an equilibrium, with u = -ν mᵃ/a, for the V that HJB gives."""
    nu, errors = 0.2, []
    for size in (1600, 3200):
        (x,) = ergomfg.coordinates((size,))
        m, slope = 1 + np.cos(2 * np.pi * x) / 2, -np.pi * np.sin(2 * np.pi * x)
        bend = -2 * np.pi**2 * np.cos(2 * np.pi * x)
        u, p = -nu * m**power / power, -nu * m ** (power - 1) * slope
        laplacian = -nu * m ** (power - 2) * (m * bend + (power - 1) * slope**2)
        potential = -nu * laplacian + p**2 / (2 * m**power) - m
        found = ergomfg.solve(Game(potential, nu, "m", f"p^2 / (2 m^{power})"))
        errors.append([abs(found.m - m).max(), abs(found.u - u + u.mean()).max()])
    np.testing.assert_allclose(np.divide(*errors), 2, rtol=0.05)
    assert np.max(errors[-1]) < 3e-4


def test_a_crowd_that_slows_itself_matches_the_figures_of_mfgsolver():
    solution = ergomfg.solve(GAMES["jam"]([201, 100]))
    assert solution.m[-1].max() == pytest.approx(8.2529, abs=1e-4)
    assert solution.u[0].min() == pytest.approx(-0.80925, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "cap"),
    [
        ("motion/congestion", 1.2),
        ("motion/wind", 1.5),
        ("motion/discount", 1.5),
        ("flows/mass", 1.8),
        ("flows/through", 0.5),
        ("averages/kernel", 1.3),
        ("averages/terminal", 2.6),
    ],
)
def test_a_cap_binds_beside_each_kind_of_term(name, cap):
    solution = assert_solved(game_named(name, max_density=cap))
    assert np.nanmax(solution.m) <= cap


@pytest.mark.parametrize(
    "term", [{"discount": 1.5}, {"drift": ["0.5"]}, {"hamiltonian": "p^2 / (2 (1 + m))"}]
)
def test_a_final_density_is_met_beside_general_terms(term):
    horizon = Horizon(1, 10, "1 + cos(2 pi x)/2", final_density="1 + sin(2 pi x)/2")
    assert_solved(Game(0, 0.05, "m", grid=30, horizon=horizon, mass=7, **term))


def test_two_halves_of_a_crowd_that_mind_the_total_act_as_one():
    whole = game_named("motion/congestion")
    halves = replace(
        whole,
        coupling="m_total",
        hamiltonian="p^2 / (2 (0.2 + m_total)^0.75)",
        populations={"some": {"mass": 0.3}, "rest": {"mass": 0.7}},
    )
    one, two = ergomfg.solve(whole), ergomfg.solve(halves)
    np.testing.assert_allclose(two.populations["some"].m, 0.3 * one.m, atol=1e-7)
    np.testing.assert_allclose(two.populations["rest"].u, one.u, atol=1e-7)


def test_three_dimensions_with_every_term_at_once():
    game = Game(
        "1 + sin(2 pi z)",
        {"x": 0.2, "y": 0.05, "z": 0.1},
        "0.1 m + near",
        "(1 + x) p^2 / (2 (1 + m))",
        grid=(6, 5, 4),
        domain=Domain(None, ["walls", "walls", "periodic"], exits="x > 0.85", entries="x < 0.2"),
        horizon=Horizon(1, 4, "x < 0.5", "0.3 m"),
        drift=["t", "0.2 near", "0.5 - y"],
        discount=0.4,
        averages={"near": {"kernel": "exp(-(x^2 + y^2 + z^2) / 0.05)"}},
        mass=3,
    )
    assert_solved(game)


def kuramoto(strength, size, **more):
    circle, near = Domain([0, 2 * np.pi]), {"near": {"kernel": "cos(x)"}}
    return Game(0, 0.5, f"-{strength} near", grid=size, domain=circle, averages=near, **more)


def order(solution):
    """∫m e^{ix}"""
    (x,) = ergomfg.coordinates(solution.game.shape, solution.game.domain)
    return 2 * np.pi * np.mean(solution.m * np.exp(1j * x))


@pytest.mark.parametrize("place", [0, 2])
def test_a_guess_picks_the_equilibrium_on_a_fine_grid(place):
    solution = ergomfg.solve(kuramoto(1, 4096, guess=f"exp(cos(x - {place}))"))
    assert abs(order(solution)) == pytest.approx(0.6795355, abs=1e-3)
    assert np.angle(order(solution)) == pytest.approx(place, abs=0.05)


@pytest.mark.parametrize("side", [1, -1])
def test_segregation_follows_its_guess_in_two_dimensions(side):
    populations = {
        own: {"coupling": f"0.2 m + m_{other}", "guess": f"1.02 + tanh({sign * 10} (0.5 - x))"}
        for own, other, sign in (("red", "blue", side), ("blue", "red", -side))
    }
    game = Game(0, 0.05, grid=(96, 64), domain=Domain(None, "walls"), populations=populations)
    red = assert_solved(game).populations["red"].m[::side]
    assert red[:24].min() > 1.5 > 0.1 > red[-24:].max()


def test_a_start_follows_its_branch_down_to_the_threshold():
    solution, orders = None, []
    for strength in (2, 1, 0.7, 0.55, 0.4):
        solution = ergomfg.solve(kuramoto(strength, 256, guess="exp(cos(x))"), start=solution)
        orders.append(abs(order(solution)))
    assert orders == sorted(orders, reverse=True)
    assert orders[-2] > 0.2
    assert orders[-1] < 1e-6


@pytest.mark.parametrize(
    ("changes", "is_monotone"),
    [
        ({"hamiltonian": "p^2 / (2 (0.1 + m)^1.9)"}, True),
        ({"hamiltonian": "p^2 / (2 (0.1 + m)^4)"}, False),
        ({"hamiltonian": "m p^2 / 2"}, False),
        ({"coupling": "0.01 m + near", "averages": {"near": {"kernel": "cos(2 pi x)"}}}, True),
        ({"coupling": "0.01 m - near/9", "averages": {"near": {"kernel": "cos(2 pi x)"}}}, False),
        ({"coupling": "0.01 m + near", "averages": {"near": {"kernel": "abs(x) < 0.2"}}}, False),
        ({"populations": {"a": {"coupling": "m + m_b/2"}, "b": {"coupling": "m + m_a"}}}, True),
        ({"populations": {"a": {"coupling": "m + 2 m_b"}, "b": {"coupling": "m + m_a"}}}, False),
    ],
)
@pytest.mark.filterwarnings("ignore:the game.s coupling has no effect")
def test_notes_say_where_the_lasry_lions_condition_fails(changes, is_monotone):
    parts = {"potential": "sin(2 pi x)", "viscosity": 0.3, "coupling": "0.001 m", "grid": 40}
    notes = ergomfg.solve(Game(**parts | changes)).notes
    assert any(MAY_NOT_BE_UNIQUE in note for note in notes) != is_monotone


@pytest.mark.parametrize("method", ["dfb0", "dfb1", "cp", "dr"])
@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("motion/wind", "drift"),
        ("motion/discount", "discount"),
        ("averages/kernel", "averages"),
        ("populations/neighbours", "populations"),
    ],
)
def test_the_papers_methods_refuse_a_general_term_by_name(method, name, term):
    with pytest.raises(ergomfg.InvalidInput, match=term):
        ergomfg.solve(game_named(name), method)
