import cvxpy as cp
import numpy as np
import pytest
from independent import Operators, wavy_game
from scipy.optimize import minimize

from ergomfg import Logarithmic, PowerEntropy, PowerHamiltonian, Problem, coordinates
from ergomfg.grids.grid import Grid
from ergomfg.linear.fourier import FourierSolver
from ergomfg.variational.projection import ConeProjection

SHAPES = [(2,), (9,), (2, 3), (7, 6), (4, 3, 5)]


def random_point(problem, seed=0):
    return np.random.default_rng(seed).normal(size=problem.zeros().shape)


@pytest.mark.parametrize("viscosity", [0, 0.3])
@pytest.mark.parametrize("shape", SHAPES)
def test_linear_operators_match_matrices(shape, viscosity):
    problem, ops = Problem(wavy_game(shape, viscosity)), Operators(shape, viscosity)
    x = random_point(problem)
    np.testing.assert_allclose(
        problem.constraint(x).ravel(), ops.constraint @ x.ravel(), atol=1e-12
    )
    np.testing.assert_allclose(
        problem.adjoint(x[0]).ravel(), ops.constraint.T @ x[0].ravel(), atol=1e-12
    )
    np.testing.assert_allclose(problem.project(x), ops.project(x), atol=1e-12)
    np.testing.assert_allclose(
        problem.backward(x, 0.7), x + 0.7 * ops.project(-x / 0.7), atol=1e-12
    )


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("factors", [[(1, 0), (0.01, 2)], [(1, 0), (0, 2)], [(1e-3, 1)]])
@pytest.mark.parametrize("shape", [(1000,), (515, 300), (40, 51, 62)])
def test_recursive_solver_matches_a_full_transform(shape, factors, threads):
    right = np.random.default_rng(0).normal(size=shape)
    waves = sum(
        (2 * n * np.sin(np.pi * x)) ** 2 for n, x in zip(shape, coordinates(shape), strict=True)
    )
    symbol = np.prod([scale * waves + shift for scale, shift in factors], axis=0)
    expected = np.fft.ifftn(np.fft.fftn(right) / np.where(symbol > 0, symbol, np.inf)).real
    found = np.empty(right.size)
    FourierSolver(Grid(shape, threads), factors).solve(right.ravel(), found)
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-11 * abs(expected).max())


VARIANTS = [
    {},
    {"coupling": Logarithmic()},
    {"coupling": PowerEntropy(2)},
    {"hamiltonian": PowerHamiltonian(3), "max_density": 1.4},
    {"hamiltonian": PowerHamiltonian(1.5), "coupling": PowerEntropy(3, 0.2)},
    {"hamiltonian": lambda r: np.cosh(r) - 1, "coupling": lambda m: m + m**3},
]


@pytest.mark.parametrize("cone", [True, False])
@pytest.mark.parametrize("variant", VARIANTS)
def test_gradient_is_the_derivative_of_the_conjugate(variant, cone):
    problem = Problem(wavy_game((5, 4), **variant))
    y, direction, h = 0.5 * random_point(problem) + 0.2, random_point(problem, 1), 1e-6
    ahead, behind = (problem.conjugate(y + t * direction, cone) for t in (h, -h))
    slope = np.vdot(problem.gradient(y, cone), direction)
    assert (ahead - behind) / (2 * h) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("cone", [True, False])
def test_conjugate_is_the_supremum_that_defines_it(cone):
    game = wavy_game((2,))
    y = np.array([[0.4, 1.0], [0.5, -0.7], [0.3, -0.6]])
    flux_bounds = [(0, None), (None, 0)] if cone else [(None, None)] * 2

    def loss(x, dual, potential):
        m = x[0]
        cost = m**1.5 / 1.5 + 0.1 * m * (np.log(m) - 1) + potential * m + x[1:] @ x[1:] / (2 * m)
        return cost - dual @ x

    best = [
        minimize(loss, [1, 0, 0], node, bounds=[(1e-9, None), *flux_bounds], tol=1e-14).fun
        for node in zip(y.T, game.potential, strict=True)
    ]
    assert Problem(game).conjugate(y, cone) == pytest.approx(-sum(best), abs=1e-8)


@pytest.mark.parametrize("step", [0.05, 1.0, 30.0])
@pytest.mark.parametrize("variant", VARIANTS)
def test_prox_inverts_the_gradient(variant, step):
    """x = ∇φ*(y) just when x = prox(x + step y). Some of these nodes are empty, and some full."""
    problem = Problem(wavy_game((9, 8), **variant))
    for seed in (0, 1):  # the second call is warm started, from the wrong place
        y = 0.8 * random_point(problem, seed)
        x = problem.gradient(y)
        np.testing.assert_allclose(problem.prox(x + step * y, step), x, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_fused_gradient_matches_the_five_fields(shape, variant):
    problem = Problem(wavy_game(shape, **variant))
    u = 0.02 * random_point(problem)[0]
    m, imbalance = np.empty(u.size), np.empty(u.size)
    surplus = problem.reduced_gradient(u.ravel(), 0.9, m, imbalance)
    x = problem.gradient(problem.adjoint(u, 0.9))
    np.testing.assert_allclose(m, x[0].ravel(), atol=1e-12)
    np.testing.assert_allclose(imbalance, problem.constraint(x).ravel(), atol=1e-10)
    assert surplus == pytest.approx(x[0].mean() - 1)


@pytest.mark.parametrize("viscosity", [0, 0.2])
def test_cone_projection_matches_a_quadratic_program(viscosity):
    problem, ops = Problem(wavy_game((6, 5), viscosity)), Operators((6, 5), viscosity)
    point = random_point(problem)
    x = cp.Variable(point.size)
    conditions = [
        ops.constraint @ x == 0,
        cp.sum(x[:30]) == 30,
        cp.multiply(np.repeat(ops.signs, 30), x[30:]) >= 0,
    ]
    program = cp.Problem(cp.Minimize(cp.sum_squares(x - point.ravel())), conditions)
    program.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    projected, distance = ConeProjection(problem)(point, 1e-12)
    assert distance <= 1e-12
    np.testing.assert_allclose(projected.ravel(), x.value, atol=1e-7)
