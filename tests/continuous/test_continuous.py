"""`solve(game, accuracy=...)` against solutions of the continuous game that are known otherwise."""

import json
import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_bvp

import ergomfg
from benchmarks.continuous_games import continuous_game
from ergomfg import Domain, Game, Horizon, InvalidInput, NotConverged, PowerEntropy
from ergomfg.cli import main
from ergomfg.continuous import accuracy as ways
from ergomfg.continuous.extrapolation.richardson import limit
from ergomfg.continuous.measuring import at_nodes

WALLS = Domain(boundary="walls")
W = "(sin(2 pi x) + sin(2 pi y) + cos(4 pi x))"
RING = Game("sin(2 pi x)", 0.1, "m", grid=[32])


@pytest.fixture(params=["any way", "extrapolation"])
def accuracy_of(request, monkeypatch):
    """Smooth games are asked for 1e-8, and then for less with collocation switched off."""
    if request.param == "any way":
        return lambda loose: 1e-8
    monkeypatch.setattr(ways, "WAYS", ways.WAYS[-1:])
    return lambda loose: loose


def assert_within(solution, accuracy, **exact):
    assert (solution.status, solution.accuracy) == ("converged", accuracy)
    estimate = solution.discretisation_error()
    assert estimate.resolved
    assert max(estimate.values()) <= accuracy
    for name, values in exact.items():
        np.testing.assert_allclose(getattr(solution, name), values, 0, accuracy, err_msg=name)


def places(game):
    return np.meshgrid(game.horizon.times, game.mesh.axes[0], indexing="ij")


@pytest.mark.parametrize(
    ("game", "accuracy", "constant"),
    [
        (Game(f"-{W}/2", 0.1, PowerEntropy(1.5, 0.1), grid=(32, 32)), 1e-8, 0.88695927367),
        (Game(f"-{W}/2", 0.02, PowerEntropy(1.5, 0.1), grid=(32, 32)), 1e-8, 0.82369398169),
        (Game(f"-{W}", 1, "m^2", "p^2", grid=(20, 20)), 1e-7, 0.9784025),
        (Game(f"-{W}", 0.1, "m^2", "p^2", grid=(20, 20)), 1e-7, 1.1072935),
    ],
)
def test_the_constants_of_a_spectral_solver(game, accuracy, constant):
    assert_within(ergomfg.solve(game, accuracy=accuracy), accuracy, ergodic_constant=constant)


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.floats(0.1, 1), st.integers(5, 70), st.integers(2, 8))
def test_a_manufactured_solution_between_walls(nu, size, digits):
    """u = 0.3 cos πx and m ∝ exp(-u/ν), with f = log m. Then V follows from HJB."""
    potential = f"({nu} pi^2 + 1/{nu}) * 0.3 cos(pi x) + (0.3 pi sin(pi x))^2 / 2"
    game, accuracy = Game(potential, nu, "log", grid=size, domain=WALLS), 10.0**-digits
    (x,), total = game.mesh.axes, quad(lambda x: np.exp(-0.3 * np.cos(np.pi * x) / nu), 0, 1)[0]
    u, velocity = 0.3 * np.cos(np.pi * x), 0.3 * np.pi * np.sin(np.pi * x)
    solution, m = ergomfg.solve(game, accuracy=accuracy), np.exp(-u / nu) / total
    assert_within(solution, accuracy, m=m, u=u, ergodic_constant=-np.log(total), mass=1)
    np.testing.assert_allclose(solution.velocity[0], velocity, 0, 10 * accuracy)
    np.testing.assert_allclose(solution.flow[0], m * velocity, 0, 10 * accuracy)
    assert (solution.w[0] >= 0).all() and (solution.w[1] <= 0).all()


