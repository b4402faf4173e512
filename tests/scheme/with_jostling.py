"""Makes the edits of "Adding a term" in docs/architecture.md, and checks the game that results.

It runs in a process of its own, in an empty folder. The library's files are edited as they are
imported, and not on disk, so their compiled loops stay valid.
"""

import importlib
import re
import textwrap
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numpy as np

PAGE = Path(__file__).parents[2] / "docs/architecture.md"
RECORD, FIELD, TERM = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
EDITS = {  # what goes before which text
    "ergomfg.games.keys": (RECORD + ",", ")\n\nKEYS = "),
    "ergomfg.games.game": (FIELD, "    # Not for users"),
}
ROOM = """
grid: [8, 4]
domain: {boundary: walls, exits: x > 0.9 and y > 0.5, entries: x < 0.2}
horizon: {time: 1, steps: 6, initial_density: x < 0.5}
potential: 1
viscosity: 0.05
coupling: m
jostling: 0.2
"""


def make_the_edits():
    unedited = SourceFileLoader.get_code

    def get_code(loader, name):
        if name not in EDITS:
            return unedited(loader, name)
        addition, place = EDITS[name]
        source = loader.get_source(name).replace(place, textwrap.indent(addition, "    ") + place)
        return compile(source, loader.path, "exec")

    SourceFileLoader.get_code = get_code
    Path("jostling.py").write_text(TERM, encoding="utf-8")
    importlib.import_module("ergomfg.scheme.terms").__path__.append(str(Path.cwd()))


def check_both_equations(ergomfg):
    game = ergomfg.Game("3 sin(2 pi x)", 0.05, "m", grid=40, discount=1, jostling=0.2)
    solution = ergomfg.solve(game)
    m, u, h = solution.m, solution.u, 1 / 40
    slopes = np.array([u - np.roll(u, side) for side in (-1, 1)]) / h
    noise, downhill = (0.05 + 0.2 * m) / h, np.maximum(slopes, 0)
    hjb = u + noise * slopes.sum(axis=0) + (downhill**2).sum(axis=0) / 2 - m - game.potential
    right, left = m * (noise + downhill) / h
    np.testing.assert_allclose(hjb, 0, atol=1e-8)
    np.testing.assert_allclose(right + left, np.roll(right, 1) + np.roll(left, -1), rtol=1e-8)
    assert solution.iterations < 20


def check_totals_and_paths_of_a_stored_solution(ergomfg):
    from test_every_term import assert_totals_and_paths_follow_m

    Path("room.yaml").write_text(ROOM)
    ergomfg.solve(ergomfg.load_game("room.yaml")).save("room.npz")
    stored = ergomfg.load("room.npz")
    assert stored.game.jostling == 0.2
    assert_totals_and_paths_follow_m(stored)


def check_the_planner(ergomfg):
    parts = {"potential": "sin(2 pi x)", "coupling": "m", "grid": 12, "objective": "social"}
    by_term = ergomfg.solve(ergomfg.Game(**parts, viscosity=0.05, jostling=0.2))
    by_formula = ergomfg.solve(ergomfg.Game(**parts, viscosity="0.05 + 0.2 m"))
    np.testing.assert_allclose(by_term.toll, by_formula.toll, atol=1e-7)


if __name__ == "__main__":
    make_the_edits()
    library = importlib.import_module("ergomfg")
    check_both_equations(library)
    check_totals_and_paths_of_a_stored_solution(library)
    check_the_planner(library)
