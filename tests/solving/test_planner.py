"""A planner's crowd, against things that do not share its equations."""

from dataclasses import replace

import numpy as np
import pytest
from reference import PLANNER, assert_as_expected, solved
from scipy.optimize import minimize

import ergomfg
from benchmarks.random_games import random_game
from ergomfg import Domain, Game, Horizon, NotConverged
from ergomfg.solving.planner import solve_for_planner
from ergomfg.solving.totals import discounting_error
from reproduction.checks import equations

SOCIAL = [name for name in PLANNER if name.startswith("social/")]


@pytest.mark.parametrize("name", SOCIAL)
def test_reference_game(name):
    social = solved(name)
    assert_as_expected(social, name)
    for measure, value, limit in equations.checked(social.game, social):
        assert value <= limit, measure

    expected = PLANNER[name]["expect"]
    selfish = ergomfg.solve(replace(social.game, objective="selfish"))
    assert selfish.cost == pytest.approx(expected["selfish_cost"], abs=1e-6)
    price = expected["selfish_cost"] / expected["cost"]
    assert ergomfg.price_of_anarchy(selfish, social) == pytest.approx(price, abs=1e-6)


def tolled(social):
    """The selfish game in which agents pay the planner's toll."""
    game = replace(social.game, objective="selfish")
    if game.populations:
        populations = {
            name: replace(game.populations[name], potential=own.game.potential + own.toll)
            for name, own in social.populations.items()
        }
        return replace(game, populations=populations)
    game = replace(game, potential=game.potential + social.toll)
    if game.horizon:  # the last u is the terminal cost with its toll
        game = replace(game, horizon=replace(game.horizon, terminal_cost=social.u[-1]))
    return game


@pytest.mark.parametrize("name", SOCIAL)
def test_selfish_agents_who_pay_the_toll_form_the_planners_crowd(name):
    social = solved(name)
    selfish = ergomfg.solve(tolled(social))
    for paying, planned in zip(selfish.members, social.members, strict=True):
        np.testing.assert_allclose(paying.m, planned.m, atol=1e-6)
        np.testing.assert_allclose(paying.u, planned.u, atol=1e-6)


@pytest.mark.parametrize(("discount", "in_cost", "in_m"), [(0, 1e-9, 1e-5), (0.4, 1e-5, 3e-3)])
def test_no_speeds_cost_less_on_a_tiny_game(discount, in_cost, in_m):
    """With congestion, a drift, a lopsided kernel, and noise and a terminal cost in m.

    A discount moves the scheme's crowd from the best by O(ρ dt), and its cost by the square.
    """
    size, steps, h, dt = 4, 2, 0.25, 0.25
    x = (np.arange(size) + 0.5) * h
    kernel = np.exp(-((x[:, None] - x + 0.2) ** 2) / 0.1)

    def generator(m, right, left):
        noise = (0.03 + 0.05 * x + 0.02 * m) / h**2
        rates = np.diag((noise + (right + 0.3) / h)[:-1], 1) + np.diag((noise + left / h)[1:], -1)
        return rates - np.diag(rates.sum(axis=1))

    def cost_and_crowd(speeds):
        m = (2 - x) / 1.5
        total = 0.0
        for step, (right, left) in enumerate(speeds.reshape(steps, 2, size), start=1):
            before = m
            for _ in range(20):  # the noise is that of the crowd after the step
                m = np.linalg.solve(np.eye(size) - dt * generator(m, right, left).T, before)
            running = (1 + m) ** 0.5 * (right**2 + left**2) / 2 + x + m**2 + h * kernel @ m
            worth = (1 + discount * dt) ** -step
            total += worth * dt * h * m @ running
        return total + worth * h * m @ (0.3 * m + (x - 0.6) ** 2), m

    count = 2 * steps * size
    best = minimize(
        lambda speeds: cost_and_crowd(speeds)[0],
        np.full(count, 0.1),
        method="SLSQP",
        bounds=[(0, None)] * count,
        options={"ftol": 1e-15, "maxiter": 300},
    )
    game = Game(
        "x",
        "0.03 + 0.05 x + 0.02 m",
        "m^2 + near",
        "p^2 / (2 (1 + m)^0.5)",
        grid=size,
        domain=Domain(boundary="walls"),
        horizon=Horizon(steps * dt, steps, "2 - x", "0.3 m + (x - 0.6)^2"),
        drift=[0.3],
        discount=discount,
        averages={"near": {"kernel": "exp(-(x + 0.2)^2 / 0.1)"}},
        objective="social",
    )
    solution = ergomfg.solve(game)
    assert (discounting_error(solution) == 0) == (discount == 0)
    assert solution.cost + discounting_error(solution) == pytest.approx(best.fun, abs=in_cost)
    np.testing.assert_allclose(solution.m[-1], cost_and_crowd(best.x)[1], atol=in_m)

    def summed_cost(found):
        right, left = found.velocity[:, 1:]
        return cost_and_crowd(np.stack([np.maximum(right - 0.3, 0), -left], axis=1))[0]

    selfish = ergomfg.solve(replace(game, objective="selfish"))
    for found in (solution, selfish):
        assert found.cost + discounting_error(found) == pytest.approx(summed_cost(found), abs=1e-8)
    assert ergomfg.price_of_anarchy(selfish, solution) == selfish.cost / solution.cost > 1.0001


