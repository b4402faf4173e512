"""The cost and the exits' counts, against sums that are written out node by node."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from made_up import solution_of
from node_by_node import Scheme

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput

pytestmark = pytest.mark.filterwarnings("error")

WALLS = Domain(boundary="walls")
DOORS = Domain(
    [[0, 2], [0, 1]], "walls", "1 < x < 1.2 and y < 0.4", "abs(x - 1) > 0.85 and y < 0.4"
)
LEAVING = Horizon(3, 6, "0.3 < x < 1", "1 + y")
GAMES = {
    "stationary": lambda: Game("sin(2 pi x) + y", 0.1, "m", grid=[8, 6]),
    "capped": lambda: Game("3 sin(2 pi x)", 0.1, "m", max_density=1.4, grid=[16]),
    "two doors": lambda: Game("1 + t", 0.05, "m", grid=[10, 5], domain=DOORS, horizon=LEAVING),
    "planning": lambda: Game(
        "x", 0.05, "m", grid=[12], domain=WALLS, horizon=Horizon(1, 4, "1 + x", final_density=1)
    ),
}


@cache
def solved(name):
    return ergomfg.solve(GAMES[name](), tol=1e-11)


def paid_directly(solution):
    """The sum of m (|p|²/2 + f + V + pressure), where f = m, and of the terminal cost."""
    game, scheme, horizon = solution.game, Scheme(solution.game), solution.game.horizon
    u, later = (solution.u[:-1], slice(1, None)) if horizon else (solution.u, slice(None))
    effort = (np.maximum(scheme.slopes(u), 0) ** 2).sum(axis=0) / 2
    rest = (solution.m + game.potential + solution.pressure)[later]
    running = (solution.m[later] * (effort + rest))[..., scheme.free].sum() * scheme.h.prod()
    if horizon is None:
        return running
    last = 0 if horizon.final_density is not None else horizon.terminal_cost
    return horizon.dt * running + (solution.m[-1] * last)[scheme.free].sum() * scheme.h.prod()


@pytest.mark.parametrize("name", GAMES)
def test_the_cost_is_the_sum_of_what_is_paid_at_each_node(name):
    assert solved(name).cost == pytest.approx(paid_directly(solved(name)), abs=1e-8)


def test_each_exit_counts_the_agents_that_leave_by_it():
    solution, count = solved("two doors"), 40_000
    paths = solution.sample_paths(count)
    np.testing.assert_allclose(solution.exit_centres, [[0.1, 0.2], [1.9, 0.2]])
    is_east = paths.positions[..., 0] > 1
    counted = [(paths.exited & side).mean(axis=0) for side in (~is_east, is_east)]
    assert solution.mass_by_exit[0, -1] > 2 * solution.mass_by_exit[1, -1] > 0.02
    np.testing.assert_allclose(solution.mass_by_exit, counted, atol=2 / count**0.5)
    np.testing.assert_allclose(solution.mass + solution.mass_exited, 1, atol=1e-9)
    np.testing.assert_array_equal(solution.mass_left, solution.mass_exited)


@pytest.mark.parametrize(
    ("exits", "boundary", "count"),
    [
        ("abs(y - 0.5) > 0.35 and x < 0.1", "periodic", 1),
        ("abs(y - 0.5) > 0.35 and x < 0.1", "walls", 2),
        ("abs(x + y - 0.5) < 0.01", "walls", 1),  # nodes that touch at their corners
        (None, "walls", 0),
    ],
)
def test_exit_nodes_that_touch_are_one_exit(exits, boundary, count):
    domain, horizon = Domain(boundary=boundary, exits=exits), Horizon(1, 2, 1)
    game = Game(0, 0.1, "m", grid=[8, 8], domain=domain, horizon=horizon)
    assert solution_of(game).mass_by_exit.shape == (count, 3)


def test_time_until_inverts_the_share_that_has_left():
    solution = solved("two doors")
    times, exited = solution.game.horizon.times, solution.mass_exited
    for share in (0, 0.1, 0.5, 0.9):
        assert np.interp(solution.time_until(share), times, exited) == pytest.approx(share)
    assert np.isnan(solution.time_until(1))
    assert np.isnan(solved("planning").time_until(0.5))
    with pytest.raises(InvalidInput, match=r"as in 0\.95 for 95 %"):
        solution.time_until(95)
    with pytest.raises(InvalidInput, match="stationary"):
        solved("stationary").time_until(0.5)


def test_a_loaded_file_has_the_same_totals(tmp_path):
    solution = solved("two doors")
    solution.save(tmp_path / "a.npz")
    loaded = ergomfg.load(tmp_path / "a.npz")
    assert (loaded.cost, loaded.time_until(0.5)) == (solution.cost, solution.time_until(0.5))
    stored = replace(solution, solved_totals={"cost": np.array(7.0)})
    assert (stored.cost, stored.mass[0]) == (7, solution.mass[0])