@pytest.mark.parametrize("has_exit", [False, True])
def test_a_horizon_without_coupling(has_exit, accuracy_of):
    """The Hopf-Cole transformation gives two heat equations."""
    nu, k, one = 0.2, np.pi / (1 + has_exit), 1 - has_exit
    start = f"(1 + {0.5 * np.exp(-nu * k * k)} cos({k} x)) |{one} + 0.4 cos({k} x)|"
    horizon = Horizon(1, 5, start, f"-{2 * nu} log(1 + 0.5 cos({k} x))")
    domain = Domain([0, 1.25], "walls", exits="x > 1") if has_exit else WALLS
    game = Game(0, nu, None, grid=20, domain=domain, horizon=horizon)

    def phi(t, x):
        return 1 + 0.5 * np.exp(-nu * k * k * (1 - t)) * np.cos(k * x)

    def crowd(x, t):
        return phi(t, x) * (one + 0.4 * np.exp(-nu * k * k * t) * np.cos(k * x))

    t, x = places(game)
    masses = np.array([quad(crowd, 0, 1, args=(now,))[0] for now in horizon.times])
    m, u = crowd(x, t) / masses[0] * (x < 1), -2 * nu * np.log(phi(t, x)) * (x < 1)
    accuracy, mass = accuracy_of(1e-5), masses / masses[0]
    assert_within(
        ergomfg.solve(game, accuracy=accuracy), accuracy, m=m, u=u, mass=mass, mass_left=1 - mass
    )


def test_a_gaussian_that_narrows():
    nu, kappa, q, first = 0.2, 0.3, 1.0, 0.3

    def rates(_, y):
        a, s, _ = y
        return [
            a * a - q + kappa / s,
            2 * nu - 2 * a * s,
            kappa / 2 * np.log(2 * np.pi * s) - nu * a,
        ]

    def ends(start, end):
        return [end[0] - 0.5, start[1] - first, end[2]]

    found = solve_bvp(rates, ends, np.linspace(0, 1, 50), np.full((3, 50), 0.3), tol=1e-9)
    horizon = Horizon(1, 4, f"exp(-x^2 / {2 * first})", "x^2 / 4")
    domain = Domain([-4, 4], "walls")
    game = Game("x^2 / 2", nu, f"{kappa} log(m)", grid=20, domain=domain, horizon=horizon)
    _, x = places(game)
    a, s, c = found.sol(horizon.times)[..., None]
    solution = ergomfg.solve(game, accuracy=1e-7)
    assert_within(solution, 1e-7, m=np.exp(-x * x / (2 * s)) / np.sqrt(2 * np.pi * s))
    inner = abs(x) < 2  # the walls are felt near them
    np.testing.assert_allclose(solution.u[inner], (a * x * x / 2 + c)[inner], 0, 1e-3)
    assert solution.m.min() > 0


def test_a_parabola_that_spreads_without_viscosity():
    R = 0.25 ** (2 / 3)  # for the mass 1
    horizon = Horizon(1, 4, f"max({R} - x^2 / 9, 0)", f"-x^2 / 6 - {3 * R * 2 ** (1 / 3)}")
    game = Game(0, 0, "m", grid=16, domain=Domain([-3.2, 3.2], "walls"), horizon=horizon)
    t, x = places(game)
    m = np.maximum(R * (1 + t) ** (-2 / 3) - x * x / (9 * (1 + t) ** 2), 0)
    solution = ergomfg.solve(game, accuracy=2e-2)
    assert_within(solution, 2e-2, m=m)
    u = -x * x / (3 * (1 + t)) - 3 * R * (1 + t) ** (1 / 3)
    np.testing.assert_allclose(solution.u[m > 0], u[m > 0], 0, 2e-2)


def test_optimal_transport(accuracy_of):
    horizon = Horizon(1, 4, "x + 0.5", final_density=1)
    game = Game(0, 0, None, grid=10, domain=WALLS, horizon=horizon)
    t, y = places(game)
    x = 2 * y / (1 - t / 2 + np.sqrt((1 - t / 2) ** 2 + 2 * t * y))  # y = x + t (x² - x)/2
    accuracy = accuracy_of(1e-4)
    solution = ergomfg.solve(game, accuracy=accuracy)
    assert_within(solution, accuracy, m=(x + 0.5) / (1 + t * (x - 0.5)))
    assert 2 * solution.cost == pytest.approx(1 / 120, abs=accuracy / 10)


