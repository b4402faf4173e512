from dataclasses import replace

import numpy as np
import pytest
from independent import wavy_game
from reference import game_named

import ergomfg


@pytest.mark.parametrize(
    ("game", "factor", "saves"),
    [
        (wavy_game((40, 40)), 0.8, True),
        (wavy_game((200, 200)), 0.99, True),
        (wavy_game((200, 200)), 0.5, False),
        (game_named("vacuum/well"), 0.8, True),
        (game_named("rooms/doorway"), 0.97, True),
        (game_named("horizon/evacuation"), 0.9, True),
        (game_named("horizon/torus"), 0.9, True),
    ],
)
def test_a_warm_start_saves_steps_if_it_is_near_and_costs_none_if_not(game, factor, saves):
    following = replace(game, viscosity=factor * game.viscosity)
    cold, warm = ergomfg.solve(following), ergomfg.solve(following, start=ergomfg.solve(game))
    assert warm.iterations <= cold.iterations - saves
    np.testing.assert_allclose(warm.u, cold.u, atol=1e-6)


@pytest.mark.parametrize(
    "name", ["rooms/capped", "rooms/pillar", "horizon/planning", "vacuum/line"]
)
def test_a_start_may_come_from_another_grid_or_the_same(name):
    game = game_named(name)
    coarse = ergomfg.solve(game_named(name, grid=[size // 2 for size in game.shape]))
    cold = ergomfg.solve(game)
    np.testing.assert_allclose(ergomfg.solve(game, start=coarse).u, cold.u, atol=1e-6)
    assert ergomfg.solve(game, start=cold).iterations <= 3
