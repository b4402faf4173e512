"""Every term that adds jumps must show in the totals and in the sample paths."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from ergomfg.scheme import discrete, terms

PAGE = Path(__file__).parents[2] / "docs/architecture.md"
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
        return set(children).union(*map(kinds, children))

    problems = [discrete.DiscreteGame(Game(**ROOM | changes)) for changes in TERMS.values()]
    assert {type(term) for problem in problems for term in problem.terms} == kinds(terms.Term)


@pytest.fixture
def jostling(tmp_path, monkeypatch):
    """Switches on the worked example of the manual, a term that gives only its jump rates."""
    example = re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]
    script = tmp_path / "term.py"
    script.write_text(example, encoding="utf-8")
    term = runpy.run_path(script)["Jostling"]
    monkeypatch.setattr(discrete, "terms_of", lambda _, grid: [term(0.2, grid)])


def test_jostling_raises_the_viscosity_in_both_equations(jostling):
    game = Game("3 sin(2 pi x)", 0.05, "m", grid=40, discount=1)
    solution = ergomfg.solve(game)

    m, u, h = solution.m, solution.u, 1 / 40
    slopes = np.array([u - np.roll(u, side) for side in (-1, 1)]) / h
    noise, downhill = (0.05 + 0.2 * m) / h, np.maximum(slopes, 0)
    hjb = u + noise * slopes.sum(axis=0) + (downhill**2).sum(axis=0) / 2 - m - game.potential
    right, left = m * (noise + downhill) / h
    np.testing.assert_allclose(hjb, 0, atol=1e-8)
    np.testing.assert_allclose(right + left, np.roll(right, 1) + np.roll(left, -1), rtol=1e-8)
    assert solution.iterations < 20


def test_jostling_shows_in_the_totals_and_paths(jostling):
    assert_totals_and_paths_follow_m(ergomfg.solve(Game(**ROOM)))
