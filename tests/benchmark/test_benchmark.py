import itertools
import math

import numpy as np
import pandas as pd
import pytest
from independent import last_iterate

from benchmarks import costs, curves, rivals, summary
from benchmarks.games import benchmark_game


@pytest.mark.parametrize("epsilon", [0, 0.1])
def test_rivals_find_the_solvers_equilibrium(epsilon):
    game = benchmark_game(14, epsilon=epsilon)
    exact = curves.reference(game)
    assert curves.of_rival(rivals.sparse_newton(game), exact, 1e-8)[-1][1] <= 1e-8
    assert curves.Clarabel(game, exact, 1e-5)()[-1][1] <= 1e-5


def test_the_numpy_rival_takes_the_steps_of_dfb1():
    game = benchmark_game(14)
    m = next(itertools.islice(rivals.numpy_dfb1(game, 0.6), 7, None))
    np.testing.assert_allclose(m, last_iterate(game, "dfb1", 7, step=0.6).m, atol=1e-12)


def test_the_clock_stops_only_once_the_error_stays_small():
    assert curves.seconds_to([(1, 1e-7), (2, 1e-3), (3, 1e-7), (4, 1e-9)], 1e-6) == 3
    assert math.isnan(curves.seconds_to([(1, 1e-7), (2, math.nan)], 1e-6))


def test_iteration_ratios_pair_each_run_with_dfb1():
    runs = pd.DataFrame(costs.iteration({"large_grid": 16, "repeats": 1}))
    drift = (1 + runs["repeat"]) * (1 + runs["nu"])
    runs["seconds"] = drift * np.where(runs["what"] == "CP", 2 + runs["epsilon"] + runs["nu"], 1)
    ratios = summary.iteration_ratios(runs)
    assert (ratios["CP", 0.1, 60], ratios["DR", 0, 60]) == pytest.approx((2.4, 1))
