import pandas as pd
import pytest

import ergomfg
from reproduction.experiments import second_order, step_search
from reproduction.experiments.cases import Case
from reproduction.jobs import config, storage
from reproduction.jobs.errors import Failure

CASE = Case(0.1, 0.1)


def search(**settings):
    loaded = config.load({"grid": 12, "step_search": {"spacing": 0.1, "largest": 2} | settings})
    reference = ergomfg.solve(second_order.game(loaded, CASE))
    return pd.DataFrame(step_search.search(loaded, "DFB1", CASE, reference))


def test_the_default_steps_include_both_ends_without_rounding_noise():
    assert step_search.candidates(config.load()["step_search"]) == [k / 20 for k in range(1, 31)]


def test_cutting_slow_runs_off_saves_work_and_keeps_the_best_step():
    cut, whole = search(patience=1), search(patience=1000)
    assert cut.iterations.sum() < whole.iterations.sum() / 2
    assert step_search.best(cut, "DFB1", CASE) == step_search.best(whole, "DFB1", CASE) != {}


def test_a_run_that_blows_up_early_is_data_and_not_the_best(tmp_path):
    runs = search(smallest=30, largest=31)
    assert len(runs) == 11
    assert step_search.best(runs, "DFB1", CASE) == {}
    storage.write_csv(tmp_path / "runs.csv", runs)
    searched = config.load({"second_order": {"steps": "searched"}})
    with pytest.raises(Failure, match="converges at none of the searched steps"):
        step_search.chosen_steps(searched, [tmp_path / "runs.csv"])
