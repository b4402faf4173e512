"""Each statement that docs/erratum.md and docs/reproduction.md make about the printed paper."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import i0

import ergomfg
from reproduction.checks import equations
from reproduction.experiments import exact, formulas, published, second_order, theorem
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import (
    a_priori_constants,
    ball_from_zero,
    lipschitz_at,
    printed_constants,
    true_constants,
)
from reproduction.experiments.measure import attempt
from reproduction.experiments.misprints import printed_dfb1
from reproduction.jobs import config

PAPER = config.load()
DENSITY = exact.first_order(60).m


def test_the_exact_solution_solves_the_discrete_system():
    solution = exact.first_order(60)
    assert max(equations.residuals(solution.game, solution).values()) < 1e-14
    assert solution.ergodic_constant == pytest.approx(-2 * np.log(i0(1)), abs=1e-14)


def test_the_manufactured_solution_solves_the_system_in_the_limit():
    coarse, fine = (equations.residuals(s.game, s) for s in map(exact.manufactured, (128, 256)))
    assert fine["mass"] < 1e-14
    for name in ("hjb", "fokker_planck"):
        assert coarse[name] / fine[name] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("case", cases(PAPER), ids=str)
def test_dfb1_converges_only_with_the_sign_corrected(case):
    step, _ = published.preset_step(PAPER, "DFB1", *case)
    game, rule = second_order.game(PAPER, case), second_order.stopping_rule(PAPER)
    printed = attempt(game, printed_dfb1, step=step, threads=1, **rule)
    assert printed.status not in ("stopped", "converged")
    assert not printed.residuals["mass"] < 0.5
    assert attempt(game, "dfb1", step=step, threads=1, **rule).residuals["mass"] < 1e-4


@pytest.mark.parametrize(("radius", "optimal"), [(0.1, 0.3713), (0.5, 0.2131)])
def test_table_1_uses_1_99_over_the_printed_l_for_both_methods(radius, optimal):
    for source in ("dfb0", "dfb1"):
        step = published.entry(source, radius=radius)["step"]
        assert round(FirstOrder(PAPER).table_step(radius), 4) == step
    assert round(printed_constants(DENSITY, radius).optimal_step, 4) == optimal


@pytest.mark.parametrize("radius", [0.1, 0.5])
def test_the_printed_constants_are_the_papers_formulas(radius):
    x = np.linspace(0, radius**2, 200_001)
    g = np.exp(np.sqrt(radius**2 - x)) * (1 + x / 2 + (2 + x / 2) * np.sqrt(x / (4 + x)))
    t = -2 * np.log(i0(1))
    constants = printed_constants(DENSITY, radius)
    assert constants.lipschitz == pytest.approx(np.exp(t + 2) * g.max(), rel=1e-8)
    assert constants.convexity == pytest.approx(np.exp(t - 2 - radius), rel=1e-12)


@pytest.mark.parametrize("radius", [0.1, 0.5])
def test_the_true_constants_are_the_extreme_eigenvalues_of_a_numerical_hessian(radius):
    def gradient(points):
        theta, v = points[:, :1], points[:, 1:]
        return np.exp(theta + (v**2).sum(1, keepdims=True) / 2) * np.hstack([theta * 0 + 1, v])

    random = np.random.default_rng(0)
    points = random.standard_normal((20_000, 5))
    points *= radius / np.linalg.norm(points, axis=1, keepdims=True)
    points[::2] *= random.random((10_000, 1))  # half on the sphere, half inside
    columns = [(gradient(points + e) - gradient(points - e)) / 2e-6 for e in 1e-6 * np.eye(5)]
    eigenvalues = np.linalg.eigvalsh(np.stack(columns, axis=1))
    largest, smallest = DENSITY.max() * eigenvalues.max(), DENSITY.min() * eigenvalues.min()

    true, printed = true_constants(DENSITY, radius), printed_constants(DENSITY, radius)
    assert (true.lipschitz, true.convexity) == pytest.approx((largest, smallest), rel=1e-6)
    assert printed.lipschitz < 0.999 * largest
    assert printed.convexity > 1.01 * smallest


@pytest.mark.parametrize(
    ("radius", "documented", "in_range"),
    [
        (0.1, (5.3099, 5.3237, 0.07640, 0.07347, 0.3757), True),
        (0.5, (9.3323, 10.0310, 0.05121, 0.04389, 0.1994), False),
    ],
)
def test_the_table_step_leaves_the_theorems_range_at_the_larger_radius(
    radius, documented, in_range
):
    true, printed = true_constants(DENSITY, radius), printed_constants(DENSITY, radius)
    values = (printed.lipschitz, true.lipschitz, printed.convexity, true.convexity, true.max_step)
    assert values == pytest.approx(documented, rel=2e-4)
    assert (FirstOrder(PAPER).table_step(radius) < true.max_step) == in_range


def test_c_is_minus_the_potential_in_5_1_and_the_potential_in_5_2():
    x, y = ergomfg.coordinates((60, 60))
    c = np.sin(2 * np.pi * x) + np.sin(2 * np.pi * y)
    assert exact.first_order(60).game.potential == pytest.approx(-c)
    game = second_order.game(PAPER, Case(0, 0.1))
    assert game.potential == pytest.approx(-(c + np.cos(4 * np.pi * x)) / 2)


@pytest.mark.parametrize(("radius", "is_bound"), [(0.1, True), (1.8, True), (1.9, False)])
def test_the_papers_cruder_bound_on_l_holds_only_up_to_a_radius(radius, is_bound):
    cruder = DENSITY.max() * np.exp(radius) * (3 + radius**2)
    assert (true_constants(DENSITY, radius).lipschitz <= cruder) == is_bound


@pytest.mark.parametrize("radius", [0.1, 0.5])
@pytest.mark.parametrize(("direction", "matches"), [("uniform", True), ("gaussian", False)])
def test_uniform_starts_give_table_1_and_gaussian_ones_do_not(radius, direction, matches):
    experiment = FirstOrder(config.load({"first_order": {"direction": direction}}))
    run = experiment.run("dfb1", radius, 0, experiment.table_step(radius))
    assert run.distances[0] == pytest.approx(radius)
    excess = run.solution.iterations / published.entry("dfb1", radius=radius)["iterations"] - 1
    assert abs(excess) < 0.05 if matches else excess > 0.1


@pytest.mark.parametrize(("epsilon", "documented"), [(0, 0.600), (0.1, 0.707), (0.5, 1.090)])
def test_dfb1s_published_step_is_beyond_the_theorem_yet_stable(epsilon, documented):
    solution = ergomfg.solve(second_order.game(PAPER, Case(epsilon, 0.1)))
    # In closed form, the Hessian at a node is [[a, a r], [a r, a r² + m]] with a = 1/f'(m).
    m, squared = solution.m, np.sum((solution.w / solution.m) ** 2, axis=0)
    a = 1 / (0.5 / np.sqrt(m) + epsilon / m)
    trace = a * (1 + squared) + m
    lipschitz = np.max(trace / 2 + np.sqrt(trace**2 / 4 - a * m))
    assert lipschitz_at(solution) == pytest.approx(lipschitz, rel=1e-6)
    assert round(2 / lipschitz, 3) == documented
    step = published.entry("dfb1", epsilon=epsilon, nu=0.1)["step"]
    assert 2 / lipschitz < step < 2 / ergomfg.curvature(solution, "dfb1")


@pytest.mark.parametrize("method", ["cp", "dfb0", "dfb1"])
def test_the_papers_linear_system_gives_the_u_of_the_multipliers(method):
    game = second_order.game(config.load({"grid": 12}), Case(0.1, 0.1))
    solution = ergomfg.solve(game, method, step=0.5)
    m, ring = solution.m, np.roll(np.eye(12), 1, axis=0)
    second = 144 * (ring + ring.T - 2 * np.eye(12))
    laplacian = np.kron(second, np.eye(12)) + np.kron(np.eye(12), second)
    system = np.block([[-0.1 * laplacian, np.ones((144, 1))], [np.ones((1, 144)), 0]])
    cost = np.sqrt(m) + 0.1 * np.log(m) + game.potential - np.sum((solution.w / m) ** 2, axis=0) / 2
    expected = np.linalg.solve(system, np.append(cost, 0))
    assert np.append(solution.u, solution.ergodic_constant) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("radius", [0.1, 0.5, 2])
def test_a_priori_constants_hold_even_if_the_whole_error_is_at_one_node(radius):
    experiment = FirstOrder(config.load({"grid": 8}))
    true = true_constants(experiment.exact.m, radius)
    for field, node, sign in itertools.product((0, 1), ((2, 2), (6, 6)), (-1, 1)):
        start = experiment.dual.copy()
        start[field, *node] += sign * radius
        safe = a_priori_constants(experiment.exact.game.potential, start, radius)
        assert safe.lipschitz >= true.lipschitz and safe.convexity <= true.convexity * (1 + 1e-9)


def test_each_printed_step_lowers_the_mean_of_theta_by_gamma_times_one_plus_the_mass():
    game, step, means = second_order.game(config.load({"grid": 8}), Case(0.5, 0.1)), 0.3, []

    def record(_, iterate):
        means.append((iterate.dual[0].mean(), iterate.m.mean()))

    attempt(game, printed_dfb1, step=step, max_iter=5, callback=record)
    theta, mass = np.transpose(means)
    assert np.diff(theta) == pytest.approx(-step * (1 + mass[:-1]))


@pytest.mark.parametrize("method", ["dfb0", "dfb1"])
def test_the_ball_from_zero_allows_no_published_step(method):
    solution = ergomfg.solve(second_order.game(PAPER, Case(0, 0.1)))
    radius, lipschitz = ball_from_zero(solution, method)
    duals = []
    run = attempt(solution.game, method, step=0.5, callback=lambda _, it: duals.append(+it.dual))
    assert run.status == "converged" and radius == pytest.approx(np.linalg.norm(duals[-1]))
    # At ε = 0, m = s² with s about radius²/2, and the flux is m times the radius.
    assert lipschitz == pytest.approx((radius**2 / 2) ** 2, rel=0.1)


def test_a_concentrated_start_needs_the_constant_of_the_whole_ball():
    runs = pd.DataFrame(theorem.concentrated_runs(config.load({"grid": 20})))
    runs = runs.set_index(["taken", "radius"])
    assert list(runs.status["at the solution"] == "diverged") == [False, False, True]
    assert runs.finished["on the ball"].all()
    assert runs.step["at the solution"].to_numpy() == pytest.approx(1.99 / DENSITY.max())


def test_a_random_start_moves_no_node_far():
    experiment = FirstOrder(PAPER)
    moves = np.linalg.norm(experiment.start(0.5, 0) - experiment.dual, axis=0)
    assert moves.max() < 0.014


@pytest.mark.parametrize(
    ("name", "wrong", "caught"),
    [
        ("lambertw", lambda z: np.log1p(z), {"lambert"}),
        ("onto_cone", lambda v: v, {"conjugate", "recovery"}),
        ("_inverse_laplacian", lambda source: 0 * source, {"recovery"}),
        ("_CP_ITERATIONS", 2000, set()),
    ],
)
def test_a_wrong_formula_is_caught(monkeypatch, name, wrong, caught):
    small, case = config.load({"grid": 8}), Case(0.1, 0.1)
    references = {case: ergomfg.solve(second_order.game(small, case))}
    monkeypatch.setattr(formulas, name, wrong)
    rows = pd.DataFrame(formulas.discrepancies(small, references))
    assert rows.formula.nunique() == 4 and set(rows.formula[rows.error > 1e-6]) == caught
