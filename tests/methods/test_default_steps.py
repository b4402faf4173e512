import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import last_iterate, power_law_defects, wavy_game

from ergomfg import Logarithmic, NotConverged, PowerEntropy, PowerHamiltonian, Problem, solve

METHODS = ["dfb0", "dfb1", "cp", "dr"]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    shape=st.sampled_from([(15,), (7, 6), (3, 4, 3)]),
    viscosity=st.sampled_from([0.1, 0.5, 3]),
    coupling=st.sampled_from([Logarithmic(), PowerEntropy(1.5), PowerEntropy(3, 0.1)]),
    cap=st.sampled_from([None, 1.3]),
    offset=st.sampled_from([0, -40, 40]),
)
def test_a_method_needs_no_step(method, shape, viscosity, coupling, cap, offset):
    game = wavy_game(shape, viscosity, coupling, max_density=cap)
    game = dataclasses.replace(game, potential=game.potential + offset)
    solution = solve(game, method, max_iter=2000)
    assert solution.iterations < 2000
    assert max(power_law_defects(solution).values()) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_the_step_adapts_to_the_scale_of_the_game(method):
    game = wavy_game(coupling=lambda m: 50 * m)
    chosen = solve(game, method)
    assert chosen.step is None
    with pytest.raises(NotConverged):
        solve(game, method, step=1, max_iter=2 * chosen.iterations)


@pytest.mark.parametrize("method", ["cp", "dr"])
def test_a_step_that_never_changed_is_recorded_and_repeats_the_run(method):
    chosen = solve(wavy_game(), method)
    assert chosen.step == 1
    np.testing.assert_array_equal(solve(wavy_game(), method, step=chosen.step).m, chosen.m)


@pytest.mark.parametrize("method", ["dfb0", "dfb1"])
def test_backtracking_lowers_the_dual_at_every_step(method):
    game = wavy_game(coupling=PowerEntropy(1.1), hamiltonian=PowerHamiltonian(3))
    problem, values = Problem(game), []

    def record(_, iterate):
        cost = problem.conjugate(iterate.dual, cone=method == "dfb1")
        values.append(cost / game.potential.size - iterate.ergodic_constant)

    last_iterate(game, method, 25, callback=record)
    assert np.diff(values).max() < 0


@pytest.mark.parametrize("method", METHODS)
def test_warm_starts_need_no_step(method):
    game = wavy_game()
    exact = solve(game, tol=1e-12)
    assert solve(game, method, start=exact).iterations <= 2
    noisy = exact.dual + np.random.default_rng(0).normal(size=exact.dual.shape)
    np.testing.assert_allclose(solve(game, method, start=noisy).m, exact.m, atol=1e-7)
