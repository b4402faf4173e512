import numpy as np
import pytest
from node_by_node import power_law_defects
from reference import GAMES, assert_as_expected, game_named

import ergomfg

PAPER = ["dfb0", "dfb1", "cp", "dr"]


@pytest.mark.parametrize("name", GAMES)
def test_auto_matches(name):
    solution = ergomfg.solve(game_named(name))
    assert solution.status == "converged"
    assert_as_expected(solution, name)
    assert solution.u_certified or solution.game.viscosity == 0
    if name != "rooms/local-coupling":
        found = power_law_defects(solution)
        assert max(found.values()) < 1e-6, found


@pytest.mark.parametrize("method", PAPER)
@pytest.mark.parametrize(
    "name",
    ["rooms/channel", "rooms/box", "rooms/local-coupling", "horizon/torus", "horizon/cubic"],
)
def test_the_papers_methods_match(name, method):
    assert_as_expected(ergomfg.solve(game_named(name), method, tol=1e-8), name)


@pytest.mark.parametrize("method", PAPER)
def test_the_papers_methods_go_round_an_obstacle(method):
    game = game_named("rooms/pillar", grid=[12, 8], viscosity=0.3)
    found, expected = ergomfg.solve(game, method, tol=1e-7), ergomfg.solve(game)
    np.testing.assert_allclose(found.m, expected.m, atol=1e-5)
    np.testing.assert_allclose(found.u, expected.u, atol=1e-5)


@pytest.mark.parametrize("method", ["cp", "dr"])
@pytest.mark.parametrize("name", ["horizon/capped", "horizon/planning", "horizon/first-order"])
def test_the_primal_methods_take_bounds_and_no_viscosity(name, method):
    game = game_named(name, grid=[12])
    found = ergomfg.solve(game, method, tol=1e-6)
    np.testing.assert_allclose(found.m, ergomfg.solve(game).m, atol=1e-3)


@pytest.mark.parametrize("method", ["dfb0", "dfb1"])
def test_the_dual_methods_refuse_a_game_with_no_coupling(method):
    game = game_named("horizon/torus", coupling={"type": "none"})
    with pytest.raises(ergomfg.InvalidInput, match="needs a coupling"):
        ergomfg.solve(game, method)


def test_log_m_holds_where_m_underflows():
    solution = ergomfg.solve(game_named("vacuum/line", grid=[1000], viscosity=0.0001))
    assert solution.m.min() == 0
    assert -1e5 < solution.log_m.min() < -750
    assert max(power_law_defects(solution).values()) < 1e-6


@pytest.mark.parametrize(
    ("name", "grids"),
    [
        ("vacuum/well-thin", [[100, 100], [200, 200]]),
        ("vacuum/cube", [[20] * 3, [36] * 3]),
        ("rooms/doorway", [[120, 60], [300, 150]]),
    ],
)
def test_steps_do_not_grow_with_the_grid(name, grids):
    assert max(ergomfg.solve(game_named(name, grid=grid)).iterations for grid in grids) <= 12
