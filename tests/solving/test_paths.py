from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput, PowerEntropy, PowerHamiltonian

pytestmark = pytest.mark.filterwarnings("error")

CROWDING = PowerEntropy(2)
ROOM = Domain([[0, 2], [0, 1]], "walls", "1 < x < 1.2 and y < 0.6", "x > 1.8 and y < 0.4")
GAMES = {  # few and long steps, where the implicit scheme is far from the chain's own law
    "evacuation": lambda: Game(
        1, 0.05, CROWDING, grid=[10, 5], domain=ROOM, horizon=Horizon(2, 4, "x < 0.6", 1)
    ),
    "first-order": lambda: Game(
        "3 (x - 0.7)^2", 0, CROWDING, grid=[20], domain=Domain(boundary="walls"),
        horizon=Horizon(1, 4, "x < 0.3"),
    ),
    "cubic": lambda: Game(
        "3 cos(2 pi x) sin(2 pi (y + t))", 0.05, CROWDING, PowerHamiltonian(3), grid=[6, 5],
        horizon=Horizon(0.5, 3, "1 + sin(2 pi x)"),
    ),
    "planning": lambda: Game(
        0, 0.05, CROWDING, grid=[12],
        horizon=Horizon(1, 4, "1.1 + sin(2 pi x)", final_density="1.1 - sin(2 pi x)"),
    ),
    "stationary": lambda: Game(
        "2 x y - z", 0.1, CROWDING, grid=[4, 3, 2],
        domain=Domain(boundary=["walls", "periodic", "walls"], obstacles="x < 0.2 and y < 0.1"),
    ),
}  # fmt: skip


@cache
def solved(name):
    return ergomfg.solve(GAMES[name]())


def sampled(name, count, seed=0):
    options = {"duration": 1, "steps": 3} if name == "stationary" else {}
    return solved(name).sample_paths(count, seed, **options)


@pytest.mark.parametrize("name", GAMES)
def test_the_histogram_approaches_m_at_the_rate_of_independent_draws(name):
    solution = solved(name)
    mesh = solution.game.mesh
    chance = mesh.pack(solution.m) * mesh.cell_volume
    for count in (500, 5000, 200_000):
        error = mesh.pack(sampled(name, count).density) * mesh.cell_volume - chance
        # Each cell's count is binomial. A bias would outgrow this as the count rises.
        expected = np.sqrt(np.mean(chance * (1 - chance)) / count)
        assert 0.6 < np.sqrt(np.mean(error**2)) / expected < 1.5
        assert (np.abs(error) < 5 * np.sqrt(np.abs(chance) / count) + 2 / count).all()


def test_the_share_that_has_left_approaches_the_mass_that_has():
    left = solved("evacuation").mass_left
    assert 0.5 < left[-1] < 0.95
    for count in (1000, 100_000):
        paths = sampled("evacuation", count)
        assert (np.abs(paths.mass_left - left) <= 4 * np.sqrt(left * (1 - left) / count)).all()
        by_then = (paths.exit_times[:, None] <= paths.times).mean(axis=0)
        np.testing.assert_array_equal(by_then, paths.mass_left)
    x, y = paths.positions[np.isfinite(paths.exit_times), -1].T
    assert (x > 1.8).all()
    assert (y < 0.4).all()


def test_free_agents_spread_like_brownian_motion():
    game = Game(0, 0.1, CROWDING, grid=[60], domain=Domain([-3, 3], "walls"))
    paths = ergomfg.solve(game).sample_paths(40_000, duration=1, steps=2, start=0.07)
    moved = paths.positions[..., 0] - 0.05
    np.testing.assert_allclose((moved**2).mean(axis=0), 2 * 0.1 * paths.times, 0.03, 1e-20)
    # Its tails are Gaussian, too: steps of random length would make this ratio 6.
    assert (moved[:, 1] ** 4).mean() / (moved[:, 1] ** 2).mean() ** 2 == pytest.approx(3.1, abs=0.2)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(GAMES)), st.integers(1, 8), st.integers(0, 2**70))
def test_a_trail_moves_between_neighbours_and_never_into_a_wall(name, count, seed):
    paths, mesh = sampled(name, count, seed), solved(name).game.mesh
    for agent in range(count):
        nodes, rows = paths.trail(agent)
        assert (np.abs(np.diff(nodes, axis=0)).sum(axis=1) == 1).all()
        nodes = np.where(mesh.periodic, nodes % mesh.shape, nodes)
        visited = np.ravel_multi_index(nodes.T, mesh.shape)  # raises beyond a wall
        np.testing.assert_array_equal(visited[rows], paths.nodes[agent])
        assert mesh.free.ravel()[visited[:-1]].all()
        assert mesh.free.ravel()[visited[-1]] or mesh.exits.ravel()[visited[-1]]


def test_the_seed_decides_the_paths():
    first, again, other = (sampled("cubic", 30, seed).positions for seed in (1, 1, 2))
    assert first.shape == (30, 4, 2)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("evacuation", {"count": 0}, "count of paths must be a positive whole number"),
        ("evacuation", {"count": 10**9}, "exceed the limit"),
        ("evacuation", {"seed": -1}, "seed must be a whole number"),
        ("evacuation", {"duration": 1}, "for stationary games"),
        ("evacuation", {"start": 0.5}, "one point in 2-D"),
        ("evacuation", {"start": (2.5, 0.5)}, r"outside the extent \[0, 2\]"),
        ("evacuation", {"start": (1.1, 0.2)}, "in an obstacle or an exit, at x = 1.1"),
        ("stationary", {}, "need a duration"),
        ("stationary", {"duration": -1}, "duration must be greater than 0"),
        ("stationary", {"duration": 1e9}, "would take too long"),
    ],
)
def test_bad_arguments_are_refused(name, options, message):
    with pytest.raises(InvalidInput, match=message):
        solved(name).sample_paths(**{"count": 5} | options)


def test_a_diverged_solution_has_no_paths():
    solution = solved("cubic")
    with pytest.raises(InvalidInput, match="diverged"):
        replace(solution, u=solution.u * np.nan, status="diverged").sample_paths(5)
