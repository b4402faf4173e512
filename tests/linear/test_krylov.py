import numpy as np
import pytest

from ergomfg.linear.krylov import GMRES


def solved(matrix, right, restart, tol, max_steps):
    def apply(x, out):
        out[:] = matrix @ x

    def precondition(x, out):
        out[:] = x / np.diag(matrix)

    x = np.empty_like(right)
    return x, GMRES(right.size, restart).solve(apply, precondition, right, x, tol, max_steps)


@pytest.mark.parametrize("restart", [4, 50])
def test_it_matches_a_dense_solve_beyond_single_precision(restart):
    random = np.random.default_rng(0)
    matrix = np.diag(random.uniform(10, 100, 50)) + random.normal(size=(50, 50))
    x, left = solved(matrix, right := random.normal(size=50), restart, 1e-12, 200)
    assert left <= 1e-12
    np.testing.assert_allclose(x, np.linalg.solve(matrix, right), atol=1e-11)


def test_it_reports_the_true_residual_when_it_runs_out_of_steps():
    random = np.random.default_rng(0)
    matrix, right = random.normal(size=(50, 50)) + 5 * np.eye(50), random.normal(size=50)
    x, left = solved(matrix, right, 5, 1e-9, 5)
    assert left == pytest.approx(np.linalg.norm(right - matrix @ x) / np.linalg.norm(right))
    assert left > 0.01


def test_one_solver_takes_smaller_systems_and_gives_up_a_slow_one():
    gmres = GMRES(50, 30)
    right, x = np.eye(40)[0], np.empty(40)

    def rotate(v, out):  # GMRES gains nothing on this until its last step
        out[:] = np.roll(v, 1)

    def keep(v, out):
        out[:] = v

    assert gmres.solve(rotate, keep, right, x, 1e-9, 30, slowest_rate=0.9) == pytest.approx(1)
    assert gmres.steps == 3
    assert gmres.solve(rotate, keep, right[:5].copy(), x[:5], 1e-9, 30) < 1e-9
    np.testing.assert_allclose(x[:5], np.eye(5)[-1], atol=1e-9)
