import warnings
from dataclasses import replace

import numpy as np
import pytest
from reference import game_named

import ergomfg
from ergomfg import Domain, Game, Horizon, Logarithmic, PowerEntropy

WALLS = Domain(boundary="walls")
PILLAR = Domain(boundary="walls", obstacles="abs(x - 0.5) < 0.25 and abs(y - 0.375) < 0.125")
GAMES = {
    "ring": lambda k: Game("sin(2 pi x)", 0.1, Logarithmic(), grid=[32 * k]),
    "odd ring": lambda k: Game("sin(2 pi x)", 0.3, PowerEntropy(2), grid=[45 * k]),
    "vacuum": lambda k: game_named("vacuum/line", grid=[200 * k]),
    "torus": lambda k: Game("sin(2 pi x) cos(2 pi y)", 0.1, "m", grid=[24 * k] * 2),
    "box": lambda k: Game("x + y^2", 0.1, "m", grid=[24 * k] * 2, domain=WALLS),
    "corridor": lambda k: Game("sin(2 pi x)", 0.1, "m", grid=[40 * k, 3 * k]),
    "cap": lambda k: Game("sin(2 pi x)", 0.05, "m", max_density=1.4, grid=[128 * k]),
    "pillar": lambda k: Game("x + y", 0.1, "m", grid=[64 * k] * 2, domain=PILLAR),
    "horizon": lambda k: Game(
        "sin(2 pi x)", 0.1, "m", grid=[48 * k], horizon=Horizon(1, 48 * k, "2 + cos(2 pi x)")
    ),
}


def on_coarse_nodes(solution, name, k):
    """For odd k, the nodes of a grid are among those of one k times finer."""
    starts = [0 if periodic else k // 2 for periodic in solution.game.mesh.periodic]
    starts = [0] * bool(solution.game.horizon) + starts
    return getattr(solution, name)[tuple(slice(start, None, k) for start in starts)]


@pytest.mark.parametrize("name", GAMES)
def test_the_estimate_is_within_a_factor_of_two(name):
    solution, fine, finer = (ergomfg.solve(GAMES[name](k)) for k in (1, 5, 9))
    estimate = solution.discretisation_error()
    assert estimate.resolved, estimate.note
    for key, found in estimate.items():
        if key == "ergodic_constant":
            values = fine.ergodic_constant, finer.ergodic_constant
        else:
            values = on_coarse_nodes(fine, key, 5), on_coarse_nodes(finer, key, 9)
        exact = (9 * values[1] - 5 * values[0]) / 4
        error = np.nanmax(abs(getattr(solution, key) - exact))
        assert error / 2 < found < 2 * error, key
        if key == "ergodic_constant":
            assert abs(estimate.extrapolated_ergodic_constant - exact) < error / 2


@pytest.mark.parametrize(("potential", "size"), [("sin(2 pi x)", 8), ("5 sin(14 pi x)", 32)])
def test_it_says_when_the_grid_is_too_coarse(potential, size):
    solution = ergomfg.solve(Game(potential, 0.02, Logarithmic(), grid=[size]))
    with pytest.warns(UserWarning, match="too coarse"):
        assert not solution.discretisation_error().resolved


def test_it_refines_no_further_once_a_grid_is_known_to_be_too_coarse():
    game = Game("sin(2 pi x)", 0.1, "log", grid=16, max_density="where(x > 0.75, 1.1, inf)")
    with pytest.warns(UserWarning, match="of its range"):
        assert ergomfg.solve(game).discretisation_error().finest[0] < 500


def test_it_stops_early_where_no_affordable_grid_could_tell():
    domain = Domain(boundary="walls", obstacles="(x - 0.5)^2 + (y - 0.5)^2 < 0.05")
    with pytest.warns(UserWarning, match="cut through their cells"):
        found = ergomfg.solve(
            Game("x", 0.1, "m", grid=(24, 24), domain=domain)
        ).discretisation_error()
    assert np.prod(found.finest) < 20 * 24**2
    assert 0 < found["m"] < 0.2


def test_a_note_says_that_rounding_leaves_the_offset_of_two_wells_open():
    def solved(waves):
        return ergomfg.solve(Game(f"20 cos({2 * waves} pi x) + x", 0.004, "m", grid=[300]))

    assert solved(1).notes == ()
    assert "2 wells" in solved(2).notes[0]


def test_the_papers_methods_say_where_their_u_is_not_certified():
    game = game_named("vacuum/line", grid=[40])
    solution = ergomfg.solve(game, "cp", tol=1e-4)
    assert solution.status == "converged"
    assert not solution.u_certified
    assert "not certified" in solution.notes[0]
    assert abs(solution.u - ergomfg.solve(game).u).max() > 0.01


@pytest.mark.parametrize("size", [50, 64, 101, 128])
@pytest.mark.parametrize("step", ["0.36 < x < 0.62", "0.3612345 < x < 0.6198765"])
def test_the_estimate_for_a_step_is_right_or_not_resolved(step, size):
    game = Game(step, 0.1, Logarithmic(), grid=size)
    solution, k = ergomfg.solve(game), 2**17 // size
    fine = ergomfg.solve(replace(game, grid=size * k))
    with warnings.catch_warnings(action="ignore"):
        estimate = solution.discretisation_error()
    assert estimate.resolved or step != "0.36 < x < 0.62"
    for key, found in estimate.items() if estimate.resolved else ():
        exact = fine.ergodic_constant if key == "ergodic_constant" else getattr(fine, key)[::k]
        error = np.max(abs(getattr(solution, key) - exact))
        assert error / 2 < found < 2 * error, key
