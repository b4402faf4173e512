"""The solved games of data/games.yaml, with vacuum, walls, obstacles, exits or a horizon."""

import tempfile
from pathlib import Path

import numpy as np
import yaml

import ergomfg

GAMES = yaml.safe_load((Path(__file__).parent / "data/games.yaml").read_text())


def game_named(name, **changes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "game.yaml")
        path.write_text(yaml.safe_dump(GAMES[name]["game"] | changes))
        return ergomfg.load_game(path)


def assert_as_expected(solution, name, skip=()):
    game, expected = solution.game, dict(GAMES[name]["expect"])
    free, volume = game.mesh.free, game.mesh.cell_volume
    m, u = solution.m, solution.u
    if game.horizon:
        m, u = m[game.horizon.steps // 2], u[0]
    x = ergomfg.coordinates(game.shape, game.domain)[0]
    found = {
        "ergodic_constant": solution.ergodic_constant,
        "m_max": m[free].max(),
        "mass": m[free].sum() * volume,
        "x_moment": (x * m)[free].sum() * volume,
        "u_min": u[free].min(),
        "u_max": u[free].max(),
    }
    tolerance = expected.pop("tolerance")
    for key in expected.keys() - skip:
        np.testing.assert_allclose(found[key], expected[key], rtol=0, atol=tolerance, err_msg=key)
