"""The paper's section 4 with sparse matrices, sharing no code with the solver."""

import csv
import functools
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import ergomfg

with (Path(__file__).parent / "data/equilibria.csv").open() as file:
    EQUILIBRIA = {row["name"]: row for row in csv.DictReader(file)}


def reference_game(name):
    row = EQUILIBRIA[name]
    shape = tuple(map(int, row["shape"].split("x")))
    if row["coupling"] == "log":
        coupling = ergomfg.Logarithmic()
    else:
        coupling = ergomfg.PowerEntropy(float(row["alpha"]), float(row["epsilon"]))
    return ergomfg.Game(
        ergomfg.potential_from_formula(row["potential"], shape),
        float(row["viscosity"]),
        coupling,
        ergomfg.PowerHamiltonian(float(row["hamiltonian_exponent"])),
        float(row["max_density"]) if row["max_density"] else None,
    )


def assert_matches_reference(solution, name):
    row, m = EQUILIBRIA[name], solution.m
    expected = [float(row[key]) for key in ("ergodic_constant", "m_min", "m_max", "m_origin")]
    found = [solution.ergodic_constant, m.min(), m.max(), m.flat[0]]
    np.testing.assert_allclose(found, expected, rtol=0, atol=float(row["tolerance"]))


def wavy_game(shape=(12, 10), viscosity=0.1, coupling=None, **options):
    axes = np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij")
    waves = sum(np.sin(2 * np.pi * x + k) for k, x in enumerate(axes)) + np.cos(4 * np.pi * axes[0])
    return ergomfg.Game(
        -waves / 2, viscosity, coupling or ergomfg.PowerEntropy(1.5, 0.1), **options
    )


class Operators:
    """D_h, Δ_h and A. Vectors hold m and then each component of w."""

    def __init__(self, shape, viscosity):
        self.nodes = int(np.prod(shape))
        differences = []
        for axis, n in enumerate(shape):
            ahead = np.roll(np.eye(n), 1, axis=1)
            for line in (n * (ahead - np.eye(n)), n * (np.eye(n) - ahead.T)):
                factors = [line if k == axis else np.eye(size) for k, size in enumerate(shape)]
                differences.append(functools.reduce(sp.kron, factors, sp.eye_array(1)))
        self.gradient = sp.vstack(differences).tocsr()
        self.laplacian = -self.gradient.T @ self.gradient / 2
        self.constraint = sp.hstack([-viscosity * self.laplacian, -self.gradient.T]).tocsr()
        self.signs = np.tile([1, -1], len(shape))[:, None]

    def in_cone(self, w):
        return self.signs * np.maximum(self.signs * w.reshape(-1, self.nodes), 0)

    @functools.cached_property
    def _affine(self):
        mass = np.arange(self.constraint.shape[1]) < self.nodes
        rows = np.vstack([self.constraint.toarray()[1:], mass / self.nodes])
        return rows, np.linalg.pinv(rows), np.eye(self.nodes)[-1]

    def project(self, x):
        rows, inverse, right = self._affine
        return x - (inverse @ (rows @ x.ravel() - right)).reshape(x.shape)


def defects(solution, f, hamiltonian, speed):
    """The largest defects in the finite-difference system, from m, u, λ and the pressure."""
    game = solution.game
    ops = Operators(game.shape, game.viscosity)
    m, u, pressure = solution.m.ravel(), solution.u.ravel(), solution.pressure.ravel()
    momentum = ops.in_cone(-ops.gradient @ u)
    r = np.linalg.norm(momentum, axis=0)
    left = -game.viscosity * ops.laplacian @ u + hamiltonian(r) + solution.ergodic_constant
    hjb = left - f(np.maximum(m, 1e-300)) - game.potential.ravel() - pressure
    w = m * speed(r) * momentum / np.where(r > 0, r, 1)
    x = np.vstack([m, solution.w.reshape(w.shape)])
    room = (game.max_density or np.inf) - m
    return {
        "hjb": np.abs(np.where(m > 1e-300, hjb, np.maximum(hjb, 0))).max(),
        "fokker_planck": np.abs(ops.project(x) - x).max(),
        "flux": np.abs(x[1:] - w).max(),
        "mass": abs(m.mean() - 1),
        "mean of u": abs(u.mean()),
        "bounds": max(-m.min(), -room.min(), -pressure.min()),
        "slackness": np.minimum(pressure, room).max(),
    }


def power_law_defects(solution):
    coupling, q = solution.game.coupling, solution.game.hamiltonian.exponent

    def f(m):
        if isinstance(coupling, ergomfg.Logarithmic):
            return np.log(m)
        return m ** (coupling.alpha - 1) + coupling.epsilon * np.log(m)

    return defects(solution, f, lambda r: r**q / q, lambda r: r ** (q - 1))


def last_iterate(game, method, iterations, **options):
    try:
        return ergomfg.solve(game, method, max_iter=iterations, tol=1e-300, **options)
    except ergomfg.NotConverged as failure:
        return failure.solution
