import math

import numpy as np
import pandas as pd
import pytest

from benchmarks import splitting, step_costs
from benchmarks.convex_problems import PROBLEMS
from ergomfg import forward_backward


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_gradient_is_that_of_the_value(name):
    random = np.random.default_rng(0)
    problem = PROBLEMS[name](random)
    x, move = problem.start + 0.1 * random.random(40), 1e-6 * random.normal(size=40)
    difference = (problem.value(x + move) - problem.value(x - move)) / 2
    assert problem.gradient(x) @ move == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize(("library", "setting"), splitting.SOLVERS)
def test_every_solver_reaches_the_same_solution(library, setting):
    pytest.importorskip(library)
    problem = PROBLEMS["maximum_entropy"](np.random.default_rng(2))
    exact = forward_backward(problem.gradient, problem.prox, problem.start).x
    solver = splitting.SOLVERS[library, setting]
    rough, fine = (splitting.gradients_to(error, exact, problem, solver) for error in (1e-2, 1e-6))
    assert 1 < rough < fine < 500


def test_a_library_is_taken_at_its_best_and_the_default_at_its_worst():
    counts = {
        ("ergomfg", "fista"): [50, 90],
        ("copt", "backtracking"): [100, math.inf],
        ("copt", "accelerated"): [400, 100],
        ("pyproximal", "fista"): [math.inf, 300],
    }
    runs = pd.DataFrame(
        [("a", False, seed, *key, n) for key in counts for seed, n in enumerate(counts[key])],
        columns=["problem", "globally_lipschitz", "seed", "library", "setting", "gradients"],
    )
    assert [line[-1] for line in splitting.targets(runs)] == [0.9]
    assert splitting.medians(runs)["copt"].item() == 100


def test_every_way_to_write_dfb1_takes_the_same_iterations(monkeypatch):
    monkeypatch.setattr(step_costs, "_SMALL_ROUNDS", 1)
    runs = pd.DataFrame(step_costs.step_costs({"large_grid": 8, "repeats": 1}))
    fixed = runs[~runs["method"].isin(["adaptive", "fista"])]
    assert (fixed.groupby("epsilon")["iterations"].nunique() == 1).all()
    assert len(list(step_costs.targets(runs))) == 9
