"""Smooth games, which go to spectral collocation, against solutions that are known otherwise."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import i0, i1

import ergomfg
from ergomfg import Domain, Game, Horizon, PowerEntropy
from ergomfg.continuous import accuracy as ways
from ergomfg.continuous.collocation import statement
from ergomfg.continuous.collocation.axes import Axis, Kind, Span
from ergomfg.continuous.collocation.kernels import Integral, Kernel
from ergomfg.continuous.collocation.nodes import Nodes
from ergomfg.games.functions import function_of

WALLS = Domain(boundary="walls")
RING = Game("sin(2 pi x)", 0.1, "m", grid=[32])


def is_collocated(solution):
    return any("spectral collocation" in note for note in solution.notes)


def collocated(game, accuracy=1e-8, **options):
    solution = ergomfg.solve(game, accuracy=accuracy, threads=1, **options)
    assert is_collocated(solution), solution.notes
    assert max(solution.discretisation_error().values()) <= accuracy
    return solution


def assert_near(found, exact, accuracy=1e-8):
    np.testing.assert_allclose(found, exact + 0 * found, 0, accuracy)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(25, 60), st.sampled_from([Kind.PERIODIC, Kind.BOUNDED]))
def test_an_axis_differentiates_integrates_and_interpolates(size, kind):
    span = Span("x", -1.0, 1.0, kind)
    axis, places = Axis(span, span.valid_size(size)), np.linspace(-1, 1, 11)
    values = np.sin(np.pi * axis.places) + 2
    assert_near(axis.derivative @ values, np.pi * np.cos(np.pi * axis.places), 1e-10)
    assert_near(axis.weights @ values, 4, 1e-12)
    assert_near(axis.interpolation(places) @ values, np.sin(np.pi * places) + 2, 1e-12)
    assert_near(axis.weights @ axis.divergence @ np.exp(axis.places), 0, 1e-10)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_kernel_that_is_no_product_gives_the_direct_sum(transposed):
    kernel = function_of("kernel", "exp(x sin(2 pi y)) / (2 + x)", "xy", {})
    spans = [Span("x", 0.0, 1.0, Kind.BOUNDED), Span("y", 0.0, 1.0, Kind.PERIODIC)]
    nodes = Nodes(spans, (8, 7))
    x, y = (np.broadcast_to(line, nodes.shape).ravel() for line in nodes.places.values())
    matrix = kernel({"x": x[:, None] - x, "y": y[:, None] - y})
    field = np.random.default_rng(0).random(nodes.shape)
    direct = (matrix.T if transposed else matrix) @ (field * nodes.weights).ravel()
    found = Integral(Kernel(kernel, spans, (40, 41), 1e-14), nodes)(field, transposed)
    assert_near(found.ravel(), direct, 1e-12)


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_a_product_of_waves_with_its_velocity_flux_and_cost(boundary, axes):
    """u = Σ 0.05 cos kx and m ∝ exp(-u/ν), with f = log m. Then V follows from HJB."""
    nu, k = 0.2, np.pi * (1 if boundary == "walls" else 2)
    wave = f"{(nu * k * k + 1 / nu) * 0.05} cos({k} X) + ({0.05 * k} sin({k} X))^2 / 2"
    potential = " + ".join(wave.replace("X", axis) for axis in axes)
    game = Game(potential, nu, "log", grid=[6] * len(axes), domain=Domain(boundary=boundary))
    solution, places = collocated(game), np.array(ergomfg.coordinates(game.shape, game.domain))
    u, total = 0.05 * np.cos(k * places).sum(axis=0), i0(0.05 / nu) ** len(axes)
    velocity = 0.05 * k * np.sin(k * places)
    assert_near(solution.u, u)
    assert_near(solution.m, np.exp(-u / nu) / total)
    assert_near(solution.velocity[0::2] + solution.velocity[1::2], velocity)
    assert_near(solution.flow, velocity * np.exp(-u / nu) / total)
    assert_near(np.array([solution.ergodic_constant, solution.cost]), -np.log(total))


@pytest.mark.parametrize("size", [32, 33])
def test_an_array_on_a_torus_is_its_fourier_series(size):
    game = replace(RING, potential="sin(2 pi x) + cos(6 pi x)", grid=size)
    assert_near(collocated(replace(game, potential=game.potential.copy())).m, collocated(game).m)


def test_a_drift_in_m_gives_viscous_burgers():
    """Without costs u = 0. With φ a solution of the heat equation, m = 1 - ν φₓ/φ."""
    nu, k = 0.1, 2 * np.pi
    horizon = Horizon(0.3, 3, f"1 + {nu * k / 2} sin({k} x) / (1 + cos({k} x) / 2)")
    game = Game(0, nu, None, grid=16, drift=["m - 1 - (m - 1) / m"], horizon=horizon)
    fading = np.exp(-nu * k * k * horizon.times)[:, None] / 2
    (x,) = game.mesh.axes
    exact = 1 + nu * k * fading * np.sin(k * x) / (1 + fading * np.cos(k * x))
    assert_near(collocated(game).m, exact)


@pytest.mark.parametrize(
    "viscosity", ["0.2 + 0.1 cos(2 pi x)", {"x": "0.2 + 0.1 cos(2 pi x)", "y": 1}]
)
def test_noise_that_varies_is_itos(viscosity):
    """Without costs, νm is constant."""
    game = Game(0, viscosity, None, grid=(12, 4))
    nu = 0.2 + 0.1 * np.cos(2 * np.pi * game.mesh.axes[0])[:, None]
    assert_near(collocated(game).m, np.sqrt(0.03) / nu)


def test_a_steady_flow_to_both_ends():
    """Without costs, -ν m″ = 1 + x between the exits at 0 and 1."""
    domain = Domain([-0.25, 1.25], "walls", exits="x < 0 or x > 1", entries="1 + x")
    game = Game(0, 0.5, None, grid=18, domain=domain)
    solution, (x,) = collocated(game), game.mesh.axes
    assert_near(solution.m, (4 * x / 3 - x**2 - x**3 / 3) * (x > 0) * (x < 1))
    assert_near(solution.mass_by_exit, np.array([2 / 3, 5 / 6]))
    assert_near(solution.mass, 1 / 4)


GENERAL = {
    "entries": {"domain": Domain(entries="(1 + sin(2 pi x)) t"), "discount": 0.4},
    "terminal cost in m": {"horizon": Horizon(0.5, 4, "2 + cos(2 pi x)", "0.2 m")},
    "final density": {
        "horizon": Horizon(0.5, 4, "2 + cos(2 pi x)", final_density="3 + sin(2 pi x)"),
        "discount": 0.4,
    },
    "data in t": {"potential": "sin(2 pi (x - t))", "hamiltonian": "p^2 / (2 + t + m)"},
    "averages": {
        "coupling": "m + near + side cos(2 pi x)",
        "averages": {"near": {"kernel": "exp(sin(2 pi x))"}, "side": {"of": "m^2 cos(2 pi x)"}},
    },
    "noise in m": {"viscosity": "0.1 + 0.05 m"},
    "populations": {
        "populations": {"a": {"coupling": "m + m_b / 2"}, "b": {"mass": 0.5, "drift": [0.3]}},
    },
    "planner": {
        "objective": "social",
        "hamiltonian": "p^2 / (2 + m_total)",
        "averages": {"near": {"kernel": "exp(sin(2 pi x))", "of": "m_a"}},
        "populations": {"a": {"terminal_cost": "0.1 m_b + 0.2 m"}, "b": {"coupling": "m + near"}},
    },
}


@pytest.mark.parametrize("name", GENERAL)
def test_each_term_agrees_with_the_extrapolated_scheme(name, monkeypatch):
    base = {"potential": "0.5 sin(2 pi x)", "viscosity": 0.1, "coupling": "m", "grid": 8}
    game = Game(**base | {"horizon": Horizon(0.5, 4, "2 + cos(2 pi x)")} | GENERAL[name])
    solution = collocated(game, 1e-5)
    monkeypatch.setattr(ways, "WAYS", ways.WAYS[-1:])
    other = ergomfg.solve(game, accuracy=3e-3, threads=1)
    assert not is_collocated(other)
    for own, theirs in zip(solution.members, other.members, strict=True):
        for quantity in ("m", "u", "mass", "cost"):
            assert_near(getattr(own, quantity), getattr(theirs, quantity), 3e-3)
        assert_near(own.toll[1:], theirs.toll[1:], 2e-2)
    for average, values in solution.averages.items():
        assert_near(values, other.averages[average], 3e-3)


def test_a_planner_doubles_a_linear_coupling_and_does_not_count_the_toll():
    """u = a cos 2πx and m ∝ exp(-u/ν) solve the game with 2m for m. The toll is m."""
    nu, a = 0.2, 0.1
    m = f"exp(-{a / nu} cos(2 pi x)) / {i0(a / nu)}"
    potential = f"{nu * a} (2 pi)^2 cos(2 pi x) + ({2 * a} pi sin(2 pi x))^2 / 2 - 2 {m}"
    game = Game(potential, nu, "m", grid=16, objective="social")
    solution = collocated(game)

    def density(x):
        return np.exp(-a / nu * np.cos(2 * np.pi * x)) / i0(a / nu)

    assert_near(solution.m, density(game.mesh.axes[0]))
    assert_near(solution.toll, density(game.mesh.axes[0]))
    assert_near(solution.cost, -quad(lambda x: density(x) ** 2, 0, 1)[0])


def test_an_average_has_the_accuracy():
    game = Game(
        0, 0.2, None, grid=8, drift=["sin(2 pi x)"], averages={"order": {"of": "m cos(2 pi x)"}}
    )
    b = 1 / (0.4 * np.pi)  # m ∝ exp(-b cos 2πx)
    assert_near(collocated(game).averages["order"], -i1(b) / i0(b))


@pytest.mark.parametrize(
    "changes",
    [
        {"potential": "|x - 0.5|"},
        {"potential": "x"},
        {"potential": "sin(2 pi x) + 0.01 exp(-((x - 0.7137) / 0.001)^2)"},
        {"max_density": 1.3},
        {"hamiltonian": "p^1.5"},
        {"hamiltonian": "p^3"},
        {"coupling": "m + 3 max(m - 1, 0)"},
        {"coupling": "m + near", "averages": {"near": {"kernel": "exp(-5 |x|)"}}},
    ],
    ids=str,
)
def test_a_game_that_is_not_smooth_is_extrapolated_and_a_note_says_so(changes):
    solution = ergomfg.solve(
        replace(RING, **changes), accuracy=1e-5 if "coupling" in changes else 1e-3
    )
    assert not is_collocated(solution)
    assert any("Extrapolated" in note for note in solution.notes)


def test_a_term_that_collocation_does_not_know_is_not_left_out(monkeypatch):
    game = replace(RING, drift=["0.5 cos(2 pi x)"])
    exact = collocated(game)
    monkeypatch.setattr(statement, "_KNOWN_KEYS", statement._KNOWN_KEYS - {"drift"})
    solution = ergomfg.solve(game, accuracy=1e-4)
    assert not is_collocated(solution)
    assert_near(solution.m, exact.m, 1e-4)


def test_a_game_with_several_equilibria_and_no_guess_follows_the_plain_solve():
    crowds = {"a": {"coupling": "m + 3 m_b", "potential": "x / 20"}, "b": {"coupling": "m + 3 m_a"}}
    game = Game(0, 0.15, grid=60, domain=WALLS, populations=crowds)
    solution = collocated(game)
    assert "may not be unique" in " ".join(solution.notes)
    assert_near(solution.members[0].m, ergomfg.solve(game).members[0].m, 0.1)


def test_a_start_keeps_its_pattern_along_an_axis_that_nothing_else_depends_on():
    def game(**guess):
        crowds = {"a": {"coupling": "m + 1.4 m_b", **guess}, "b": {"coupling": "m + 1.4 m_a"}}
        room = Domain([(0, 0.3), (0, 1)], "walls")
        return Game("x / 10", 0.15, grid=(6, 24), domain=room, populations=crowds)

    start = ergomfg.solve(game(guess="exp(2 cos(pi y))"))
    assert np.ptp(start.members[0].m, axis=1).min() > 0.5
    assert_near(collocated(game(), 1e-4, start=start).members[0].m, start.members[0].m, 0.25)


def test_a_planned_game_whose_noise_varies_is_a_whole_solution(tmp_path):
    game = replace(RING, viscosity="0.1 + 0.05 m", objective="social")
    solution = collocated(game)
    solution.save(tmp_path / "a.npz")
    loaded = ergomfg.load(tmp_path / "a.npz")
    for name in ("m", "u", "w", "toll", "cost"):
        np.testing.assert_equal(getattr(loaded, name), getattr(solution, name))
    assert loaded.sample_paths(3, duration=0.1) is not None
    fine = ergomfg.solve(replace(game, grid=32 * 256))
    assert_near(solution.m, fine.m[::256], 1e-3)
    assert_near(solution.toll, fine.toll[::256], 2e-3)
    assert_near(solution.cost, fine.cost, 1e-3)


def test_a_callback_sees_each_set_of_nodes_on_the_games_grid():
    seen = []
    solution = collocated(RING, callback=lambda k, iterate: seen.append((k, iterate.m)))
    assert [k for k, _ in seen] == list(range(1, len(seen) + 1)) and len(seen) > 2
    assert_near(seen[-1][1], solution.m, 1e-14)


def test_the_estimate_of_a_smooth_games_error_is_close():
    game = Game("sin(2 pi x) cos(2 pi y)", 0.1, PowerEntropy(1.5), grid=(48, 40))
    plain, exact = ergomfg.solve(game), collocated(game)
    estimate = plain.discretisation_error()
    assert estimate["m"] == pytest.approx(abs(plain.m - exact.m).max(), rel=0.05)
    assert estimate.extrapolated_ergodic_constant == pytest.approx(exact.ergodic_constant, abs=1e-5)


def test_it_keeps_to_the_memory_limit():
    game = Game("sin(2 pi x) cos(2 pi y) cos(2 pi z)", 0.03, "m", grid=(8, 8, 8))
    ergomfg.solve(game, accuracy=0.1)  # to load all that it uses
    tracemalloc.start()
    with pytest.raises(ergomfg.NotConverged, match="memory_limit") as refusal:
        ergomfg.solve(game, accuracy=1e-11, memory_limit=2e7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7
    assert refusal.value.solution.discretisation_error()["m"] < 0.1
