"""How a viscosity that varies and an objective are stated, stored and moved to other grids."""

from dataclasses import replace

import numpy as np
import pytest
from made_up import solution_of

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput
from ergomfg.cli import main
from ergomfg.files.game_file import read_game_file
from ergomfg.games.coarsening import coarser, resampled

pytestmark = pytest.mark.filterwarnings("error")

X, Y = ergomfg.coordinates((6, 4))
BASE = "grid: [6, 4]\npotential: 0\ncoupling: m\n"


def game(**changes):
    return Game(**{"potential": 0, "viscosity": 0.1, "coupling": "m", "grid": (6, 4)} | changes)


@pytest.fixture
def write(tmp_path):
    def write(text):
        (path := tmp_path / "game.yaml").write_text(BASE + text)
        return path

    return write


@pytest.mark.parametrize("viscosity", ["1 + x", lambda x: 1 + x, 1 + X, (1 + X).tolist()])
def test_forms_of_a_viscosity(viscosity):
    found = game(viscosity=viscosity)
    np.testing.assert_array_equal(replace(found, mass=2).viscosities, [1 + X, 1 + X])
    assert found.general_terms == ("a viscosity that varies",)
    assert "viscosity=varying" in repr(found)
    along_y = game(viscosity={"x": "1/2", "y": viscosity})
    np.testing.assert_equal(replace(along_y, mass=2).viscosity, {"x": 0.5, "y": 1 + X})
    np.testing.assert_allclose(along_y.viscosity_ranges, [(0.5, 0.5), (1, 11 / 6)])


def test_a_formula_without_variables_is_a_number():
    assert (game(viscosity="1/4").viscosity, game(viscosity="1/4").general_terms) == (0.25, ())


def test_a_viscosity_may_use_what_a_drift_may():
    found = game(
        viscosity={"x": "0.5 + m_b + size", "y": "t x"},
        horizon=Horizon(1, 2, 1),
        averages={"size": {}},
        populations={"a": {}, "b": {"viscosity": lambda m: 2 * m}},
    )
    a, b = found.members
    assert a.viscosity["x"].variables == ("m_b", "size")
    np.testing.assert_array_equal(a.viscosity["y"], [0 * X, X / 2, X])
    assert b.viscosity_ranges == ((0, 2), (0, 2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"viscosity": "0.4 - x"}, "the viscosity is negative at x = 0.5, y = 0"),
        ({"viscosity": {"x": 1, "y": 0.6 - Y}}, "viscosity_y is negative at x = 0, y = 0.75"),
        ({"viscosity": "0.7 - t", "horizon": Horizon(1, 4, 1)}, "negative at x = 0, .*t = 0.75"),
        ({"viscosity": "0.4 - x m"}, "negative for an even crowd of m = 1, where x = 0.5"),
        ({"viscosity": "1/x"}, "at x = 0, y = 0 is inf, but it must be finite"),
        ({"viscosity": "1 + t"}, "the game has no horizon"),
        ({"viscosity": lambda m: m / m.max()}, "viscosity is not local"),
        ({"viscosity": ["x", "y"]}, "one for each axis"),
        ({"viscosity": None}, "viscosity is missing"),
        ({"objective": "socal"}, "unknown objective 'socal'; did you mean 'social'"),
        ({"populations": {"a": {"objective": "social"}}}, "cannot set 'objective'"),
    ],
)
def test_refusal(changes, message):
    with pytest.raises(InvalidInput, match=message):
        game(**changes)


def test_a_viscosity_may_be_negative_where_nobody_goes():
    found = game(viscosity="0.6 - x", domain=Domain(obstacles="x > 0.6"))
    assert found.viscosity_ranges[0] == pytest.approx((0.1, 0.6))


def test_a_jump_in_an_array_stays_positive_on_another_grid():
    step = np.where(abs(np.arange(16) - 8) < 4, 1.0, 0.0)
    found = game(viscosity=step, grid=None, objective="social")
    for other in (resampled(found, (40,)), coarser(found, (8,))):
        assert (other.viscosity_ranges, other.objective) == (((0, 1),), "social")


def test_a_list_in_a_file_is_a_sweep(write, tmp_path):
    np.save(tmp_path / "nu.npy", 1 + X + 2 * Y)
    text = "viscosity: [0.1, 1 + x, {x: m, y: 2}, {file: nu.npy}]\nobjective: [selfish, social]"
    file = read_game_file(write(text))
    assert file.inputs == [tmp_path / "nu.npy"]
    assert [case.label for case in file.cases[1::2]] == [
        f"viscosity = {text}, objective = social" for text in ("0.1", "1 + x", "(m, 2)", "nu.npy")
    ]
    games = [case.game() for case in file.cases]
    assert [found.general_terms for found in games[:2]] == [(), ("a planner",)]
    np.testing.assert_array_equal(games[7].viscosity, 1 + X + 2 * Y)


def test_check_tells_both(write, capsys):
    assert main(["check", str(write("viscosity: {x: 1 + y, y: m}\nobjective: Social"))]) == 0
    lines = {"viscosity_x: 1 to 1.75", "viscosity_y: m", "objective: social"}
    assert lines <= set(capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    "changes",
    [
        {"objective": "social"},
        {"viscosity": "1 + x"},
        {"viscosity": 1 + X + 2 * Y},
        {"viscosity": {"x": "m", "y": 0.2}},
        {"viscosity": {"x": "t", "y": "x"}, "horizon": Horizon(1, 2, 1)},
        {"populations": {"a": {"viscosity": "m_b"}, "b": {}}, "objective": "social"},
    ],
    ids=lambda changes: str(list(changes)),
)
def test_they_are_stored_in_format_4(tmp_path, changes):
    stated = game(**changes)
    solution_of(stated).save(path := tmp_path / "out.npz")
    assert np.load(path)["ergomfg_format"] == 4
    loaded = ergomfg.load(path).game
    assert loaded.array_fields == stated.array_fields
    for new, old in zip(loaded.members, stated.members, strict=True):
        np.testing.assert_equal((new.viscosity, new.objective), (old.viscosity, old.objective))


def test_a_python_viscosity_is_passed_back(tmp_path):
    def jostling(m):
        return 0.1 + m

    solution_of(game(viscosity=jostling)).save(path := tmp_path / "out.npz")
    assert ergomfg.load(path, viscosity=jostling).game.viscosity_ranges[0] == (0.1, 1.1)
    with pytest.raises(InvalidInput, match="viscosity given is not the one"):
        ergomfg.load(path, viscosity="m")
