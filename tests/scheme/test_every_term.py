"""Every term that adds jumps must show in the totals and in the sample paths."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from ergomfg.scheme import discrete, terms

ROOM = {
    "potential": 1,
    "viscosity": 0.05,
    "coupling": "m",
    "grid": (8, 4),
    "domain": Domain(boundary="walls", exits="(x > 0.9) * (y > 0.5)", entries="x < 0.2"),
    "horizon": Horizon(1, 6, "x < 0.5"),
}
TERMS = {
    "none": {},
    "noise by axis": {"viscosity": {"x": 0.2, "y": 0.02}},
    "noise in space and time": {"viscosity": "0.02 + 0.3 x t"},
    "noise in the crowd": {"viscosity": "0.02 + 0.2 m"},
    "noise that vanishes": {"viscosity": "0.2 (x > 0.5)"},
    "planner": {"objective": "social", "viscosity": "0.02 + 0.2 m"},
    "drift": {"drift": ["0.8", "x - y"]},
    "traffic": {"drift": ["2 (1 - m)", "0"], "viscosity": 0.01},
    "congestion": {"hamiltonian": "p^2 / (2 + 2 m)"},
    "average": {"coupling": "m + near", "averages": {"near": {"kernel": "exp(-9 x^2)"}}},
    "terminal cost": {"horizon": Horizon(1, 6, "x < 0.5", "m")},
}


def assert_totals_and_paths_follow_m(solution):
    game, count = solution.game, 40_000
    entered = game.horizon.times * game.mesh.integral(game.domain.entries)
    lost = solution.mass[0] + entered - solution.mass
    assert lost[-1] > 0.1
    np.testing.assert_allclose(solution.mass_exited, lost, atol=1e-7)

    paths = solution.sample_paths(count)
    each = paths.mass / (count * game.mesh.cell_volume)  # the density of one agent
    deviations = abs(paths.density - solution.m) / np.sqrt(each * (solution.m + each))
    assert deviations.max() < 4.5
    np.testing.assert_allclose(paths.mass_exited, lost, atol=0.015)


@pytest.mark.parametrize("name", TERMS)
def test_the_mass_that_is_lost_exits_and_paths_spread_as_m(name):
    assert_totals_and_paths_follow_m(ergomfg.solve(Game(**ROOM | TERMS[name])))


def test_every_term_is_among_those_games():
    def kinds(parent):
        children = [c for c in parent.__subclasses__() if c.__module__.startswith("ergomfg")]
        return set().union(*map(kinds, children)) or {parent}

    problems = [discrete.DiscreteGame(Game(**ROOM | changes)) for changes in TERMS.values()]
    assert {type(term) for problem in problems for term in problem.terms} == kinds(terms.Term)


def test_the_manual_lists_every_edit_that_a_term_needs(tmp_path):
    command = [sys.executable, Path(__file__).with_name("with_jostling.py")]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
