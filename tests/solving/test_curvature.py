import dataclasses
import math

import numpy as np
import pytest
from independent import Operators, last_iterate, wavy_game
from scipy.linalg import orth

from ergomfg import InvalidInput, Logarithmic, PowerEntropy, PowerHamiltonian, curvature, solve


def dense_curvatures(solution, method):
    """The Hessian's largest eigenvalue on the method's subspace, and on the whole space."""
    game = solution.game
    ops, m, q = Operators(game.shape, game.viscosity), solution.m.ravel(), game.hamiltonian.exponent
    v = ops.in_cone(-ops.gradient @ solution.u.ravel())
    r, active = np.linalg.norm(v, axis=0), v != 0
    response = 1 / (0.5 / np.sqrt(m) + game.coupling.epsilon / m) * (m < (game.max_density or 1e9))
    hessian = np.zeros((1 + len(v), ops.nodes) * 2)
    for i in range(ops.nodes):
        mobility, normal = r[i] ** (q - 2), v[:, i] / (r[i] or 1)
        slope = np.append(1, mobility * v[:, i])
        moving = np.diag(active[:, i] | (method == "dfb0"))
        hessian[:, i, :, i] = response[i] * np.outer(slope, slope)
        hessian[1:, i, 1:, i] += m[i] * mobility * (moving + (q - 2) * np.outer(normal, normal))
    hessian = hessian.reshape(ops.constraint.shape[1], -1)
    span = np.column_stack([ops.constraint.T.toarray(), np.arange(len(hessian)) < ops.nodes])
    if method == "dfb0":
        span = np.hstack([span, np.eye(len(hessian))[:, ops.nodes :][:, ~active.ravel()]])
    basis = orth(span)
    return np.linalg.eigvalsh(basis.T @ hessian @ basis)[-1], np.linalg.eigvalsh(hessian)[-1]


@pytest.mark.parametrize("method", ["dfb0", "dfb1"])
@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"shape": (2,)},
        {"shape": (17,), "viscosity": 0.02},
        {"shape": (3, 4, 3), "viscosity": 0.5},
        {"coupling": PowerEntropy(1.5)},
        {"hamiltonian": PowerHamiltonian(3)},
        {"max_density": 1.3},
    ],
)
def test_curvature_matches_a_dense_matrix(variant, method):
    solution = solve(wavy_game(**{"shape": (8, 7), **variant}))
    restricted, whole = dense_curvatures(solution, method)
    assert curvature(solution, method) == pytest.approx(restricted, rel=1e-5)
    assert restricted < whole + 1e-12


@pytest.mark.parametrize("method", ["dfb0", "dfb1"])
@pytest.mark.parametrize("viscosity", [0.03, 0.3])
def test_two_over_the_curvature_is_the_edge_of_stability(viscosity, method):
    solution = solve(wavy_game(viscosity=viscosity))
    start = solution.dual + 1e-5 * np.random.default_rng(0).normal(size=solution.dual.shape)
    edge = 2 / curvature(solution, method)
    below, above = (
        abs(last_iterate(solution.game, method, 200, step=k * edge, start=start).m - solution.m)
        for k in (0.97, 1.03)
    )
    assert below.max() < 1e-4 < 1e-2 < above.max()


def test_without_viscosity_dfb0_feels_the_largest_density():
    solution = solve(wavy_game(viscosity=0, coupling=Logarithmic()))
    assert curvature(solution, "DFB0") == pytest.approx(solution.m.max())


def test_a_flux_that_is_steep_at_rest_has_no_bound():
    moving, still = (
        solve(wavy_game(viscosity=nu, hamiltonian=PowerHamiltonian(1.5))) for nu in (0.1, 0)
    )
    assert curvature(moving) < curvature(moving, "dfb0") == curvature(still) == math.inf


def test_bad_input_is_refused():
    solution = solve(wavy_game())
    with pytest.raises(InvalidInput, match="'dfb0' and 'dfb1'"):
        curvature(solution, "cp")
    with pytest.raises(InvalidInput, match="takes a Solution"):
        curvature(solution.game)
    with pytest.raises(InvalidInput, match="diverged"):
        curvature(dataclasses.replace(solution, ergodic_constant=math.nan))