def test_a_toll_that_is_the_same_everywhere_changes_neither_the_crowd_nor_its_cost():
    """For f = log m it is 1."""
    game = Game("1 + sin(2 pi x)", 0.1, "log", grid=12, discount=1, horizon=Horizon(1, 4, "1 + x"))
    selfish, social = ergomfg.solve(game), ergomfg.solve(replace(game, objective="social"))
    np.testing.assert_allclose(social.toll[1:], 1)
    np.testing.assert_allclose(social.m, selfish.m, atol=1e-7)
    assert social.cost == pytest.approx(selfish.cost, abs=1e-8)


@pytest.mark.parametrize("grid", [(16,), (8, 6), (5, 4, 3)])
@pytest.mark.parametrize("cap", [None, 1.2])
def test_a_planner_triples_a_quadratic_coupling(grid, cap):
    """The cost m f(m) = m³ has the slope 3m², so the toll is 2m²."""
    game = Game("2 sin(2 pi x)", 0.1, "m^2", max_density=cap, grid=grid, objective="social")
    social = ergomfg.solve(game)
    selfish = ergomfg.solve(replace(game, coupling="3 m^2", objective="selfish"))
    np.testing.assert_allclose(social.m, selfish.m, atol=1e-7)
    np.testing.assert_allclose(social.toll, 2 * selfish.m**2, atol=1e-6)
    not_costs = np.mean(selfish.m * (2 * selfish.m**2 + selfish.pressure))
    assert social.cost == pytest.approx(selfish.ergodic_constant - not_costs, abs=1e-7)
    assert social.notes == selfish.notes


@pytest.mark.parametrize("name", ["social/paper", "social/congested-exit", "social/neighbours"])
def test_a_convex_planner_leaves_no_doubt(name):
    assert not any("local optimum" in note for note in solved(name).notes)


@pytest.mark.filterwarnings("ignore::UserWarning")  # about the layout of random arrays
@pytest.mark.parametrize("seed", [115, 389])
def test_congestion_so_steep_that_the_problem_is_not_convex(seed):
    """With the exact Jacobian, the continuation in these games ends at a fold."""
    solution = ergomfg.solve(random_game("planner", seed))
    assert all(value <= limit for _, value, limit in equations.checked(solution.game, solution))
    assert solution.cost < ergomfg.solve(replace(solution.game, objective="selfish")).cost


def two_wells(**changes):
    """Agents like company. The well at x = 0.5 is the deeper."""
    potential = "0.1 cos(2 pi x) - 2 cos(4 pi x)"
    return Game(potential, 0.1, "-0.3 m", grid=24, objective="social", **changes)


def in_the_shallow_well():
    return ergomfg.solve(two_wells(guess="exp(4 cos(2 pi x))"))


def test_a_local_optimum_is_called_so():
    shallow = in_the_shallow_well()
    deep = ergomfg.solve(two_wells(guess="exp(-4 cos(2 pi x))"))
    assert shallow.cost > deep.cost + 0.1
    for solution in (shallow, deep, solved("social/averages")):
        assert any("only a local optimum" in note for note in solution.notes)


def test_a_planner_who_loses_to_the_selfish_crowd_starts_again_from_it():
    shallow = in_the_shallow_well()
    solution = ergomfg.solve(two_wells(guess="exp(-4 cos(2 pi x))"), start=shallow)
    assert solution.m.argmax() == 12
    assert solution.cost < shallow.cost - 0.1


def test_a_planner_who_loses_again_has_failed():
    shallow = in_the_shallow_well()

    def stubborn(game, **options):
        return shallow if game.objective == "social" else ergomfg.solve(game, **options)

    with pytest.raises(NotConverged, match="selfish equilibrium costs only") as failure:
        solve_for_planner(stubborn, two_wells(guess="exp(-4 cos(2 pi x))"))
    assert failure.value.solution.status != "converged"


def test_a_discounted_steady_state_is_not_called_the_cheapest():
    game = Game("sin(2 pi x)", 0.1, "m", grid=12, discount=2, objective="social")
    assert "does not minimise the cost per unit of time" in " ".join(ergomfg.solve(game).notes)
