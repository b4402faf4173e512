"""A drift that depends on the density. Without costs, m solves a viscous conservation law."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.special import softmax

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput
from reproduction.checks import equations

ADDED = "ergomfg.scheme.terms.drift.artificial_viscosities"
SPEED, JAM, ROAD = 30, 0.15, 1000
BUMP = "0.3 + exp(-40 (x - 0.5)^2)"
LAWS = [
    "1 - m",
    "m - 1",
    "1 - m^2",
    "exp(-3 m)",
    "-0.3 log(m)",
    "max(1 - m, 0)",
    "min(1, 0.5 (1 - m) / m)",
    "m / (m^2 + 0.5 (1 - m)^2)",
    "1 / (1 + exp((m - 0.5) / 0.06))",
    "0.6 + 0.5 cos(12 m)",
]


def ring_road(cars, nodes=50, steps=10, viscosity=5):
    return Game(
        0,
        viscosity,
        None,
        grid=nodes,
        domain=Domain([0, ROAD]),
        mass=cars,
        drift=[f"{SPEED} (1 - m/{JAM})"],
        horizon=Horizon(10, steps, "0.04 + 0.08 exp(-((x - 500)/100)^2)"),
    )


def cole_hopf(game):
    """m at the end. The speed of waves, SPEED (1 - 2m/JAM), solves Burgers's equation."""
    y = np.linspace(-ROAD, 2 * ROAD, 12_001)
    start = 0.04 + 0.08 * np.exp(-(((y % ROAD - 500) / 100) ** 2))
    start *= game.mass / (ROAD * start[:-1].mean())
    potential = cumulative_trapezoid(SPEED * (1 - 2 * start / JAM), y, initial=0)
    time = game.horizon.time
    speeds = np.subtract.outer(ergomfg.coordinates(game.shape, game.domain)[0], y) / time
    weights = softmax(-(potential + time * speeds**2 / 2) / (2 * game.viscosity), axis=1)
    return JAM / 2 * (1 - (weights * speeds).sum(axis=1) / SPEED)


def without_costs(drift, viscosity=1e-3, grid=40, start=BUMP, **parts):
    horizon = Horizon(0.4, 8, start)
    parts = {"mass": 0.45} | parts
    return Game(0, viscosity, None, grid=grid, drift=drift, horizon=horizon, **parts)


def solved(game):
    solution = ergomfg.solve(game)
    assert [row for row in equations.checked(game, solution) if not row[1] <= row[2]] == []
    return solution


def assert_no_new_extremes(m):
    """On a torus, a monotone scheme raises neither the range nor the total variation."""
    space = tuple(range(1, m.ndim))
    variation = sum(abs(m - np.roll(m, 1, axis)).sum(axis=space) for axis in space)
    for quantity in (m.max(axis=space), -m.min(axis=space), variation):
        assert np.diff(quantity).max() < 1e-8 * abs(quantity).max()


@pytest.mark.parametrize("cars", [40, 60])
def test_a_coarse_ring_road_has_no_spikes(cars):
    game = ring_road(cars)
    solution = solved(game)
    assert_no_new_extremes(solution.m)
    assert solution.m[-1].max() == pytest.approx(cole_hopf(game).max(), rel=0.1)
    assert solution.iterations < 15


@pytest.mark.parametrize("cars", [40, 60])
def test_the_error_against_cole_hopf_is_of_first_order(cars):
    errors = []
    for nodes in (200, 400):
        game = ring_road(cars, nodes, nodes // 5)
        errors.append(abs(ergomfg.solve(game).m[-1] - cole_hopf(game)).mean())
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.35)
    assert errors[1] < 0.02 * cars / ROAD


def test_an_accuracy_holds_against_cole_hopf():
    game = ring_road(40, viscosity=20)
    solution = ergomfg.solve(game, accuracy=1e-3)
    np.testing.assert_allclose(solution.m[-1], cole_hopf(game), atol=1e-3)


def test_the_preconditioner_follows_the_waves():
    solution = ergomfg.solve(ring_road(60, 400, 100))
    assert solution.evaluations["projection"] < 8 * solution.iterations


@pytest.mark.parametrize("viscosity", [0, 1e-3])
@pytest.mark.parametrize("law", LAWS)
def test_other_laws_make_no_new_extremes(law, viscosity):
    assert_no_new_extremes(solved(without_costs([law], viscosity)).m)


@pytest.mark.parametrize(
    ("grid", "drift"),
    [((14, 12), ["1 - m", "0.5 (m^2 - 1)"]), ((7, 6, 5), ["1 - m", 0.3, "exp(-3 m)"])],
)
def test_traffic_along_several_axes(grid, drift):
    start = "0.5 + exp(-20 ((x - 0.5)^2 + (y - 0.5)^2))"
    assert_no_new_extremes(solved(without_costs(drift, grid=grid, start=start, mass=0.5)).m)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.sampled_from(LAWS), st.integers(0, 2**20))
def test_a_denser_start_stays_denser(law, seed):
    low, more = np.random.default_rng(seed).uniform(0.05, 0.5, (2, 12))
    games = [without_costs([law], grid=12, start=m, mass=m.mean()) for m in (low, low + more)]
    thinner, denser = map(ergomfg.solve, games)
    assert (denser.m - thinner.m).min() > 0


