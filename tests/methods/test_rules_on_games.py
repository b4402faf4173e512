"""The step rules on DFB1's splitting, the counts of work, and the operations for users' methods."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from independent import last_iterate, power_law_defects, wavy_game

from ergomfg import (
    Domain,
    Horizon,
    InvalidInput,
    Iterate,
    Logarithmic,
    PowerEntropy,
    PowerHamiltonian,
    Problem,
    solve,
)
from ergomfg.nonlinear.array_point import ArrayPoint, Functions
from ergomfg.nonlinear.step_rules import RULES
from ergomfg.scheme.iterate import ColdStart
from ergomfg.variational.dual_point import DualPoint

METHODS = ["adaptive", "line-search", "fista"]
GAMES = {
    "torus": wavy_game(),
    "cubic": wavy_game(coupling=Logarithmic(), hamiltonian=PowerHamiltonian(3)),
    "capped": wavy_game((3, 4, 3), max_density=1.3),
    "obstacle": replace(
        wavy_game((8, 8), 0.5), domain=Domain(obstacles="(abs(x-0.5) < 0.1) * (y < 0.5)")
    ),
    "horizon": replace(wavy_game((9,), 0.5), horizon=Horizon(1, 4, "2 + sin(2 pi x)")),
}


@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize("method", METHODS)
def test_each_rule_finds_the_equilibrium(method, name):
    exact = solve(GAMES[name], tol=1e-11)
    solution = solve(GAMES[name], method)
    assert (solution.status, solution.method, solution.step) == ("converged", method, None)
    np.testing.assert_allclose(solution.m, exact.m, atol=1e-6)
    np.testing.assert_allclose(solution.u, exact.u, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [-40, 40])
@pytest.mark.parametrize("coupling", [Logarithmic(), PowerEntropy(1.5)])
def test_a_start_far_from_the_solution(method, offset, coupling):
    game = wavy_game(viscosity=0.5, coupling=coupling)
    solution = solve(replace(game, potential=game.potential + offset), method)
    assert max(power_law_defects(solution).values()) < 1e-6


@pytest.mark.parametrize("name", ["torus", "horizon"])
@pytest.mark.parametrize("method", ["dfb0", "dfb1", *METHODS])
def test_a_warm_start(method, name):
    assert solve(GAMES[name], method, start=solve(GAMES[name], tol=1e-12)).iterations <= 2


@pytest.mark.parametrize("name", ["torus", "horizon"])
@pytest.mark.parametrize("rule", RULES)
def test_the_compiled_points_take_the_steps_of_plain_arrays(rule, name):
    """The arrays are whole dual points, and their gradient is projected on the subspace."""
    problem = Problem(GAMES[name])

    def gradient(y):
        return y - problem.backward(y - problem.gradient(y), 1.0)

    plain = RULES[rule](ArrayPoint(Functions(gradient, lambda y, _: y), problem.zeros()), 0.3)
    previous, y = DualPoint.of(ColdStart(problem)), problem.zeros()
    for expected, found in islice(zip(plain, RULES[rule](previous, 0.3), strict=False), 10):
        iterate = found.point.iterate(previous)
        assert found.length == pytest.approx(expected.length, rel=1e-6)
        np.testing.assert_allclose(iterate.dual, expected.point.x, atol=1e-7)
        change = Iterate.from_dual(problem, expected.point.x, y).change
        assert iterate.change == pytest.approx(change, rel=1e-5)
        previous, y = found.point, expected.point.x


def plain_dfb1(problem, start, step):
    y = start.dual
    while True:
        previous, y = y, problem.backward(y - step * problem.gradient(y), step)
        yield Iterate.from_dual(problem, y, previous)


def with_values(problem, start, step):
    for iterate in plain_dfb1(problem, start, step):
        problem.conjugate(iterate.dual)
        yield iterate


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("dfb1", {"gradient": 7, "prox": 0, "projection": 7}),
        (plain_dfb1, {"gradient": 7, "prox": 0, "projection": 7}),
        (with_values, {"gradient": 7, "prox": 0, "projection": 7, "value": 7}),
        ("cp", {"gradient": 0, "prox": 7, "projection": 7}),
        ("dr", {"gradient": 0, "prox": 7, "projection": 7}),
    ],
)
def test_counts_leave_out_what_is_only_measured(method, expected):
    seen = []

    def measure(_, iterate):
        iterate.problem.project(iterate.problem.gradient(iterate.dual))
        seen.append(iterate.evaluations["projection"])

    solution = last_iterate(wavy_game(), method, 7, step=0.5, callback=measure)
    assert solution.evaluations == expected
    assert seen == list(range(1, 8))
    assert solution.history["evaluations"][-1] == sum(expected.values()) - 7


@pytest.mark.parametrize("method", ["dfb1", *METHODS])
def test_rejected_trials_are_counted(method, monkeypatch):
    calls, gradient = [], Problem.reduced_gradient
    monkeypatch.setattr(Problem, "reduced_gradient", lambda *a: calls.append(1) or gradient(*a))
    solution = last_iterate(wavy_game(coupling=lambda m: m / 50), method, 20)
    assert solution.evaluations["gradient"] > 21
    only_for_m = len(calls) - solution.evaluations["gradient"]  # FISTA needs no gradient at its x
    assert only_for_m == 0 or (method == "fista" and 0 < only_for_m < 3)


def test_dfb0_counts_its_inner_solves_and_auto_its_coarse_grids():
    counts = last_iterate(wavy_game(), "dfb0", 7, step=0.5).evaluations
    assert counts["gradient"] == 7
    assert counts["projection"] > 14
    solution = solve(wavy_game((128, 128)))
    assert solution.iterations < solution.evaluations["gradient"] < 3 * solution.iterations + 10


def test_a_solve_within_a_method_counts_by_its_nodes():
    def after_a_coarse_solve(problem, start, step):
        last_iterate(wavy_game((6, 5)), "cp", 8, step=1.0)
        yield from plain_dfb1(problem, start, step)

    solution = last_iterate(wavy_game((12, 10)), after_a_coarse_solve, 3, step=0.5)
    assert solution.evaluations == {"gradient": 3, "prox": 2, "projection": 5}


@pytest.mark.parametrize("method", METHODS)
def test_refusals(method):
    with pytest.raises(InvalidInput, match="chooses its own steps"):
        solve(wavy_game(), method, step=0.5)
    with pytest.raises(InvalidInput, match="first_step must be greater than 0"):
        solve(wavy_game(), method, first_step=0)
    with pytest.raises(InvalidInput, match="needs a coupling"):
        solve(replace(GAMES["horizon"], coupling=None), method)
