from dataclasses import replace

import numpy as np
import pytest
from reference import game_named

import ergomfg
from ergomfg import Problem
from ergomfg.convex.equations import Equations
from ergomfg.convex.jacobian import Jacobian
from ergomfg.convex.newton_system import NewtonSystem
from ergomfg.convex.residuals import Certificate, largest
from ergomfg.convex.scales import scales_of
from ergomfg.solving.packing import iterate_of

GAMES = [
    ("vacuum/cube", {"grid": [3, 4, 2]}),
    ("rooms/pillar", {"grid": [10, 6], "hamiltonian": {"exponent": 1.5}}),
    ("rooms/capped", {"grid": [6, 4], "hamiltonian": {"exponent": 3}}),
    ("rooms/capped", {"grid": [6, 4], "max_density": "0.1 + x"}),
    ("horizon/evacuation", {"grid": [24, 4], "max_density": 2}),
    ("horizon/cubic", {"grid": [4, 3]}),
]


def linearised(name, changes, blur=0.01):
    problem, random = Problem(game_named(name, **changes)), np.random.default_rng(0)
    equations, size = Equations(problem, scales_of(problem)), problem.grid.size
    u, z = 0.05 * random.normal(size=size), 0.3 * random.normal(size=size) - 0.5
    equations.evaluate(equations.point(u, z, None, 0.0), blur)
    jacobian = Jacobian(equations)
    jacobian.linearise(0.0)
    return equations, jacobian


@pytest.mark.parametrize(("name", "changes"), GAMES)
def test_the_jacobian_matches_differences_and_its_matrix(name, changes):
    equations, jacobian = linearised(name, changes)
    x, size = equations.x, jacobian.grid.size
    direction = np.random.default_rng(1).normal(size=2 * size + 1)
    direction[:size] -= direction[:size].mean()
    direction[-1] *= not jacobian.grid.steps
    image = np.empty_like(direction)
    jacobian.apply(direction, image)
    np.testing.assert_allclose(jacobian.matrix() @ direction, image, atol=1e-6 * abs(image).max())

    step, residuals = -jacobian.to_step(direction), []
    for length in (1e-8, -1e-8):
        equations.evaluate(equations.moved(x, step, length), equations.blur)
        residuals.append(jacobian.residual())
    difference = (residuals[0] - residuals[1]) / 2e-8
    np.testing.assert_allclose(image, difference, atol=1e-4 * abs(image).max())


@pytest.mark.parametrize(("name", "changes"), GAMES)
def test_gmres_and_lu_take_the_same_step(name, changes):
    solution = ergomfg.solve(game := game_named(name, **changes), tol=1e-3)
    start = iterate_of(problem := Problem(game), solution)
    equations = Equations(problem, scales_of(problem))
    z, pressure = np.log(start.m.ravel()), Certificate(start).pressure.ravel()
    x = equations.point(
        start.u, z, pressure if problem.is_bounded else None, start.ergodic_constant
    )
    equations.evaluate(x, 1e-3)
    jacobian = Jacobian(equations)
    jacobian.linearise(100.0)
    system = NewtonSystem(jacobian)
    iterative = system.step(1e-8)
    assert not system.is_direct
    system.is_direct = True
    np.testing.assert_allclose(iterative, system.step(1e-8), atol=1e-4 * abs(iterative).max())


@pytest.mark.parametrize("field", ["u", "solved_log_m"])
def test_the_certificate_sees_a_fault_in_the_vacuum(field):
    solution = ergomfg.solve(game_named("vacuum/well-thin"))
    faulty = getattr(solution, field) - 1e-5 * (solution.log_m < -80)
    iterate = iterate_of(Problem(solution.game), replace(solution, **{field: faulty}))
    assert largest(Certificate(iterate).nodewise) > 1e-7


def test_the_certificate_checks_a_velocity_that_it_is_given():
    solution = ergomfg.solve(game_named("vacuum/line", hamiltonian={"exponent": 3}))
    iterate = iterate_of(Problem(solution.game), solution)
    iterate.velocity = solution.velocity * (1 + 1e-5 * (solution.log_m < -20))
    assert Certificate(iterate).nodewise["flux"] > 1e-7
