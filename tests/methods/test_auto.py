import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import (
    EQUILIBRIA,
    Operators,
    assert_matches_reference,
    defects,
    power_law_defects,
    reference_game,
    wavy_game,
)

import ergomfg
from ergomfg import Game, Logarithmic, PowerEntropy, PowerHamiltonian


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_reference_equilibria(name):
    solution = ergomfg.solve(reference_game(name))
    assert solution.status == "converged"
    assert_matches_reference(solution, name)


@st.composite
def games(draw):
    axes = draw(st.integers(1, 3))
    shape = draw(st.tuples(*[st.integers(2, [120, 14, 6][axes - 1])] * axes))
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    phases = sum(random.integers(-2, 3) * x for x in ergomfg.coordinates(shape))
    wave = np.cos(2 * np.pi * phases + random.uniform(0, 7))
    profile = draw(st.sampled_from([wave, np.sign(wave), wave + random.normal(0, 0.3, shape)]))
    height, offset = draw(st.sampled_from([0.1, 1, 5, 50])), draw(st.sampled_from([0, -40, 1e4]))
    powers = st.builds(PowerEntropy, st.floats(1.1, 5), st.sampled_from([0, 1e-8, 1e-3, 0.1, 1]))
    return Game(
        height * profile + offset,
        draw(st.sampled_from([0.01, 0, 1e-5, 1e-3, 0.1, 2])),
        draw(powers | st.just(Logarithmic())),
        PowerHamiltonian(draw(st.just(2) | st.floats(1.25, 5))),
        draw(st.none() | st.floats(1.05, 3)),
    )


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(games())
def test_random_games_converge_and_independent_residuals_agree(game):
    found = power_law_defects(ergomfg.solve(game))
    # These are maxima, not root mean squares. For q < 2, w is only Hölder in the rounded u.
    flux_limit = max(1e-7, 1e-6 ** (game.hamiltonian.exponent - 1))
    assert found.pop("flux") < flux_limit
    assert max(found.values()) < 1e-7, found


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
