"""The independent check passes every kind of game, and sees a fault in each of its parts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ergomfg
from ergomfg import Domain, Game, Horizon, PowerEntropy
from reproduction.checks import equations
from reproduction.checks.cells import Cells

ROOM = Domain([[0, 2], [0, 1]], "walls", "(x - 1.2)^2 + (y - 0.4)^2 < 0.05")
EXIT = replace(ROOM, exits="(x > 1.9) * (y > 0.5)")
CHANNEL = Domain(None, ["periodic", "walls", "walls"])
CORRIDOR = Domain([[-1, 2]], "walls")
CROWD, WELL = PowerEntropy(2), "10 cos(2 pi x)"
GAMES = {
    "channel": lambda: Game("y sin(2 pi x) + z", 0.1, CROWD, grid=(6, 5, 4), domain=CHANNEL),
    "room": lambda: Game(
        "(x - 1.6)^2", 0.05, "(1 + y) m^2", max_density="0.6 + y/2", grid=(16, 8), domain=ROOM
    ),
    "evacuation": lambda: Game(
        "1 + t y",
        0.05,
        "(1 + t + x) m",
        max_density="2 - t/4",
        grid=(16, 8),
        domain=EXIT,
        horizon=Horizon(2, 6, "x < 0.6", terminal_cost="1 + x"),
    ),
    "planning": lambda: Game(
        0, 0.1, CROWD, grid=30, domain=CORRIDOR, horizon=Horizon(1, 8, "2 - x", None, "1.5 + x")
    ),
    "no noise": lambda: Game(
        "x^2", 0, CROWD, grid=30, domain=CORRIDOR, horizon=Horizon(1, 8, "x < -0.5")
    ),
    "vacuum": lambda: Game(WELL, 0.02, CROWD, grid=200),
    "underflow": lambda: Game(WELL, 0.0003, PowerEntropy(2, 0.001), grid=1500),
}


@cache
def solved(name):
    return ergomfg.solve(GAMES[name](), threads=1)


def failing(game, solution):
    return {name for name, value, limit in equations.checked(game, solution) if not value <= limit}


def moved(solution, field, where, by):
    values = getattr(solution, field).copy()
    values[where] += by
    return replace(solution, **{field: values})


@pytest.mark.parametrize("name", GAMES)
def test_a_sound_solution_passes(name):
    assert failing(GAMES[name](), solved(name)) == set()


@pytest.mark.parametrize(
    ("name", "field", "where", "by", "expected"),
    [
        ("channel", "u", (0, 0, 0), 1e-5, {"hjb", "fokker_planck"}),
        ("channel", "u", ..., 1e-5, {"mean_of_u"}),
        ("channel", "m", (5, 4, 3), -9, {"negative_density", "mass"}),
        ("room", "m", (3, 3), 1e-4, {"fokker_planck", "mass", "log_m"}),
        ("room", "m", (3, 3), np.nan, {"fokker_planck", "mass"}),
        ("room", "pressure", (0, 0), 1e-3, {"hjb", "cap"}),
        ("evacuation", "u", 3, 1e-5, {"hjb"}),
        ("evacuation", "u", (-1, 2, 2), 1e-4, {"terminal_cost"}),
        ("evacuation", "m", (0, 2, 2), 1e-4, {"initial_density", "fokker_planck"}),
        ("evacuation", "m", (4, 2, 2), 1e-4, {"mass", "fokker_planck"}),
        ("evacuation", "m", (4, -1, -1), 1e-12, {"exits"}),
        ("evacuation", "u", (4, -1, -1), 1e-12, {"exits"}),
        ("planning", "m", (-1, 7), 1e-4, {"final_density"}),
        ("planning", "u", (-1, 7), 1e-4, {"hjb"}),
        ("no noise", "u", (2, 3), 1e-4, {"hjb", "fokker_planck"}),
    ],
)
def test_a_corrupted_field_fails(name, field, where, by, expected):
    solution = solved(name)
    assert expected <= failing(solution.game, moved(solution, field, where, by))


def with_domain(game, **changes):
    return replace(game, domain=replace(game.domain, **changes))


def with_horizon(game, **changes):
    return replace(game, horizon=replace(game.horizon, **changes))


@pytest.mark.parametrize(
    ("name", "other", "expected"),
    [
        ("channel", lambda game: replace(game, domain=Domain()), "fokker_planck"),
        ("channel", lambda game: replace(game, domain=Domain(None, "walls")), "fokker_planck"),
        ("room", lambda game: with_domain(game, boundary="periodic"), "hjb"),
        ("room", lambda game: with_domain(game, extent=[[0, 2], [0, 1.001]]), "mass"),
        ("room", lambda game: replace(game, coupling="(1.001 + y) m^2"), "hjb"),
        ("room", lambda game: replace(game, max_density="0.601 + y/2"), "cap"),
        ("evacuation", lambda game: replace(game, coupling="(1 + 1.001 t + x) m"), "hjb"),
        ("evacuation", lambda game: replace(game, potential="1 + (t - 1/3) y"), "hjb"),
        ("evacuation", lambda game: replace(game, max_density="2 - 0.8 t"), "cap"),
        ("evacuation", lambda game: replace(game, viscosity=0.0501), "mass"),
        ("planning", lambda game: with_horizon(game, time=1.001), "fokker_planck"),
        ("planning", lambda game: with_horizon(game, final_density="2 + x"), "final_density"),
    ],
)
def test_the_solution_of_another_game_fails(name, other, expected):
    solution = solved(name)
    assert expected in failing(other(solution.game), solution)


def test_a_solution_that_goes_through_a_thin_wall_fails():
    game = Game("x y", 0.1, CROWD, grid=(12, 12), domain=Domain(None, "walls"))
    walled = replace(game, domain=Domain(None, "walls", "(abs(x - 0.46) < 0.03) * (y < 0.5)"))
    assert {"hjb", "fokker_planck"} <= failing(walled, ergomfg.solve(game))


@pytest.mark.parametrize("name", ["vacuum", "underflow"])
def test_a_fault_where_nobody_is_fails(name):
    solution = solved(name)
    game, depth = solution.game, solution.log_m[0]
    assert depth < (-750 if name == "underflow" else -30)
    assert "fokker_planck_in_log" in failing(game, moved(solution, "solved_log_m", 0, 1e-3))
    raised = replace(game, potential=game.potential + (solution.log_m < depth + 1))
    assert failing(raised, solution) == {"hjb"}
    assert failing(raised, replace(solution, u_certified=False)) == set()  # as an inequality


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.lists(st.tuples(st.integers(2, 5), st.booleans()), min_size=1, max_size=3),
    st.sampled_from([0, 0.3]),
    st.sampled_from([0, 4]),
)
def test_the_distance_to_balance_is_that_of_dense_least_squares(axes, nu, rate):
    shape, rules = zip(*((n, "walls" if walls else "periodic") for n, walls in axes), strict=True)
    cells = Cells(shape, Domain([(0, 2)] * len(shape), rules))
    basis = np.eye(np.prod(shape)).reshape(-1, *shape)
    differences = np.hstack(
        [
            ((cells.beside(basis, way) - basis) * cells.reach(way)).reshape(len(basis), -1)
            for way in cells.ways
        ]
    )
    constraint = np.hstack(
        [rate * np.eye(len(basis)) + nu * differences @ differences.T / 2, differences]
    )
    imbalance = constraint @ np.random.default_rng(0).normal(size=constraint.shape[1])
    least = np.linalg.lstsq(constraint, imbalance, rcond=1e-10)[0]
    found = cells.distance_to_balance(imbalance.reshape(shape), nu, rate)
    assert found == pytest.approx(np.sqrt(least @ least / len(basis)))


@pytest.mark.parametrize("shape", [(40,), (9, 12), (6, 5, 4)])
@pytest.mark.parametrize(
    ("viscosity", "exponent", "cap"),
    [(0.1, 3, None), (0.1, 1.5, None), (0.1, 2, 1.2), (0, 2, None)],
)
def test_the_equations_cover_caps_vacuum_and_other_hamiltonians(shape, viscosity, exponent, cap):
    potential = 3 * sum(np.sin(2 * np.pi * axis) for axis in ergomfg.coordinates(shape))
    game = ergomfg.Game(
        potential=potential,
        viscosity=viscosity,
        coupling=ergomfg.PowerEntropy(2),
        hamiltonian=ergomfg.PowerHamiltonian(exponent),
        max_density=cap,
    )
    solution = ergomfg.solve(game)

    def passes(game):
        return all(value <= limit for _, value, limit in equations.checked(game, solution))

    assert passes(game)
    assert not passes(replace(game, potential=potential * 1.001))
    assert not passes(replace(game, max_density=1.1))
    if cap:
        assert not passes(replace(game, max_density=2))  # pressure with room to spare


def test_a_part_that_exits_cut_off_from_the_crowd_passes():
    domain = Domain(boundary="walls", exits="abs(x - 0.6) < 0.05")
    game = Game(1, 0.05, PowerEntropy(2), grid=40, domain=domain, horizon=Horizon(1, 10, "x < 0.3"))
    assert all(value <= limit for _, value, limit in equations.checked(game, ergomfg.solve(game)))
