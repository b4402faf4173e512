"""The solved games of data/, whose README says where their values came from."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import yaml

import ergomfg

GAMES, GENERAL, PLANNER = (
    yaml.safe_load((Path(__file__).parent / "data" / name).read_text())
    for name in ("games.yaml", "general.yaml", "planner.yaml")
)
_ALL = GAMES | GENERAL | PLANNER


def game_named(name, **changes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "game.yaml")
        path.write_text(yaml.safe_dump(_ALL[name]["game"] | changes, sort_keys=False))
        return ergomfg.load_game(path)


def assert_as_expected(solution, name, skip=()):
    expected = dict(_ALL[name]["expect"])
    tolerance = expected.pop("tolerance")
    if "cost" in expected:
        np.testing.assert_allclose(solution.cost, expected.pop("cost"), rtol=0, atol=tolerance)
    expected.pop("selfish_cost", None)  # which is that of another solution
    for population, own in expected.get("populations", {None: expected}).items():
        _assert_figures(solution.populations.get(population, solution), own, tolerance, skip)


def _assert_figures(solution, expected, tolerance, skip):
    game = solution.game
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
    for key in expected.keys() - skip:
        np.testing.assert_allclose(found[key], expected[key], rtol=0, atol=tolerance, err_msg=key)


@cache
def solved(name):
    return ergomfg.solve(game_named(name))
