from dataclasses import replace

import numpy as np
import pytest
from reference import GENERAL, PLANNER, game_named

import ergomfg
from ergomfg import Problem
from ergomfg.newton.layout import Fields
from ergomfg.newton.system import System
from ergomfg.scheme.certificate import Certificate, largest
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.solving.packing import iterate_of

CONVEX = [
    ("vacuum/cube", {"grid": [3, 4, 2]}),
    ("rooms/pillar", {"grid": [10, 6], "hamiltonian": {"exponent": 1.5}}),
    ("rooms/capped", {"grid": [6, 4], "hamiltonian": {"exponent": 3}}),
    ("rooms/capped", {"grid": [6, 4], "max_density": "0.1 + x"}),
    ("horizon/evacuation", {"grid": [24, 4], "max_density": 2}),
    ("horizon/cubic", {"grid": [4, 3]}),
]
GAMES = CONVEX + [(name, {}) for name in GENERAL | PLANNER]


def system_of(game):
    problem = DiscreteGame(game)
    return System(problem, problem.scales, [member.log_guess for member in problem.members])


@pytest.mark.parametrize(("name", "changes"), GAMES)
def test_the_jacobian_matches_differences_and_its_matrix(name, changes):
    system, random = system_of(game_named(name, **changes)), np.random.default_rng(0)
    fields = []
    for member in system.problem.members:
        u, z = random.normal(size=(2, member.grid.size))
        fields.append(Fields(0.05 * u, 0.3 * z + np.log(member.mean_density) - 0.5, None, 0.0))
    system.evaluate(x := system.point(fields), 0.01)
    system.linearise(0.0)
    step = random.normal(size=system.layout.size)
    direction = step.copy()  # it is in log m, where the step is in y
    for own, _, jacobian, _ in system.populations:
        direction[own.u] = step[own.u] = step[own.u] - step[own.u].mean()
        direction[own.constant] = step[own.constant] * jacobian.equations.problem.has_constant
        step[own.constant] = direction[own.constant]
        if jacobian.dz_dy is not None:
            direction[own.y] *= jacobian.dz_dy
    system.apply(direction, image := np.empty_like(direction))
    matrix, is_whole = system.matrix()
    game = system.problem.game
    shares_a_toll = game.objective == "social" and game.populations
    assert is_whole == (not game.averages and not shares_a_toll)
    if is_whole:
        np.testing.assert_allclose(matrix @ direction, image, atol=1e-6 * abs(image).max())

    residuals = []
    for length in (1e-8, -1e-8):
        system.evaluate(system.moved(x, step, length), 0.01)
        residuals.append(system.residual().copy())
    difference = (residuals[0] - residuals[1]) / 2e-8
    np.testing.assert_allclose(image, difference, atol=1e-5 * abs(image).max())


@pytest.mark.parametrize(("name", "changes"), GAMES)
def test_gmres_and_lu_take_the_same_step(name, changes):
    solution = ergomfg.solve(game := game_named(name, **changes), tol=1e-3)
    system, fields = system_of(game), []
    for member, own in zip(system.problem.members, solution.members, strict=True):
        start = iterate_of(member, own)
        pressure = Certificate(start).pressure.ravel() if member.is_bounded else None
        fields.append(Fields(start.u, np.log(start.m.ravel()), pressure, start.ergodic_constant))
    system.evaluate(system.point(fields), 1e-3)
    system.linearise(100.0)
    iterative = system.step(1e-8)
    assert not system.solver.is_direct
    direct = system.step(1e-8, is_direct=True)
    np.testing.assert_allclose(iterative, direct, atol=1e-4 * abs(iterative).max())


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