def two_levels(edge, nu=0.1):
    """V = (x > edge) and f = log m between walls: -2ν²φ″ + (V + log φ² - λ) φ = 0, in two parts."""
    widths = np.array([[edge], [1 - edge]])

    def rates(_, y, p):
        bend = (np.array([[0], [1]]) + np.log(y[:2] ** 2) - p[0]) * y[:2] / (2 * nu * nu)
        return np.vstack([widths * y[2:4], widths * bend, (widths * y[:2] ** 2).sum(axis=0)])

    def ends(a, b, _):
        return [a[2], b[3], b[0] - a[1], b[2] - a[3], a[4], b[4] - 1]

    guess = np.ones((5, 99)) * [[1], [1], [0], [0], [0]]
    found = solve_bvp(rates, ends, np.linspace(0, 1, 99), guess, [0.5], tol=1e-8, max_nodes=9999)
    return found.p[0], lambda x: np.where(
        x < edge, found.sol(x / edge)[0], found.sol((x - edge) / (1 - edge))[1]
    )


@pytest.mark.parametrize(
    ("edge", "accuracy"), [(0.37, 1e-7), (0.5003, 1e-4), (0.5 + 1 / 7e3, 3e-5), (2**-0.5, 1e-3)]
)
def test_a_jump_is_where_the_formula_has_it(edge, accuracy):
    """Nested grids would all put the middle two at 0.5, and agree."""
    constant, phi = two_levels(edge)
    game = Game(lambda x: x > edge, 0.1, "log", grid=32, domain=WALLS)
    solution = ergomfg.solve(game, accuracy=accuracy)
    assert_within(solution, accuracy, ergodic_constant=constant, m=phi(game.mesh.axes[0]) ** 2)


@pytest.mark.parametrize("kink", [0.3, 0.70085, 0.3003, 2**-0.5])
@pytest.mark.parametrize(("accuracy", "memory_limit"), [(2e-7, 4e9), (1e-6, 3e6)])
def test_a_kink_is_where_the_formula_has_it(kink, accuracy, memory_limit):
    """Without viscosity, m = exp(λ - V). Nested grids would put the middle two at a round place."""
    game = Game(f"2 |x - {kink}|", 0, "log", grid=20, domain=WALLS)
    total = 1 - (np.exp(-2 * kink) + np.exp(2 * kink - 2)) / 2
    solution = ergomfg.solve(game, accuracy=accuracy, memory_limit=memory_limit)
    assert_within(solution, accuracy, m=np.exp(-game.potential) / total)


def test_data_that_do_not_fit_the_walls(monkeypatch):
    """A thin layer forms at the last time. Four grids agree on it by chance, at 240 nodes."""
    monkeypatch.setattr(ways, "WAYS", ways.WAYS[-1:])
    game, accuracy = continuous_game("horizon", 36)
    with pytest.raises(NotConverged) as failure:
        ergomfg.solve(game, accuracy=accuracy, memory_limit=2e7)
    best = failure.value.solution
    coarse, fine = (
        ergomfg.solve(replace(game, grid=20 * k, horizon=replace(game.horizon, steps=40 * k))).m
        for k in (9, 15)
    )
    exact = 2.5 * fine[::60, 7::15] - 1.5 * coarse[::36, 4::9]
    assert accuracy < abs(best.m - exact).max() < best.discretisation_error()["m"]


@pytest.mark.parametrize("bump", ["-exp(-((x - 0.3712) / 0.001)^2)", "-(0.371234 < x < 0.372876)"])
def test_a_bump_between_all_nodes_is_not_missed(bump):
    game = Game(bump, 0.1, "m", grid=16)
    fine = ergomfg.solve(replace(game, grid=2**16))
    assert np.ptp(fine.m) > 5e-3
    assert_within(ergomfg.solve(game, accuracy=1e-3), 1e-3, m=fine.m[:: 2**12])


def test_a_cap_and_a_vacuum_bound_the_density():
    game = Game("3 sin(2 pi x)", 0.02, "m", max_density=2, grid=40)
    solution, fine = ergomfg.solve(game, accuracy=1e-3), ergomfg.solve(replace(game, grid=40_000))
    assert_within(solution, 1e-3, m=fine.m[::1000], u=fine.u[::1000])
    assert 0 <= solution.m.min() < 1e-6 and 2 - 1e-9 < solution.m.max() <= 2
    np.testing.assert_allclose(solution.pressure, fine.pressure[::1000], 0, 1e-2)


