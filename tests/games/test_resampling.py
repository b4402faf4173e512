"""A game keeps its fields as they were given, and samples them again on another grid."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput
from ergomfg.games.coarsening import coarser, resampled

pytestmark = pytest.mark.filterwarnings("error")


def slope(x, y, t):
    return x * y + t


def room(grid=(16, 12), steps=4, width=2):
    return Game(
        slope,
        0.1,
        "(1 + x) m",
        max_density="9 + x t",
        grid=grid,
        domain=Domain([[0, width], [0, 1]], "walls", "|x - 1| < 0.25 and y < 0.5", "x > 1.75"),
        horizon=Horizon(1, steps, "exp(-x)", lambda x, y: x > y),
        mass=2,
        drift=["y", 0.5],
        guess="1 + y",
    )


def assert_same_fields(found, expected):
    for name, part in expected.sampling.parts.items():
        np.testing.assert_equal(found.sampling[name].value, part.value, err_msg=name)


def test_a_variant_is_the_game_that_would_have_been_stated():
    game = room()
    assert game.array_fields == ()
    assert_same_fields(replace(game, grid=(32, 20)), room(grid=(32, 20)))
    assert_same_fields(replace(game, horizon=replace(game.horizon, steps=7)), room(steps=7))
    wider = replace(game.domain, extent=[[0, 4], [0, 1]])
    assert_same_fields(replace(game, domain=wider), room(width=4))
    assert np.isfinite(replace(game, domain=Domain([[0, 2], [0, 1]])).potential).all()


@pytest.mark.parametrize(("grid", "steps"), [((32, 24), 8), ((8, 6), 2), ((16, 12), 9)])
def test_resampling_gives_the_stated_game_and_can_be_repeated(grid, steps):
    other = resampled(room(), grid, steps)
    assert_same_fields(other, room(grid, steps))
    assert_same_fields(resampled(other, (64, 48), 3), room((64, 48), 3))


def test_a_picture_is_sampled_again_without_its_file(tmp_path):
    Image.fromarray(np.tile(np.arange(0, 256, 4, dtype=np.uint8), (64, 1))).save(tmp_path / "v.png")
    coarse, fine = (Game(tmp_path / "v.png", 0.1, "log", grid=(n, n)) for n in (8, 32))
    (tmp_path / "v.png").unlink()
    assert coarse.array_fields == ()
    np.testing.assert_array_equal(replace(coarse, grid=(32, 32)).potential, fine.potential)


def test_an_array_is_known_only_on_its_grid_and_is_not_shared_with_its_owner():
    values = np.sin(2 * np.pi * np.arange(16) / 16)
    game = Game(values, 0.1, "log", max_density="2 + x")
    values[:] = 0
    assert game.array_fields == ("potential",)
    with pytest.raises(InvalidInput, match="potential is known only on its grid of 16"):
        replace(game, grid=32)
    np.testing.assert_array_equal(replace(game, domain=Domain([0, 2])).potential, game.potential)
    finer = resampled(game, (32,))
    np.testing.assert_allclose(finer.potential, np.sin(np.pi * np.arange(32) / 16), atol=1e-14)


def test_a_function_whose_variables_have_moved_on_keeps_its_values():
    games = [
        Game(lambda x: k * x, 0.1, "log", grid=8, domain=Domain(obstacles=lambda x: x < k / 8))  # noqa: B023
        for k in (1, 2)
    ]
    assert [game.array_fields for game in games] == [("obstacles", "potential"), ()]
    for changes in ({"viscosity": 1}, {"horizon": Horizon(1, 2, 1)}):
        np.testing.assert_array_equal(replace(games[0], **changes).potential, games[0].potential)


def test_a_pickle_keeps_formulas_and_the_values_of_python_functions():
    game = pickle.loads(pickle.dumps(room()))
    assert_same_fields(replace(game, viscosity=0.1), room())
    assert game.array_fields == ("terminal_cost", "potential")
    assert copy.copy(room()).array_fields == ()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(3, 26), st.integers(8, 15), st.booleans())
def test_a_coarse_grid_never_opens_a_wall(column, size, exit_on_wall):
    """A wall runs down from the top. The exit may touch its far side."""
    blocked, exits = np.zeros((2, 30, 30), bool)
    blocked[column, 8:] = True
    exits[column + 1 if exit_on_wall else -1, 20:] = True
    domain = Domain(None, "walls", blocked, exits)
    game = Game(1, 0.1, None, domain=domain, horizon=Horizon(1, 2, 1))
    if (coarse := coarser(game, (size, size), 2)) is not None:
        behind = int((column + 0.5) * size / 30)
        for row in range(size // 2, size):
            assert coarse.mesh.obstacles[: behind + 1, row].any()


def test_populations_go_to_another_grid_together():
    def counterflow(grid, steps):
        return Game(
            "x t",
            0.1,
            "m + m_total + k near",
            grid=grid,
            domain=Domain(None, "walls"),
            horizon=Horizon(1, steps),
            averages={"near": {"kernel": "exp(-x^2)"}},
            parameters={"k": 2},
            populations={
                "east": {"initial_density": "x < 0.5", "exits": "x > 0.75", "mass": 3},
                "west": ergomfg.Population(initial_density="x > 0.5", exits="x < 0.25"),
            },
        )

    game, expected = counterflow(16, 4), counterflow(8, 2)
    for other in (
        replace(game, grid=8, horizon=replace(game.horizon, steps=2)),
        resampled(game, (8,), 2),
        coarser(game, (8,), 2),
        replace(pickle.loads(pickle.dumps(expected)), discount=0),
    ):
        assert other.general_terms == ("populations", "averages")
        for found, member in zip(other.members, expected.members, strict=True):
            assert found.name == member.name
            assert_same_fields(found, member)
