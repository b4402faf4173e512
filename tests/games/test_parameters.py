"""A game keeps its numbers as formulas of the parameters."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from made_up import solution_of

import ergomfg
from ergomfg import Game, InvalidInput

pytestmark = pytest.mark.filterwarnings("error")

STATIONARY = """
parameters: {a: A, b: 2 a}
grid: [20]
viscosity: 0.1
potential: "b sin(2 pi x)"
coupling: {type: power-entropy, alpha: 1 + a}
max_density: 2 + a
"""
IN_TIME = """
parameters: {a: A, L: 1 + a}
grid: [8, 6]
domain: {extent: [[0, L], [-a, 1]], boundary: walls, obstacles: x < 0.3, inside: [a, 0]}
horizon: {time: a/2, steps: 4 a, initial_density: 1, terminal_cost: t x}
viscosity: {x: a/10, y: 0.1}
potential: x
coupling: {type: power-entropy, alpha: 2, epsilon: a/5}
hamiltonian: {exponent: 1 + a}
mass: 3 a
discount: 1/L
"""
POPULATIONS = """
parameters: {a: A}
grid: [8]
viscosity: a^2/2
potential: 0
coupling: m_total
populations:
  red: {mass: 2 a, viscosity: 1/a}
  blue: {coupling: {type: power-entropy, alpha: 1 + a}, drift: [a], viscosity: a (1 + x)}
  grey:
"""


@pytest.fixture
def load(tmp_path):
    def load(text, a):
        (path := tmp_path / "game.yaml").write_text(text.replace("A", str(a)))
        return ergomfg.load_game(path)

    return load


def values_of(game):
    return [
        {name: part.value for name, part in member.sampling.parts.items()}
        for member in game.members
    ]


def saved(game, folder):
    solution_of(game).save(folder / "out.npz")
    assert np.load(folder / "out.npz")["ergomfg_format"] == 4
    return ergomfg.load(folder / "out.npz").game


JOURNEYS = {
    "as read": lambda game, folder: game,
    "replaced": lambda game, folder: replace(game, domain=replace(game.domain)),
    "pickled": lambda game, folder: pickle.loads(pickle.dumps(game)),
    "saved": saved,
    "saved twice": lambda game, folder: saved(saved(game, folder), folder),
}


@pytest.mark.parametrize("journey", JOURNEYS)
@pytest.mark.parametrize("text", [STATIONARY, IN_TIME, POPULATIONS], ids=["still", "time", "three"])
def test_a_variant_is_the_game_of_the_changed_file(load, tmp_path, text, journey):
    game = JOURNEYS[journey](load(text, 1), tmp_path)
    np.testing.assert_equal(values_of(game), values_of(load(text, 1)))
    for parameters in ({"a": 2}, game.parameters | {"a": 2}):
        variant = replace(game, parameters=parameters)
        np.testing.assert_equal(values_of(variant), values_of(load(text, 2)))


def test_the_numbers_follow(load):
    game = replace(load(STATIONARY, 1), parameters={"a": 2})
    assert (game.parameters, game.coupling.alpha, game.max_density) == ({"a": 2, "b": 4}, 3, 4)
    assert game.potential.max() == 4


def test_a_number_that_is_replaced_no_longer_follows(load):
    game = load(IN_TIME, 1)
    game = replace(game, mass=3.0, horizon=replace(game.horizon, steps=4), parameters={"L": 2.0})
    game = replace(game, parameters={"a": 2})
    assert (game.mass, game.horizon.steps, game.parameters["L"]) == (3, 4, 2)
    assert game.horizon.time == 1


def test_a_population_keeps_its_formulas_when_another_changes(load):
    game = load(POPULATIONS, 1)
    assert game.populations["red"].mass == 2
    populations = game.populations | {"red": replace(game.populations["red"], viscosity=3)}
    red, blue, _ = replace(game, populations=populations, parameters={"a": 2}).members
    assert (red.mass, red.viscosity, blue.coupling.alpha) == (4, 3, 3)


def test_python_may_write_a_number_as_a_formula():
    game = Game("x", "s^2/2", "m", grid=4, mass="n", parameters={"s": 1, "n": "10 s"})
    variant = replace(game, parameters={"S": 2})
    assert (variant.viscosity, variant.mass) == (2, 20)
    with pytest.raises(InvalidInput, match="mass must be greater than 0, not -10"):
        replace(game, parameters={"s": -1})


def test_a_sweep_may_use_parameters(tmp_path):
    text = STATIONARY.replace("A", "2").replace("0.1", "[a/10, a/20]")
    (path := tmp_path / "game.yaml").write_text(text)
    cases = ergomfg.files.game_file.read_game_file(path).cases
    assert [case.game().viscosity for case in cases] == [0.2, 0.1]
    assert cases[0].label == "viscosity = a/10"


@pytest.mark.parametrize("journey", ["pickled", "saved", "saved twice"])
def test_a_stored_python_field_does_not_go_stale(tmp_path, journey):
    game = Game(lambda x, k: k * x, "s", "k m", grid=4, parameters={"k": 1, "s": 1})
    stored = replace(JOURNEYS[journey](game, tmp_path), parameters={"s": 2})
    with pytest.raises(InvalidInput, match="potential was a Python function of k"):
        replace(stored, parameters={"k": 2})
    assert replace(stored, potential="k x", parameters={"k": 2}).potential.max() == 1.5
