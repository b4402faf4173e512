import numpy as np
import pytest
from node_by_node import power_law_defects
from reference import game_named

import ergomfg
from ergomfg import Domain, Game, Horizon, PowerEntropy

WALLS = Domain(boundary="walls")


def assert_solved(solution, limit=1e-6):
    found = power_law_defects(solution)
    assert np.max(list(found.values())) < limit, found


@pytest.mark.parametrize(
    "changes",
    [
        {"viscosity": 0},
        {"coupling": {"type": "none"}},
        {"coupling": {"type": "log"}},
        {"hamiltonian": {"exponent": 1.5}},
        {"hamiltonian": {"exponent": 3}},
        {"max_density": 1.8},
    ],
)
def test_variants_of_an_evacuation(changes):
    assert_solved(ergomfg.solve(game_named("horizon/evacuation", **changes)))


@pytest.mark.parametrize(
    ("viscosity", "coupling"), [(0, None), (0.02, None), (0.02, PowerEntropy(2))]
)
def test_planning_in_the_plane(viscosity, coupling):
    start, end = (f"0.01 + exp(-60 ((x - {x})^2 + (y - {x})^2))" for x in (0.3, 0.7))
    horizon = Horizon(1, 10, start, final_density=end)
    game = Game(0, viscosity, coupling, grid=(20, 20), domain=WALLS, horizon=horizon)
    assert_solved(ergomfg.solve(game))


@pytest.mark.parametrize("viscosity", [0, 0.05])
def test_a_target_that_is_nearly_empty_in_places(viscosity):
    horizon = Horizon(1, 16, "exp(-100 (x - 0.25)^2)", final_density="exp(-100 (x - 0.75)^2)")
    game = Game(0, viscosity, PowerEntropy(2), grid=[32], domain=WALLS, horizon=horizon)
    solution = ergomfg.solve(game)
    assert_solved(solution, 1e-5)
    assert any("met only" in note for note in solution.notes)


def test_a_low_cap_holds_the_crowd_back_until_it_lifts():
    gate = "where(abs(x - 0.7) < 0.05 and t < 0.5, 0.001, inf)"
    domain, horizon = Domain(None, "walls", exits="x > 0.98"), Horizon(2, 16, "x < 0.3", 2)
    game = Game(1, 0.02, PowerEntropy(2), max_density=gate, grid=64, domain=domain, horizon=horizon)
    solution = ergomfg.solve(game)
    assert_solved(solution)
    assert solution.mass_left[3] < 0.01 < 0.9 < solution.mass_left[-1]


def test_one_time_step():
    horizon = Horizon(0.5, 1, "x < 0.5", terminal_cost="(x - 1)^2")
    assert_solved(ergomfg.solve(Game("x", 0.05, PowerEntropy(2), grid=30, horizon=horizon)))
