import numpy as np
import pandas as pd
import pytest

import ergomfg
from benchmarks import continuous, grants
from benchmarks.games import benchmark_game
from benchmarks.spectral import ground_state


@pytest.mark.parametrize(("nu", "constant"), [(0.1, 0.88695927367), (0.02, 0.82369398169)])
def test_the_spectral_method_finds_the_known_constants(nu, constant):
    assert ground_state(benchmark_game(128, nu), 1e-11)[2] == pytest.approx(constant, abs=1e-10)


def test_an_accuracy_gives_the_spectral_methods_whole_solution():
    solution = ergomfg.solve(benchmark_game(32), accuracy=1e-6)
    m, u, _ = ground_state(benchmark_game(32))
    np.testing.assert_allclose([solution.m, solution.u], [m, u], 0, 1e-6)


def test_a_target_is_missed_where_the_true_error_is_too_large():
    labels = {"game": "box", "contender": "accuracy", "repeat": 0, "process_bytes": np.nan}
    for error, multiple in ((9e-7, 0.3), (2e-6, np.nan)):
        runs = {"setting": [1e-5, 1e-6], "multiple": [0.1, 0.3], "error": [1e-7, error]}
        (line,) = continuous.targets(pd.DataFrame(labels | runs))
        np.testing.assert_equal(line[-1], multiple)


def test_the_headline_has_each_rivals_quickest_success_or_nearest_miss():
    rows = [("accuracy", 1e-5, 1, 9e-7), ("accuracy", 1e-6, 2, 1e-7)]
    rows += [("spectral", 8, 0.1, 1e-3), ("spectral", 16, 0.2, 1e-8), ("spectral", 32, 0.3, 1e-12)]
    rows += [("scheme", 32, 0.1, 1e-2), ("scheme", 512, 5, 1e-3)]
    runs = pd.DataFrame(rows, columns=["contender", "setting", "seconds", "error"])
    best = continuous.headline(runs.assign(game="smooth", repeat=0))
    assert list(best["seconds"]) == [0.2, 2, 5]
    assert list(best["multiple_of_spectral"]) == [1, 10, 25]


@pytest.mark.parametrize("kind", ["smooth", "rough", "noiseless"])
def test_random_games_are_within_what_is_granted(kind):
    runs = pd.DataFrame(grants.attempt(kind, seed) for seed in range(8))
    total = grants.counts(runs).iloc[-1]
    assert total["refused"] + total["unchecked"] < 4
    assert 0 < total["median"] <= total["largest"] <= 1
