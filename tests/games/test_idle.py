"""Whatever a user states has an effect, or earns a warning."""

import warnings
from dataclasses import replace

import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from ergomfg.files.game_file import read_game_file

pytestmark = pytest.mark.filterwarnings("error")

BASE = "grid: [16]\npotential: sin(2 pi x)\ncoupling: m\n"
FILLING = {"domain": Domain(entries=1), "horizon": Horizon(1, 2, 0)}


def game(**changes):
    return Game(**{"potential": 0, "viscosity": 0.1, "coupling": "m", "grid": 8} | changes)


def warnings_of(build):
    with warnings.catch_warnings(record=True, action="always") as caught:
        build()
    return sorted({str(warning.message) for warning in caught})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"populations": {"a": {"viscosity": 1}}}, "the game's viscosity has no effect"),
        ({"populations": {"a": {"mass": 2}, "b": {"mass": 3}}, "mass": 5}, "the game's mass"),
        ({"populations": {"a": {"drift": None}}, "drift": ["x"]}, "the game's drift"),
        ({"populations": {"a": {"potential": 1}}, "potential": "x"}, "the game's potential"),
        (FILLING | {"mass": 50}, "mass = 50 has no effect, since the initial_density is 0"),
        (FILLING | {"populations": {"a": {"mass": 5}, "b": {}}}, "population a: mass = 5"),
        ({"parameters": {"k": 2}}, "the parameter k = 2 has no effect"),
        ({"parameters": {"a": 1, "b": "2 a"}, "mass": "a"}, "the parameter b = 2"),
        ({"averages": {"near": {"kernel": "cos(x)"}}}, "the average near has no effect"),
        ({"domain": Domain(inside=[0.5])}, "inside has no effect"),
    ],
)
def test_an_idle_key_warns_once(changes, message):
    with pytest.warns(UserWarning, match=message) as caught:
        found = game(**changes)
    assert [warning.filename for warning in caught] == [__file__]
    replace(found, grid=12)


@pytest.mark.parametrize(
    "changes",
    [
        {"populations": {"a": {"viscosity": 1}, "b": {}}},
        {"populations": {"a": {"potential": "x"}}},
        FILLING | {"mass": 5, "populations": {"a": {"initial_density": 1}, "b": {}}},
        {"parameters": {"a": 1, "b": "2 a"}, "mass": "b"},
        {"parameters": {"K": 1}, "hamiltonian": lambda p, k: k * p**2},
        {"parameters": {"k": 1}, "averages": {"centre": {"of": "k x m"}}},
        {"parameters": {"k": 1}, "populations": {"a": {}, "b": {"drift": lambda x, k: k * x}}},
        {"averages": {"near": {"kernel": "cos(x)"}}, "viscosity": "near"},
    ],
)
def test_a_key_in_use_does_not(changes):
    game(**changes)


def test_a_variant_warns_of_what_it_adds():
    found = game(potential="k x", parameters={"k": 1})
    with pytest.warns(UserWarning, match="the parameter kk = 2 has no effect"):
        assert replace(found, parameters={"kk": 2}).parameters == {"k": 1, "kk": 2}
    pair = Game(0, coupling="m", grid=8, populations={"a": {"viscosity": 1}})
    with pytest.warns(UserWarning, match="the game's viscosity has no effect"):
        replace(pair, viscosity=0.5)


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        (
            "viscosity: [0.1, 0.5]\npopulations: {a: {viscosity: 0.2}, b: {viscosity: 0.3}}",
            ["the game's viscosity has no effect"],
        ),
        ("viscosity: 1\nparameters: {k: [1, 2]}", ["k = 1 has no effect", "k = 2 has no effect"]),
        ("viscosity: 1\nmass:\ndomain:\n  boundary:", ["domain.boundary is empty", "mass is"]),
        ("viscosity: 1\ndrift:\ndiscount:\ndomain:\n  obstacles:", []),
        ("viscosity: 1\npopulations:\n  a:\n    mass:\n  b:", ["population a: mass is empty"]),
        ("viscosity: 1\ndrift: null\nmax_density: ~\naverages:\n  size:", []),
    ],
)
def test_a_file_warns(tmp_path, text, messages):
    (path := tmp_path / "game.yaml").write_text(BASE + text)
    found = warnings_of(lambda: [case.game() for case in read_game_file(path).cases])
    assert len(found) == len(messages)
    assert all(part in message for part, message in zip(messages, found, strict=True))


def test_a_loaded_game_does_not_carry_its_accuracy(tmp_path):
    (path := tmp_path / "game.yaml").write_text(BASE + "viscosity: 1\naccuracy: 1e-3")
    with pytest.warns(UserWarning, match=r"solve\(game, accuracy=0.001\)"):
        ergomfg.load_game(path)


@pytest.mark.parametrize("average", ["kernel:", "{kernel: null}", "{kernel: , of: x m}", "of:"])
def test_an_empty_kernel_is_refused(tmp_path, average):
    text = f"{BASE}viscosity: 1\naverages:\n  near:\n    {average}"
    (path := tmp_path / "game.yaml").write_text(text)
    with pytest.raises(ergomfg.InvalidInput, match="of the average near is empty"):
        ergomfg.load_game(path)