def test_cars_queue_at_a_wall_and_never_pass_the_jam_density():
    game = without_costs(["1 - m"], domain=Domain(boundary="walls"), start=1)
    m = solved(replace(game, horizon=Horizon(4, 16, 1))).m
    assert np.diff(m[-1]).min() > -1e-9
    np.testing.assert_allclose(m[-1, -12:-3], 1, atol=1e-3)
    assert m.max() < 1 + 1e-6


@pytest.mark.parametrize("sign", ["", "-"])
def test_the_queue_at_a_bottleneck_carries_its_capacity_and_has_no_spike(sign):
    game = without_costs([f"{sign}(1 - m) (1 - 0.5 (0.403 < x < 0.603))"], 0, 100)
    m = solved(replace(game, horizon=Horizon(4, 20, 1))).m
    queue = (1 + 0.5**0.5) / 2  # the denser root of m (1 - m) = 1/8
    assert m.max() == pytest.approx(queue, abs=2e-3)


def test_a_jam_stands_still_on_a_road_that_varies():
    game = without_costs(["(1 - m) (1 + 0.5 sin(2 pi x))"], start=1, mass=1)
    np.testing.assert_allclose(solved(game).m, 1, atol=1e-8)


def test_a_queue_drains_through_an_exit_at_the_capacity_of_the_road():
    domain = Domain(boundary="walls", exits="x > 0.99")
    solution = solved(without_costs(["1 - m"], 1e-4, 100, 1, domain=domain, mass=0.9))
    capacity = 1.01**2 / 4  # the largest m (1 - m + ν/h)
    np.testing.assert_allclose(np.diff(solution.mass_exited)[:4] / 0.05, capacity, rtol=1e-6)


@pytest.mark.parametrize("total", ["m_total", "(m_a + m_b)"])
def test_populations_that_share_a_road_move_as_their_total(total):
    starts = {"a": "0.1 + exp(-40 (x - 0.5)^2)", "b": "1 + 0.5 sin(2 pi x)"}
    populations = {name: {"initial_density": start} for name, start in starts.items()}
    shared = solved(without_costs([f"1 - {total}"], start=None, mass=0.25, populations=populations))
    alone = ergomfg.solve(without_costs(["1 - m"], start=shared.m[0], mass=0.5))
    np.testing.assert_allclose(shared.m, alone.m, atol=1e-7)


@pytest.mark.parametrize(
    "parts",
    [
        {"drift": ["(1 + 0.3 cos(2 pi x)) (1 - m)"], "grid": 50},
        {"drift": ["sin(2 pi x) (1 - m)"], "grid": 30, "horizon": Horizon(1, 5, BUMP)},
        {"drift": ["1 - m"], "grid": 30, "viscosity": "0.002 + 0.01 sin(pi x)^2"},
        {"drift": ["(1 - m) (1 + t)", "y - m"], "grid": (10, 8), "horizon": Horizon(1, 5, BUMP)},
        {"drift": ["1 - m near"], "grid": 30, "averages": {"near": {"kernel": "4 exp(-50 x^2)"}}},
    ],
    ids=str,
)
def test_drivers_who_steer_meet_the_equations(parts):
    shared = {"potential": "0.1 sin(2 pi x)", "viscosity": 0.002, "coupling": "0.1 m", "mass": 0.6}
    solved(Game(**shared | parts))


@pytest.mark.parametrize(
    "game",
    [ring_road(15), ring_road(60, viscosity=500), without_costs(["1 + m"], 0)],
    ids=["light traffic", "viscous", "a rising flux"],
)
def test_nothing_is_added_where_upwinding_is_monotone(game, monkeypatch):
    solution = ergomfg.solve(game)
    monkeypatch.setattr(ADDED, lambda *_: [])
    np.testing.assert_allclose(solution.m, ergomfg.solve(game).m, rtol=1e-9)


def test_the_independent_check_sees_plain_upwinding(monkeypatch):
    monkeypatch.setattr(ADDED, lambda *_: [])
    game = ring_road(40)
    spiky = ergomfg.solve(game)
    assert spiky.m.max() > 0.15
    assert equations.residuals(game, spiky)["fokker_planck"] > 1e-3


def test_a_scheme_that_stays_non_monotone_is_refused_with_what_would_do():
    """Along the ray on which both densities grow, this drift does not change at all."""
    populations = {"a": {"drift": ["max(2 - 1.5 m_a / m_b, 0.1)"]}, "b": {"initial_density": 1}}
    game = without_costs(None, start="1 + 0.1 sin(2 pi x)", populations=populations)
    with pytest.raises(InvalidInput, match=r"at least (\S+), or at least (\S+) nodes") as refusal:
        ergomfg.solve(game)
    words = str(refusal.value).replace(",", "").split()
    viscosity = float(words[words.index("least") + 1])
    nodes = int(words[words.index("nodes") - 1])
    ergomfg.solve(replace(game, viscosity=viscosity))
    ergomfg.solve(replace(game, grid=nodes))