def test_u_is_not_granted_across_a_deep_vacuum():
    game = Game("3 cos(4 pi x) + x", 0.1, "m", grid=20, domain=WALLS)
    coarse, fine = (ergomfg.solve(replace(game, grid=20 * k), tol=1e-10).u for k in (15, 45))
    assert_within(
        ergomfg.solve(game, accuracy=1e-2), 1e-2, u=1.5 * fine[22::45] - coarse[7::15] / 2
    )
    with pytest.raises(NotConverged, match="offset of u between wells") as failure:
        ergomfg.solve(replace(game, viscosity=0.003), accuracy=1e-2)
    assert failure.value.solution.discretisation_error()["m"] < 1e-2


def test_a_room_keeps_its_obstacles():
    domain = Domain(None, "walls", "|x - 0.5| < 0.1 and y < 0.6")
    game = Game("x", 0.2, "m", grid=(10, 10), domain=domain)
    solution = ergomfg.solve(game, accuracy=2e-3)
    coarse, fine = (ergomfg.solve(replace(game, grid=(10 * k, 10 * k))).m for k in (15, 29))
    assert_within(solution, 2e-3, m=(29 * fine[14::29, 14::29] - 15 * coarse[7::15, 7::15]) / 14)


def test_an_array_is_interpolated_and_a_note_says_so():
    solution = ergomfg.solve(replace(RING, potential=RING.potential.copy()), accuracy=1e-6)
    exact = ergomfg.solve(RING, accuracy=1e-8)
    assert_within(solution, 1e-6, m=exact.m)
    assert "potential" in solution.notes[0] and "interpolates" in solution.notes[0]
    assert "interpolates" not in " ".join(exact.notes)


def test_an_axis_that_nothing_depends_on_is_not_refined():
    solution = ergomfg.solve(replace(RING, grid=(32, 9)), accuracy=1e-8, memory_limit=1e7)
    assert_within(solution, 1e-8, m=np.tile(ergomfg.solve(RING, accuracy=1e-9).m, (9, 1)).T)


@pytest.mark.parametrize(("size", "steps", "larger"), [(128, 4, "time"), (8, 128, "space")])
def test_a_horizon_says_whether_space_or_time_holds_the_error(size, steps, larger):
    game = replace(RING, grid=size, horizon=Horizon(1, steps, "2 + cos(2 pi x)"))
    plain, solution = ergomfg.solve(game), ergomfg.solve(game, accuracy=5e-3)
    assert f"{larger} holds the larger error" in " ".join(solution.notes)
    error = max(abs(plain.m - solution.m).max(), abs(plain.u - solution.u).max())
    assert error / 3 < getattr(solution.discretisation_error(), larger) < 3 * error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"memory_limit": 5e7}, "memory_limit is 5e.07.*cap that binds"),
        ({"time_limit": 0.5}, "time_limit"),
        ({"tol": 1e-2}, "only to tol 0.01"),
    ],
)
def test_a_refusal_comes_early_with_the_best_answer_and_the_cause(options, cause):
    game = Game(f"-{W}/2", 0.1, "m", max_density=1.3, grid=(16, 16))
    ergomfg.solve(game)  # compile
    started = time.process_time()
    with pytest.raises(NotConverged, match=cause) as failure:
        ergomfg.solve(game, accuracy=1e-9, threads=1, **options)
    assert time.process_time() - started < 10
    best = failure.value.solution
    assert (best.status, best.accuracy, best.m.shape) == ("inaccurate", None, (16, 16))
    if "memory_limit" in options:
        assert 1e-9 < best.discretisation_error()["m"] < 0.1


def test_a_solve_that_fails_is_named():
    with pytest.raises(NotConverged, match="iteration limit") as failure:
        ergomfg.solve(RING, accuracy=1e-4, max_iter=2)
    assert failure.value.solution.m.shape == (32,)


