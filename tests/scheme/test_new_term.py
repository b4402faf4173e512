"""The worked example of docs/architecture.md: a term that gives only its jump rates."""

import re
import runpy
from pathlib import Path

import numpy as np

import ergomfg
from ergomfg.scheme import discrete

PAGE = Path(__file__).parents[2] / "docs/architecture.md"


def test_jostling_raises_the_viscosity_in_both_equations(tmp_path, monkeypatch):
    example = re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]
    (script := tmp_path / "term.py").write_text(example, encoding="utf-8")
    jostling = runpy.run_path(script)["Jostling"]
    monkeypatch.setattr(discrete, "terms_of", lambda _, grid: [jostling(0.2, grid)])
    game = ergomfg.Game("3 sin(2 pi x)", 0.05, "m", grid=40, discount=1)
    solution = ergomfg.solve(game)

    m, u, h = solution.m, solution.u, 1 / 40
    slopes = np.array([u - np.roll(u, side) for side in (-1, 1)]) / h
    noise, downhill = (0.05 + 0.2 * m) / h, np.maximum(slopes, 0)
    hjb = u + noise * slopes.sum(axis=0) + (downhill**2).sum(axis=0) / 2 - m - game.potential
    right, left = m * (noise + downhill) / h
    np.testing.assert_allclose(hjb, 0, atol=1e-8)
    np.testing.assert_allclose(right + left, np.roll(right, 1) + np.roll(left, -1), rtol=1e-8)
    assert solution.iterations < 20
