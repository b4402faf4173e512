"""A game that cannot be solved ends after little work, and with a cause that is true."""

from importlib import import_module

import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon, NotConverged
from ergomfg.methods.allowance import LEAST_STEPS
from ergomfg.newton.system import System
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.solving.obstructions import obstruction
from ergomfg.solving.starts import first_iterate

WALLS = Domain(boundary="walls")
STEP = {"potential": "sin(2 pi x)", "viscosity": 0.1, "coupling": "m + 2 (m > 1)", "grid": 8}


@pytest.fixture
def steps(monkeypatch):
    """Gains an entry for each Newton step that is tried, on any grid."""
    tried, step = [], System.step
    monkeypatch.setattr(System, "step", lambda *given: tried.append(None) or step(*given))
    return tried


@pytest.fixture
def impatient(monkeypatch):
    """The allowance for failures then follows a small max_iter too."""
    monkeypatch.setattr(import_module("ergomfg.methods.auto"), "LEAST_STEPS", 0)


def test_a_step_in_the_coupling_is_named_and_a_smooth_one_is_solved(steps):
    with pytest.raises(NotConverged, match=r"coupling jumps at m = 1, .* as from tanh"):
        ergomfg.solve(Game(**STEP))
    assert len(steps) < LEAST_STEPS / 2
    ergomfg.solve(Game(**STEP | {"coupling": "m + tanh(50 (m - 1))"}))


def test_a_larger_max_iter_allows_more_failures(steps, impatient):
    counts = []
    for max_iter in (100, 1000):
        steps.clear()
        with pytest.raises(NotConverged, match="stalled"):
            ergomfg.solve(Game(**STEP), max_iter=max_iter)
        counts.append(len(steps))
    assert counts[1] > 5 * counts[0]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"drift": ["2 (m < 1) - 1"], "coupling": "m"}, "drift.* jumps at m = 1,"),
        (
            {
                "potential": "x",
                "coupling": "m + 2 x (2 (c > 0.45) - 1)",
                "averages": {"c": {"of": "x m"}},
            },
            "coupling jumps at c = 0.45,",
        ),
        (
            {
                "coupling": "-log(2 - m)",
                "horizon": Horizon(1, 4, 1, final_density="0.1 + exp(-50 x^2)"),
            },
            "coupling stops being finite at m = 2,",
        ),
        (
            {
                "coupling": None,
                "hamiltonian": "sqrt(1 + p^2)",
                "viscosity": 0.001,
                "horizon": Horizon(0.1, 2, "0.01 + (x < 0.2)", final_density="0.01 + (x > 0.8)"),
            },
            "limits the speed to 1, .* can go only 0.1",
        ),
    ],
    ids=["drift", "average", "domain", "speed"],
)
def test_what_obstructs_an_equilibrium_is_named(parts, cause, impatient):
    with pytest.raises(NotConverged, match=cause):
        ergomfg.solve(Game(**STEP | parts, domain=WALLS), max_iter=2000)


@pytest.mark.parametrize(
    "parts",
    [
        {"coupling": "m + (m > 5)"},
        {"coupling": "m + max(m, 1)"},
        {"coupling": "m + tanh(1000 (m - 1))"},
        {"coupling": "log(m) + (x > 0.5)", "hamiltonian": "p^2 / (2 m^0.5)"},
        {"coupling": "m", "horizon": Horizon(1, 4, "1 + x", "m + (m > 5)")},
    ],
    ids=str,
)
def test_no_jump_is_blamed_that_the_crowd_does_not_reach(parts):
    game = Game(**STEP | parts)
    assert obstruction(first_iterate(DiscreteGame(game), ergomfg.solve(game))) is None


def test_a_rule_that_is_never_met_is_not_blamed_on_rounding():
    with pytest.raises(NotConverged, match=r"unmet at 1 .* the game is solved .* try another rule"):
        ergomfg.solve(Game(**STEP | {"coupling": "m"}), stop=lambda _: 1.0)


def test_a_mean_density_at_which_nobody_can_steer():
    domain = Domain(boundary="walls", exits="x > 0.9", entries="20 (x < 0.2)")
    solution = ergomfg.solve(Game(1, 0.01, None, "max(1 - m, 0) p^2 / 2", grid=20, domain=domain))
    assert solution.m[-3] == pytest.approx(4 * 0.05 / 0.01)  # noise alone carries all who enter