@pytest.mark.parametrize(
    "options",
    [
        {"accuracy": 0},
        {"accuracy": "1e-3"},
        {"accuracy": 1e-3, "time_limit": -1},
        {"accuracy": 1e-3, "stop": "relative-change"},
        {"accuracy": 1e-3, "method": "nonsense"},
        {"accuracy": 1e-3, "callback": 3},
        {"accuracy": 1e-3, "tol": -1},
        {"accuracy": 1e-3, "unknown": 1},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InvalidInput):
        ergomfg.solve(RING, **options)


def test_costs_may_have_any_unit():
    """Multiplying f and V by k², and ν by k, multiplies u by k and leaves m as it is."""
    exact = ergomfg.solve(RING, accuracy=1e-9)
    solution = ergomfg.solve(Game("1e6 sin(2 pi x)", 100, "1e6 m", grid=32), accuracy=0.1)
    assert_within(solution, 0.1, u=1e3 * exact.u, ergodic_constant=1e6 * exact.ergodic_constant)


def test_the_papers_methods_serve_too():
    exact = ergomfg.solve(RING, accuracy=1e-8)
    assert_within(ergomfg.solve(RING, "dfb1", accuracy=1e-4), 1e-4, m=exact.m)


def test_it_is_a_whole_solution(tmp_path):
    domain = Domain(None, "walls", exits="x > 0.9")
    game = Game(1, 0.2, "m", grid=20, domain=domain, horizon=Horizon(0.5, 4, "x < 0.4"))
    solution = ergomfg.solve(game, accuracy=1e-2)
    np.testing.assert_allclose(solution.m[0], 2.5 * (game.mesh.axes[0] < 0.4))
    solution.save(tmp_path / "a.npz")
    loaded = ergomfg.load(tmp_path / "a.npz")
    for name in ("m", "u", "w", "velocity", "mass", "mass_left", "cost", "accuracy", "notes"):
        np.testing.assert_equal(getattr(loaded, name), getattr(solution, name))
    assert loaded.discretisation_error() == solution.discretisation_error()
    figure = loaded.plot(tmp_path / "a.png", paths=loaded.sample_paths(5))
    assert any("within 0.01" in panel.get_title() for panel in figure.axes)
    assert loaded.to_xarray().attrs["accuracy"] == 1e-2
    np.testing.assert_array_equal(loaded.to_xarray()["m"], solution.m)
    np.testing.assert_allclose(ergomfg.solve(game, start=loaded).m, ergomfg.solve(game).m, 0, 1e-7)


def test_the_command_takes_a_flag_or_a_key(tmp_path, capsys):
    path = tmp_path / "game.yaml"
    path.write_text(
        "{grid: [32], viscosity: 0.1, potential: sin(2 pi x), coupling: m, accuracy: 1e-7}"
    )

    def report(*flags):
        status = main(["solve", str(path), "--json", *flags])
        return status, json.loads(capsys.readouterr().out)

    exact = ergomfg.solve(RING, accuracy=1e-9).ergodic_constant
    for flags, accuracy in ([], 1e-7), (["--accuracy", "1e-3"], 1e-3):
        status, found = report(*flags)
        assert (status, found["accuracy"]) == (0, accuracy)
        assert (
            abs(found["ergodic_constant"] - exact) < found["discretisation_error"]["m"] < accuracy
        )
    status, found = report("--memory-limit", "1e5", "--accuracy", "1e-14")
    assert (status, found["status"], found["accuracy"]) == (1, "inaccurate", None)
    assert 1e-14 < found["discretisation_error"]["m"] < 1e-2


@settings(derandomize=True, deadline=None)
@given(st.floats(0.4, 4), st.floats(-1, 1))
def test_the_estimate_covers_an_error_of_any_order(order, first):
    h = 1 / np.array([16, 24, 32, 48, 64, 96, 128])
    values = list(first * h * (order > 1.3) + h**order)
    found = limit(h, values, 4)
    assert abs(found.of(values)) <= found.error + 1e-14


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(3, 9), st.sampled_from([10, 20, 30]))
def test_interpolation_keeps_cubics_and_never_crosses_a_wall(k, size):
    def cubic(mesh):
        x, y = np.meshgrid(*mesh.axes, indexing="ij")
        return (x**3 - x * y * y + y) * np.where(x < 0.45, 1, np.where(y < 0.6, 50, np.nan)), x, y

    domain = Domain(None, "walls", "0.4 < x < 0.5 and y < 0.8")
    source, target = (Game(0, 1, "m", grid=(n, n), domain=domain).mesh for n in (10 * k, size))
    field, (exact, _, y) = np.nan_to_num(cubic(source)[0]), cubic(target)
    below = target.pack(y < 0.4)
    found = at_nodes(field, source, target)
    np.testing.assert_allclose(found[below], target.pack(exact)[below], 0, 1e-11)


def test_the_manuals_examples_run(capsys):
    page = (Path(__file__).parents[2] / "docs/accuracy.md").read_text("utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "out of reach" in capsys.readouterr().out
