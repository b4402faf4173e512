"""General games in game files and in solution files."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from made_up import solution_of

import ergomfg
from ergomfg import Average, Game, Horizon, InvalidInput
from ergomfg.files.game_file import read_game_file

pytestmark = pytest.mark.filterwarnings("error")

GAMES = yaml.safe_load((Path(__file__).parents[1] / "data/general.yaml").read_text())
BASE = {"grid": [6, 4], "viscosity": 0.1, "potential": 0, "coupling": "m"}


@pytest.fixture
def write(tmp_path):
    def write(entries):
        (path := tmp_path / "game.yaml").write_text(yaml.safe_dump(entries, sort_keys=False))
        return path

    return write


def values_of(game):
    return {name: part.value for name, part in game.sampling.parts.items()}


def assert_same_game(found, expected):
    assert (found.general_terms, found.notes) == (expected.general_terms, expected.notes)
    for new, old in zip(found.members, expected.members, strict=True):
        assert new.name == old.name
        np.testing.assert_equal(values_of(new), values_of(old))


def assert_same_result(found, expected):
    assert list(found.populations) == list(expected.populations)
    for name, member in expected.populations.items():
        assert_same_result(found.populations[name], member)
    for name in {field.name for field in fields(expected)} - {"game", "populations"}:
        np.testing.assert_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("name", GAMES)
def test_each_reference_game_loads_is_stored_and_is_refined(write, tmp_path, name):
    entries = GAMES[name]["game"]
    game = ergomfg.load_game(write(entries))
    assert bool(game.general_terms) == (name != "flows/mass")
    solution_of(game).save(path := tmp_path / "out.npz")
    loaded = ergomfg.load(path)
    assert_same_game(loaded.game, game)
    assert_same_result(loaded, solution_of(game))
    assert np.load(path)["ergomfg_format"] == 3
    grid = [2 * size for size in game.shape]
    finer = ergomfg.load_game(write(entries | {"grid": grid}))
    assert_same_game(replace(loaded.game, grid=grid), finer)


def test_a_formula_stands_for_a_coupling_or_a_hamiltonian(write):
    game = ergomfg.load_game(write(BASE | {"coupling": "m^2", "hamiltonian": "p^2"}))
    assert_same_game(game, Game(0, 0.1, "m^2", "p^2", grid=(6, 4)))
    assert (game.coupling(np.array([3.0])), game.hamiltonian(np.array([4.0]))) == (9, 16)


@pytest.mark.parametrize("extent", [[40, 20], [20, 40], [40, 40], [40, 20, 3]])
def test_an_extent_of_lengths_is_shown_its_pairs(write, extent):
    with pytest.raises(InvalidInput) as caught:
        ergomfg.load_game(write(BASE | {"domain": {"extent": extent}}))
    assert str([[0, length] for length in extent]) in str(caught.value)


def test_parameters_are_swept_through_formulas_and_numbers(write):
    changes = {"potential": "K x", "viscosity": "s^2/2", "coupling": "K m", "accuracy": "1e-4"}
    file = read_game_file(write(BASE | changes | {"parameters": {"s": "1/2", "K": [1, 3]}}))
    assert [case.label for case in file.cases] == ["K = 1", "K = 3"]
    game = file.cases[1].game()
    assert (game.viscosity, game.potential[3, 0], game.coupling(np.ones(1))) == (0.125, 1.5, 3)
    assert file.cases[1].accuracy == 1e-4


def test_a_parameter_follows_those_above_it(write):
    changes = {"parameters": {"a": [1, 3], "b": "2 a"}, "potential": "b"}
    cases = read_game_file(write(BASE | changes)).cases
    assert [case.game().potential[0, 0] for case in cases] == [2, 6]


def test_the_new_keys_are_swept(write):
    changes = {
        "viscosity": {"x": [1, 2], "y": 3},
        "mass": [1, 4],
        "discount": [0, 5],
        "populations": {"a": None, "b": {"viscosity": [{"x": 6, "y": 7}, 8], "mass": [9, 10]}},
    }
    file = read_game_file(write(BASE | changes))
    case = file.cases[-3]
    assert (
        case.label == "viscosity.x = 2, mass = 4, discount = 5, b.viscosity = (6, 7), b.mass = 10"
    )
    found = [(own.viscosities, own.mass, own.discount) for own in case.game().members]
    assert found == [((2, 3), 4, 5), ((6, 7), 10, 5)]


def test_a_population_may_do_without_the_shared_exits(write):
    changes = {
        "domain": {"exits": "x > 0.8"},
        "horizon": {"time": 1, "steps": 2, "initial_density": 1},
        "populations": {"staff": {"exits": None}, "guests": {}},
    }
    staff, guests = ergomfg.load_game(write(BASE | changes)).members
    assert staff.mesh.exits is None and guests.mesh.exits.sum() == 4


def test_the_files_of_populations_and_drifts_are_inputs(write, tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", np.arange(24.0).reshape(6, 4))
    changes = {"drift": [{"file": "a.npy"}, 0], "populations": {"p1": {"guess": {"file": "b.npy"}}}}
    file = read_game_file(write(BASE | changes))
    assert file.inputs == [tmp_path / "a.npy", tmp_path / "b.npy"]
    assert list(file.cases[0].accounts(file.cases[0].game())) == ["drift_x", "p1.guess"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entries": 1}, "belongs under domain"),
        ({"coupling": "-m"}, "give a guess"),
        ({"potential": "x m"}, "potential cannot depend on m"),
        ({"accuracy": 0}, "accuracy must be greater than 0"),
        ({"averages": {"near": {"kernal": 1}}}, "did you mean 'kernel'"),
        ({"averages": {"near": "exp(-x^2)"}}, "needs keys such as kernel"),
        ({"populations": {"a": {"exit": 1}}}, "population a: .*did you mean 'exits'"),
        ({"populations": {"a": {}}, "coupling": None}, "population a: the coupling is missing"),
        ({"populations": {1: {}}}, "needs a name"),
        ({"parameters": {"mass": [1, 2]}, "mass": [1, 2]}, "two sweeps are named mass"),
        ({"parameters": {"e": 1}}, "clashes with e"),
    ],
)
def test_refusal(write, changes, message):
    with pytest.raises(InvalidInput, match=f"game.yaml: .*{message}"):
        ergomfg.load_game(write(BASE | changes))


def test_a_convex_game_keeps_its_formulas_in_a_format_that_releases_read(tmp_path):
    solution_of(Game("x^2", 0.1, "m", max_density=2, grid=4)).save(path := tmp_path / "out.npz")
    assert np.load(path)["ergomfg_format"] == 1
    assert replace(ergomfg.load(path).game, grid=8).potential[1] == 1 / 64


def test_python_functions_are_stored_by_name_and_can_be_passed_back(tmp_path):
    functions = {
        "hamiltonian": lambda p, m: p**2 / (1 + m),
        "a_coupling": lambda m, m_b, near: m + m_b * near,
        "drift_x": lambda near, x: near * x,
        "terminal_cost": lambda m: 2 * m,
        "near_kernel": lambda x: np.exp(-9 * x**2),
        "near_of": lambda m_a: m_a**2,
    }
    game = Game(
        lambda x: x,
        0.1,
        "m",
        functions["hamiltonian"],
        grid=6,
        horizon=Horizon(1, 2, 1, functions["terminal_cost"]),
        drift=[functions["drift_x"]],
        averages={"near": Average(functions["near_kernel"], functions["near_of"])},
        populations={"a": {"coupling": functions["a_coupling"]}, "b": {}},
    )
    solution_of(game).save(path := tmp_path / "out.npz")
    ergomfg.load(path).save(path)
    loaded = ergomfg.load(path).game
    assert (loaded.general_terms, loaded.array_fields) == (game.general_terms, ("potential",))
    with pytest.raises(InvalidInput, match=r"load\(path, a_coupling=\.\.\.\)"):
        loaded.members[0].coupling.function({"m": 1, "m_b": 1, "near": 1})
    assert_same_game(ergomfg.load(path, **functions).game, game)
    for label, wrong in (("near_kernel", "exp(-8 x^2)"), ("a_coupling", "m + m_b + near")):
        with pytest.raises(InvalidInput, match=f"{label.removeprefix('a_')} given is not the one"):
            ergomfg.load(path, **{label: wrong})
    with pytest.raises(InvalidInput, match="no function far_of"):
        ergomfg.load(path, far_of=np.sqrt)


def test_an_accuracy_is_stored(tmp_path):
    solution = solution_of(Game(0, 0.1, "m", grid=4))
    solution = replace(
        solution,
        status="accuracy-limit",
        estimated_error={"m": np.inf, "u": np.float64(0.1), "resolved": False, "note": "é"},
        solved_velocity=2 * solution.w,
        solved_totals={"mass": np.array(1.0), "mass_by_exit": np.ones((2, 3))},
    )
    for variant in (solution, replace(solution, accuracy=1e-3)):
        variant.save(tmp_path / "out.npz")
        assert_same_result(ergomfg.load(tmp_path / "out.npz"), variant)
