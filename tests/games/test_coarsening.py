"""A coarser game is a game or None, whatever the room."""

import numpy as np

import ergomfg
from ergomfg.games.coarsening import coarser


def test_a_maze_whose_coarse_grid_keeps_only_the_exit_solves():
    blocked = np.zeros((25, 25), bool)
    blocked[1::2, 1::2] = True
    game = ergomfg.Game(
        1,
        0.05,
        ergomfg.PowerEntropy(2),
        domain=ergomfg.Domain(boundary="walls", obstacles=blocked, exits="x > 0.9 and y > 0.9"),
        horizon=ergomfg.Horizon(2, 20, "x < 0.2", 2),
    )
    assert coarser(game, (13, 13), 10) is None
    assert 0 < ergomfg.solve(game).mass_left[-1] < 1
