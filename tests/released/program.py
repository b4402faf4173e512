"""A user's program, written for version 0.1.0. Do not bring it up to date.

Run it in an empty folder. solution.pickle is what that version pickled for `solution`.
"""

import dataclasses
import pickle
import subprocess
import sys
from pathlib import Path

import ergomfg.grid
import numpy as np
from ergomfg.files.formula import Formula
from ergomfg.splitting import forward_backward

import ergomfg
from ergomfg import grid, hamiltonians
from ergomfg.files.game_file import read_game_file
from ergomfg.files.solution_file import read_description, save

x, y = ergomfg.grid.coordinates((12, 8))
assert grid.coordinates is ergomfg.coordinates
assert ergomfg.files.formula.Formula is Formula
potential = ergomfg.potential_from_formula("sin(2 pi x) + cos(2 pi y)", (12, 8))
assert np.allclose(potential, np.sin(2 * np.pi * x) + np.cos(2 * np.pi * y))

game = ergomfg.Game(potential, 0.5, ergomfg.PowerEntropy(2, 0.1), hamiltonians.PowerHamiltonian(2))
solution = ergomfg.solve(game, "auto", tol=1e-9, threads=1, progress=False)
assert type(game.coupling) is ergomfg.couplings.PowerEntropy
assert solution.status == "converged"
assert max(solution.residuals.values()) <= 1e-9
assert solution.w.shape == (4, 12, 8) and solution.flow.shape == (2, 12, 8)

# What that version stored is still the equilibrium, and can be solved from and saved.
stored = pickle.loads(Path(__file__).with_name("solution.pickle").read_bytes())
assert np.allclose(stored.m, solution.m, atol=1e-7)
assert np.allclose(ergomfg.solve(stored.game, start=stored).u, solution.u, atol=1e-7)
stored.save("stored.npz")
assert np.array_equal(ergomfg.load("stored.npz").u, stored.u)


def own_method(problem, start, step):
    dual = start.dual
    while True:
        previous, dual = dual, problem.backward(dual - step * problem.gradient(dual), step)
        yield ergomfg.Iterate.from_dual(problem, dual, previous)


for method in ("dfb1", own_method):
    assert np.allclose(ergomfg.solve(game, method, step=0.5).m, solution.m, atol=1e-6)
try:
    ergomfg.solve(game, "dfb1", step=0.5, max_iter=2)
except ergomfg.NotConverged as error:
    assert error.solution.iterations == 2
else:
    raise AssertionError("two iterations converged")
assert np.allclose(forward_backward(lambda v: v - 3, lambda v, _: v, np.zeros(2), 0.5).x, 3)

save(solution, "solution.npz", {"note": "mine"})
assert read_description("solution.npz")["metadata"] == {"note": "mine"}

Path("sweep.yaml").write_text(
    "grid: [12, 8]\nviscosity: [0.5, 1]\npotential: sin(2 pi x) + cos(2 pi y)\n"
    "coupling: {type: power-entropy, alpha: 2, epsilon: 0.1}\n"
)
assert [case.game().viscosity for case in read_game_file("sweep.yaml").cases] == [0.5, 1]
subprocess.run([sys.executable, "-m", "ergomfg", "solve", "sweep.yaml"], check=True)

solution.plot("solution.png")
smoother = ergomfg.solve(dataclasses.replace(game, viscosity=1))
ergomfg.plots.plot_sweep([solution, smoother], ["0.5", "1"], "sweep.svg", title="Viscosities")
assert Path("solution.png").stat().st_size and Path("sweep.svg").stat().st_size
