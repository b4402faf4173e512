import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from independent import (
    EQUILIBRIA,
    Operators,
    assert_matches_reference,
    defects,
    reference_game,
    wavy_game,
)

import ergomfg
from ergomfg import Logarithmic, PowerEntropy, PowerHamiltonian


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_reference_equilibria(name):
    solution = ergomfg.solve(reference_game(name))
    assert solution.status == "converged"
    assert_matches_reference(solution, name)


def solved_by_cvxpy(game):
    ops, coupling, q = (
        Operators(game.shape, game.viscosity),
        game.coupling,
        game.hamiltonian.exponent,
    )
    m, w = cp.Variable(ops.nodes), cp.Variable((len(ops.signs), ops.nodes))
    length, kinetic = cp.Variable(ops.nodes), cp.Variable(ops.nodes)
    cost = cp.sum(kinetic) * (1 - 1 / q) + game.potential.ravel() @ m
    cost += cp.sum(m**coupling.alpha) / coupling.alpha - coupling.epsilon * cp.sum(cp.entr(m) + m)
    conditions = [
        cp.sum(m) == ops.nodes,
        ops.constraint[1:] @ cp.hstack([m, cp.vec(w, order="C")]) == 0,
        cp.multiply(ops.signs, w) >= 0,
        cp.SOC(length, w),
        cp.PowCone3D(kinetic, m, length, 1 - 1 / q),
        m <= (game.max_density or ops.nodes),
    ]
    cp.Problem(cp.Minimize(cost), conditions).solve(
        cp.CLARABEL, tol_gap_rel=1e-10, tol_gap_abs=1e-10
    )
    return m.value.reshape(game.shape), -conditions[0].dual_value


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"shape": (25,), "viscosity": 0.002, "coupling": PowerEntropy(2)},
        {"shape": (4, 5, 3), "max_density": 1.2},
        {"viscosity": 0.005, "coupling": PowerEntropy(3), "hamiltonian": PowerHamiltonian(1.5)},
        {"viscosity": 0.02, "hamiltonian": PowerHamiltonian(3), "max_density": 1.5},
        {"viscosity": 0, "coupling": PowerEntropy(1.5), "max_density": 2},
    ],
)
def test_small_games_match_cvxpy(variant):
    game = wavy_game(**variant)
    solution, (m, ergodic_constant) = ergomfg.solve(game), solved_by_cvxpy(game)
    np.testing.assert_allclose(solution.m, m, atol=1e-4)
    assert solution.ergodic_constant == pytest.approx(ergodic_constant, abs=1e-5)


@pytest.mark.parametrize("viscosity", [0.1, 0.002, 0])
@pytest.mark.parametrize(
    "f",
    [math.log, np.tanh, lambda m: -1 / m, lambda m: 1 + m**4, lambda m: m if m < 1 else 3 * m - 2],
)
def test_own_coupling_and_hamiltonian(f, viscosity):
    game = wavy_game(viscosity=viscosity, coupling=f, hamiltonian=lambda r: np.cosh(r) - 1)
    found = defects(ergomfg.solve(game), np.vectorize(f), lambda r: np.cosh(r) - 1, np.sinh)
    assert max(found.values()) < 1e-7, found


def test_without_viscosity_nobody_moves():
    game = wavy_game((64, 100), 0, Logarithmic())
    solution, weights = ergomfg.solve(game), np.exp(-game.potential)
    np.testing.assert_allclose(solution.m, weights / weights.mean(), rtol=1e-12)
    assert not solution.u.any()


def test_coarse_grids_and_a_fitted_preconditioner_keep_counts_low():
    for shape, viscosity in [((301, 260), 0.1), ((200, 200), 0.002), ((40, 41, 42), 0.05)]:
        assert ergomfg.solve(wavy_game(shape, viscosity)).iterations < 40


def test_an_offset_only_shifts_the_ergodic_constant():
    game = wavy_game(viscosity=0.005, coupling=PowerEntropy(1.5))
    plain, shifted = (ergomfg.solve(replace(game, potential=game.potential + c)) for c in (0, 1e6))
    np.testing.assert_allclose(shifted.m, plain.m, atol=1e-6)
    assert shifted.ergodic_constant - 1e6 == pytest.approx(plain.ergodic_constant, abs=1e-7)
