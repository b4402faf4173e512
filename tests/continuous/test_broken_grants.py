"""Games on which a bound or a limit could be claimed and not hold."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.fft import dct, idct

import ergomfg
from ergomfg import Domain, Game, Horizon, NotConverged
from ergomfg.cli import main
from ergomfg.continuous import accuracy as ways
from ergomfg.continuous.request import Request

WALLS = Domain(boundary="walls")
RESTING = Horizon(1, 8, 1, "-0.3 cos(2 pi x) / (4 pi^2)")
TRANSPORT = Horizon(1, 8, 1, final_density="1 + 0.3 cos(2 pi x)")
# The velocity is 0 at x = 0, and there 1/m is linear in t.
AT_REST = 1 / (1 - RESTING.times * (1 - 1 / 1.3))


@pytest.fixture
def only_extrapolation(monkeypatch):
    monkeypatch.setattr(ways, "WAYS", ways.WAYS[-1:])


def best_answer(game, **options):
    try:
        return ergomfg.solve(game, threads=1, **options)
    except NotConverged as refusal:
        return refusal.solution


@pytest.mark.parametrize("horizon", [RESTING, TRANSPORT])
def test_a_point_of_rest_without_noise(horizon):
    game = Game(0, 0, None, grid=32, horizon=horizon)
    solution = ergomfg.solve(game, accuracy=1e-8)
    np.testing.assert_allclose(solution.m[:, 0], AT_REST, 0, 1e-8)
    plain = ergomfg.solve(game)
    error = abs(plain.m - solution.m).max()
    assert plain.discretisation_error()["m"] == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize(("horizon", "nu"), [(RESTING, 0), (RESTING, 1e-9), (TRANSPORT, 0)])
def test_the_bound_of_extrapolation_covers_a_point_of_rest(horizon, nu, only_extrapolation):
    game = Game(0, nu, None, grid=32, horizon=horizon)
    best = best_answer(game, accuracy=1e-3, memory_limit=1e7)
    assert best.accuracy is None
    assert 1e-3 < abs(best.m[:, 0] - AT_REST).max() < best.discretisation_error()["m"] < 0.3


def test_a_bump_that_vanishes_at_a_density_of_one():
    game = Game("sin(2 pi x)", 0.1, "log(m) (1 + 10 exp(-((x - 0.7137) / 0.001)^2))", grid=32)
    fine = ergomfg.solve(replace(game, grid=2**16))
    np.testing.assert_allclose(ergomfg.solve(game, accuracy=1e-3).m, fine.m[:: 2**11], 0, 1e-3)


@pytest.mark.parametrize(("nu", "size", "limit"), [(0.3, 20, 4e9), (0.1, 32, 2.5e5)])
def test_a_jump_that_an_average_places(nu, size, limit):
    """On some grids the scheme has no solution, since c hops from cell to cell."""
    centre = 0.3
    for _ in range(12):  # the same game with a fixed jump, which is moved to the average
        fine = ergomfg.solve(Game(f"x + 2 (x > {centre})", nu, "m", grid=size * 299, domain=WALLS))
        centre = (centre + np.mean(fine.game.mesh.axes[0] * fine.m)) / 2
    game = Game("x", nu, "m + 2 (x > c)", grid=size, domain=WALLS, averages={"c": {"of": "x m"}})
    best = best_answer(game, accuracy=1e-2, memory_limit=limit)
    assert abs(best.m - fine.m[149::299]).max() < best.discretisation_error()["m"] < 0.1
    assert best.accuracy or limit < 1e6


def test_a_faint_ripple_that_the_first_nodes_cannot_hold():
    """Without noise, m is proportional to exp(-V). The ripple has a zero at every 35th part."""
    game = Game("sin(2 pi x) + 1e-3 sin(70 pi x) sin(50 pi x) sin(98 pi x)", 0, "log", grid=400)
    weights = np.exp(-game.potential)
    solution = ergomfg.solve(game, accuracy=1e-5)
    np.testing.assert_allclose(solution.m, weights / weights.mean(), 0, 1e-5)


def test_a_spot_that_only_the_games_own_nodes_show():
    spot = "exp(-((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2) / 0.004^2)"
    game = Game(f"sin(2 pi x) + {spot}", 0.01, "log", grid=(8, 8, 8))
    found = ways.collocate(Request(game, 1e-3, 60, 1e8, {"threads": 1}))
    assert found.error > 0.5


def without_coupling(nu, size, cost, modes=20_000):
    """The final m for T = 1 and m⁰ = 1. It is φψ, where both solve the heat equation."""
    fading = np.exp(-nu * (np.pi * np.arange(modes)) ** 2)

    def diffused(field):
        return idct(fading * dct(field))

    last_phi = np.exp(-cost((np.arange(modes) + 0.5) / modes) / (2 * nu))
    last_psi = diffused(1 / diffused(last_phi))
    return (last_phi * last_psi).reshape(size, 2, -1)[:, [0, 1], [-1, 0]].mean(axis=1)


@pytest.mark.parametrize(
    ("nu", "size", "cost"), [(0.1, 20, lambda x: 0.3 * x), (0.05, 50, lambda x: (x - 0.4) ** 2 / 2)]
)
def test_a_terminal_cost_with_a_slope_at_a_wall(nu, size, cost, monkeypatch):
    """The velocity has a thin layer there, on which grids can agree by chance."""
    game = Game(0, nu, None, grid=size, domain=WALLS, horizon=Horizon(1, 8, 1, cost))
    exact = without_coupling(nu, size, cost)
    for accuracy in (1e-3, 1e-4, 2e-5):
        assert abs(ergomfg.solve(game, accuracy=accuracy).m[-1] - exact).max() < accuracy
    monkeypatch.setattr(ways, "WAYS", ways.WAYS[-1:])
    for memory_limit in (2e7, 5e7):
        best = best_answer(game, accuracy=1e-4, memory_limit=memory_limit)
        assert abs(best.m[-1] - exact).max() < best.discretisation_error()["m"] < 0.3


def test_exits_keep_the_numbers_of_the_games_own_grid():
    doors = "(y > 0.9 and x > 0.48) or (y < 0.1 and x > 0.52)"
    domain = Domain(None, "walls", exits=doors, entries="exp(-3 y)")
    solution = ergomfg.solve(Game(1, 0.3, "0.1 m", grid=(10, 10), domain=domain), accuracy=0.03)
    assert solution.exit_centres[0, 1] < 0.5 < solution.exit_centres[1, 1]
    np.testing.assert_allclose(solution.mass_by_exit, [0.186, 0.087], 0, 5e-3)


def test_a_grid_that_is_too_large_for_the_memory_limit_is_not_solved():
    game = Game("sin(2 pi x)", 0.1, "m", grid=(1000, 1000), drift=[1, 0])
    best_answer(replace(game, grid=(8, 8)), accuracy=0.1, memory_limit=10)  # to load what it uses
    tracemalloc.start()
    with pytest.raises(NotConverged, match="memory_limit") as refusal:
        ergomfg.solve(game, accuracy=1e-3, memory_limit=1e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert refusal.value.solution.m.shape == (1000, 1000)
    assert np.isnan(refusal.value.solution.m).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"grid": (250, 250)},
        {"grid": (250, 250), "potential": "|x - 0.5| + sin(2 pi y)"},
        {"grid": (150, 150), "objective": "social", "hamiltonian": "p^2 / (2 + m)"},
        {"grid": (40, 40, 40), "potential": "cos(2 pi (x + y + z))"},
        {"grid": (16, 16), "horizon": Horizon(1, 8, "2 + cos(2 pi y)")},
        {"grid": (16, 16), "hamiltonian": "p^1.5 / (2 + m)"},
    ],
    ids=str,
)
def test_the_memory_limit_holds(changes):
    parts = {"potential": "sin(2 pi x) cos(2 pi y)", "viscosity": 0.1, "coupling": "m"} | changes
    game = Game(**parts)
    best_answer(replace(game, grid=[6] * len(game.shape)), accuracy=0.3)  # to load what it uses
    tracemalloc.start()
    best_answer(game, accuracy=1e-7, memory_limit=2.5e7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5e7


@pytest.mark.parametrize("potential", ["sin(2 pi x)", "|x - 0.5|"])
def test_the_time_limit_stops_a_solve_that_is_running(potential):
    calls = []

    def slow(m):
        calls.append(time.sleep(delay))
        return m

    delay = 0.0
    game = Game(potential, 0.1, slow, grid=32, drift=[0.3])
    delay = 0.05
    calls.clear()
    with pytest.raises(NotConverged, match="time_limit"):
        ergomfg.solve(game, accuracy=1e-8, time_limit=0.3)
    assert len(calls) < 30  # a whole solve makes hundreds


@pytest.mark.parametrize("flags", [["--time-limit", "1e-6"], ["--memory-limit", "10"]])
def test_the_command_reports_a_limit_that_allows_no_answer(flags, tmp_path, capsys):
    path = tmp_path / "game.yaml"
    path.write_text("{grid: [32], viscosity: 0.1, potential: sin(2 pi x), coupling: m}")
    assert main(["solve", str(path), "--accuracy", "1e-3", *flags]) == 1
    assert "_limit" in capsys.readouterr().err
