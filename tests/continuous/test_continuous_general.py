"""An accuracy for games with drift, discount, congestion, averages or several populations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ergomfg
from ergomfg import Domain, Game, Horizon

WALLS = Domain(boundary="walls")


def assert_near(found, exact, accuracy):
    np.testing.assert_allclose(found, exact, 0, accuracy)


def gaussian(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def test_a_discounted_linear_quadratic_game():
    nu, k, rho, c, s = 0.1, 0.5, 0.3, 0.4, 0.5
    game = Game(
        0,
        nu,
        f"(x - {c} - {s} centre)^2 / 2",
        grid=45,
        domain=Domain([-2, 2.5], "walls"),
        discount=rho,
        drift=[f"-{k} x"],
        averages={"centre": {"of": "x m"}},
    )
    solution, A = ergomfg.solve(game, accuracy=1e-8), np.roots([1, rho + 2 * k, -1]).max()
    mean = c / ((rho + k + A) * (A + k) - s)
    assert_near(solution.m, gaussian(game.mesh.axes[0], mean, nu / (A + k)), 1e-8)
    assert_near(solution.averages["centre"], mean, 1e-8)
    assert list(solution.discretisation_error()) == ["m", "u"]
    inner = solution.m > 1e-2
    assert_near(solution.velocity.sum(0)[inner], (A + k) * (mean - game.mesh.axes[0][inner]), 1e-7)


def test_systemic_risk():
    nu, k = 0.1, 0.5
    horizon = Horizon(1, 4, "exp(-x^2 / 0.4)", "(x - centre)^2 / 4")
    game = Game(
        0,
        nu,
        "(x - centre)^2 / 2",
        grid=20,
        domain=Domain([-2.5, 2.5], "walls"),
        horizon=horizon,
        drift=[f"{k} (centre - x)"],
        averages={"centre": {"of": "x m"}},
    )
    exactly = {"rtol": 1e-9, "atol": 1e-11, "dense_output": True}
    eta = solve_ivp(lambda _, e: 2 * k * e + e * e - 1, (1, 0), [0.5], **exactly).sol
    variance = solve_ivp(lambda t, s: 2 * nu - 2 * (k + eta(t)) * s, (0, 1), [0.2], **exactly).sol
    exact = gaussian(game.mesh.axes[0], 0, variance(horizon.times).T)
    assert_near(ergomfg.solve(game, accuracy=1e-6).m, exact, 1e-6)


@pytest.mark.parametrize("centre", [0, 1, np.pi])
def test_a_guess_leads_to_its_own_equilibrium_on_every_grid(centre):
    game = Game(
        0,
        0.5,
        "-near",
        grid=24,
        domain=Domain([0, 2 * np.pi]),
        averages={"near": {"kernel": "cos(x)"}},
        guess=f"exp(1.5 cos(x - {centre}))",
    )
    solution = ergomfg.solve(game, accuracy=1e-8, memory_limit=1e7)
    assert_near(solution.ergodic_constant, -0.3057461, 1e-7)
    assert_near(
        game.mesh.integral(solution.m * np.cos(game.mesh.axes[0] - centre)), 0.6795355, 1e-7
    )
    plain = ergomfg.solve(game)
    estimate = plain.discretisation_error()
    assert estimate.resolved
    assert estimate["ergodic_constant"] == pytest.approx(
        plain.ergodic_constant + 0.3057461, rel=0.5
    )


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_a_soliton_stays_where_the_guess_has_it(boundary):
    game = Game(0, 0.25, "-m", grid=40, domain=Domain([-6, 6], boundary), guess="exp(-2 x^2)")
    solution = ergomfg.solve(game, accuracy=1e-8)
    assert_near(solution.m, 1 / np.cosh(2 * game.mesh.axes[0]) ** 2, 1e-8)
    assert_near(solution.ergodic_constant, -0.5, 1e-8)


def test_a_soliton_that_rounding_moves_about_is_refused_with_its_best_answer():
    game = Game(0, 0.25, "-m", grid=40, domain=Domain([-8, 8], "walls"), guess="exp(-2 x^2)")
    with pytest.raises(ergomfg.NotConverged, match="out of reach") as failure:
        ergomfg.solve(game, accuracy=1e-13)
    assert "limit" not in str(failure.value)
    best = failure.value.solution
    bound = best.discretisation_error()["m"]
    assert abs(best.m - 1 / np.cosh(2 * game.mesh.axes[0]) ** 2).max() < bound < 1e-3


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_an_attracting_gaussian(boundary):
    game = Game(
        0,
        0.3,
        "-log(m)",
        grid=30,
        domain=Domain([-2.5, 2.5], boundary),
        guess="exp(-5 x^2)",
        discount=0.2,
    )
    exact = gaussian(game.mesh.axes[0], 0, 0.09 / (1 - 0.2 * 0.3))
    assert_near(ergomfg.solve(game, accuracy=1e-8).m, exact, 1e-8)


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_populations_that_avoid_each_other_keep_their_sides(boundary):
    wave = "cos(pi x)" if boundary == "walls" else "cos(2 pi x)"
    crowds = {
        "red": {"coupling": "m + 3 m_blue", "guess": f"exp(2 {wave})"},
        "blue": {"coupling": "m + 3 m_red", "guess": f"exp(-2 {wave})"},
    }
    game = Game(0, 0.15, grid=20, domain=Domain(boundary=boundary), populations=crowds)
    red, blue = ergomfg.solve(game, accuracy=1e-4, memory_limit=1e7).members
    assert red.m[0] > 1.5 > 0.5 > blue.m[0]
    assert_near(red.m, blue.m[::-1] if boundary == "walls" else np.roll(blue.m, 10), 2e-4)


@pytest.mark.parametrize("mass", [1, 400])
def test_congestion(mass):
    """With H = p²/2m and u = -νm, the flux ν m′ + m u′/m vanishes."""
    nu, wave = 0.2, f"{mass} (1 + cos(pi x) / 2)"
    slope = f"({nu * mass} pi sin(pi x) / 2)"
    potential = f"{nu * nu * mass} (-pi^2 cos(pi x) / 2) + {slope}^2 / (2 * {wave}) - {wave}"
    game = Game(potential, nu, "m", "p^2 / (2 m)", grid=12, domain=WALLS, mass=mass)
    solution = ergomfg.solve(game, accuracy=1e-8)
    m = mass * (1 + np.cos(np.pi * game.mesh.axes[0]) / 2)
    assert_near(solution.m, m, 1e-8)
    assert_near(solution.u, -nu * (m - mass), 1e-8)
    assert_near([solution.ergodic_constant, solution.mass], [0, mass], 1e-8)


def test_a_steady_flow_leaves_as_it_enters():
    domain = Domain(None, "walls", exits="x > 0.9", entries="5 (x < 0.1)")
    game = Game(1, 0.1, "m", grid=20, domain=domain)
    solution = ergomfg.solve(game, accuracy=1e-5)
    coarse, fine = (ergomfg.solve(replace(game, grid=20 * k), tol=1e-7) for k in (201, 603))
    assert_near(solution.m, 1.5 * fine.m[301::603] - 0.5 * coarse.m[100::201], 1e-5)
    assert_near(solution.cost, 1.5 * fine.cost - 0.5 * coarse.cost, 1e-5)
    assert_near(solution.mass_by_exit, [0.5], 1e-6)


@pytest.mark.parametrize("steps", [0, 4])
def test_each_population_has_the_accuracy(steps, tmp_path):
    red = {"potential": "x", "coupling": "m + 0.8 m_blue"}
    blue = {"potential": "x^2", "coupling": "m^2 + 0.3 m_red", "mass": 0.5}
    if steps:
        red |= {"initial_density": "1 - x", "exits": "x > 0.9"}
        blue |= {"initial_density": 1}

    def game(k):
        horizon = Horizon(0.5, steps * k) if steps else None
        crowds = {"red": red, "blue": blue}
        return Game(viscosity=0.1, grid=10 * k, domain=WALLS, horizon=horizon, populations=crowds)

    accuracy, (a, b) = (5e-3, (21, 41)) if steps else (1e-6, (501, 1501))
    ergomfg.solve(game(1), accuracy=accuracy).save(tmp_path / "a.npz")
    solution, plain = ergomfg.load(tmp_path / "a.npz"), ergomfg.solve(game(1))
    finer = {k: ergomfg.solve(game(k)) for k in (a, b)}
    for name, own in solution.populations.items():
        assert own.accuracy == accuracy >= max(own.discretisation_error().values())
        for field in ("m", "u"):
            coarse, fine = (
                np.atleast_2d(getattr(s.populations[name], field))[::k, k // 2 :: k].squeeze()
                for k, s in finer.items()
            )
            assert_near(getattr(own, field), (b * fine - a * coarse) / (b - a), accuracy)
    np.testing.assert_allclose(solution.m, sum(own.m for own in solution.members))
    error = max(abs(p.m - s.m).max() for p, s in zip(plain.members, solution.members, strict=True))
    assert plain.discretisation_error()["m"] == pytest.approx(error, rel=0.5)
