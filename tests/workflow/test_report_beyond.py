"""The experiments behind the verdicts on other games and on the line search."""

import numpy as np
import pandas as pd
import pytest

import ergomfg
from reproduction.experiments import advantage, line_search
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import true_constants
from reproduction.experiments.measure import attempt
from reproduction.experiments.variants import Variant, variants
from reproduction.jobs import config
from reproduction.present.advantage import advantage as draw

CHANGES = {"viscosities": [0.1, 0.02], "alphas": [2], "strengths": [], "grids": []}
SMALL = config.load(
    {
        "grid": 8,
        "first_order": {"radii": [0.1], "tolerance": 1e-3},
        "beyond": CHANGES | {"error": 1e-4, "max_iterations": 100, "repeats": 2},
    }
)


def iterations_to(error, game, method, step):
    truth = ergomfg.solve(game).m
    rule = {"stop": lambda iterate: np.abs(iterate.m - truth).max(), "tol": error}
    return attempt(game, method, step=step, max_iter=100, threads=1, **rule).iterations


@pytest.fixture(scope="module")
def best():
    return pd.DataFrame(advantage.searches(SMALL))


def test_each_game_comes_once_and_differs_from_the_first_case_in_one_setting():
    assert variants(SMALL) == [(0.1, 1.5, 1, 8), (0.02, 1.5, 1, 8), (0.1, 2, 1, 8)]


def test_a_variant_changes_the_whole_potential_and_every_other_setting():
    settings = config.load({"second_order": {"potential": "sin(2*pi*x) + cos(2*pi*y)"}})
    game = advantage.game(settings, Variant(nu=0.3, alpha=3, strength=2.5, grid=6))
    x, y = ergomfg.coordinates((6, 6))
    assert game.potential == pytest.approx(2.5 * (np.sin(2 * np.pi * x) + np.cos(2 * np.pi * y)))
    assert game.viscosity == 0.3 and game.coupling(np.array([2.0])) == pytest.approx([4])


def test_both_methods_stop_at_the_same_true_error_and_no_nearby_step_is_better(best):
    for run in best.query("nu == 0.1").itertuples():
        game = advantage.game(SMALL, Variant(run.nu, run.alpha, run.strength, run.grid))
        counts = [iterations_to(1e-4, game, run.method, k * run.step) for k in (1, 0.75, 1.3)]
        assert run.iterations == counts[0] == min(counts)


def test_a_run_that_is_cut_off_is_not_timed_and_leaves_a_gap_in_the_figure(best):
    (lost,) = best.query("status != 'reached'").itertuples()
    assert (lost.method, lost.nu, lost.status, lost.iterations) == ("dfb1", 0.02, "limit", 100)
    timed = advantage.timed_runs(SMALL, best)
    assert len(timed) == 2 * (len(best) - 1) and (timed.seconds > 0).all()
    timed["seconds"] = np.where(timed.method == "cp", 4.0, 1.0)
    counts, *_, times = draw(SMALL, best, timed, narrow=False).axes[:5]
    assert list(np.isnan(counts.lines[1].get_ydata())) == [True, False]
    assert times.lines[0].get_ydata() == pytest.approx([np.nan, 0.25], nan_ok=True)


def test_each_rule_for_the_step_runs_from_the_papers_start_to_the_same_error():
    curvatures = pd.DataFrame({"epsilon": [0], "nu": 0.5, "dfb1_ball_lipschitz": 1e4})
    runs = pd.DataFrame(line_search.runs(SMALL, curvatures))
    first, second = (rows.set_index("rule") for _, rows in runs.groupby("case", sort=False))
    experiment = FirstOrder(SMALL)
    step = 1.99 / true_constants(experiment.exact.m, 0.1).lipschitz
    assert first.iterations["theorem"] == experiment.run("dfb1", 0.1, 0, step).solution.iterations
    assert (second.step["theorem"], second.status["theorem"]) == (1.99e-4, "limit")
    assert (second.drop("theorem").error <= 1e-4).all()
    assert second.search_evaluations["searched"] > 10 * second.evaluations["searched"]
    # From a first trial of 10, every iteration rejects several steps, and each of them counts.
    (long,) = second.query("first_trial == 10").itertuples()
    assert long.evaluations > 4 * long.iterations
