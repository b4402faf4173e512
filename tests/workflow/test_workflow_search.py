"""The step search of Tables 2-4, and what those tables show of it."""

import pandas as pd
import pytest
from rival_methods import RIVALS

import ergomfg
from reproduction.experiments import methods, second_order, step_search
from reproduction.experiments.cases import Case, cases
from reproduction.jobs import config, storage
from reproduction.jobs.errors import Failure
from reproduction.present import layouts, tables

CASE = Case(0.1, 0.1)
FISTA = f"{RIVALS}:restarted_fista"


def search(**settings):
    loaded = config.load({"grid": 12, "step_search": {"spacing": 0.1, "largest": 2} | settings})
    reference = ergomfg.solve(second_order.game(loaded, CASE))
    return pd.DataFrame(step_search.search(loaded, "DFB1", CASE, reference))


def tabulated(folder, overrides):
    """As the workflow's jobs make them: the settings, the rows of the tables, and best_steps'."""
    fewer = {"methods": {"DR": None, "DFB0": None}, "first_order": {"methods": ["DFB1"]}}
    loaded = config.load(fewer, {"grid": 24, "timing": {"repeats": 1}}, overrides)
    references = {case: ergomfg.solve(second_order.game(loaded, case)) for case in cases(loaded)}
    rows = [
        row
        for name in loaded["methods"]
        for case, reference in references.items()
        for row in step_search.search(loaded, name, case, reference)
    ]
    storage.write_csv(folder / "search.csv", pd.DataFrame(rows))
    searched = storage.read_csv(folder / "search.csv")
    steps = step_search.chosen_steps(loaded, [folder / "search.csv"])
    storage.write_csv(folder / "runs.csv", second_order.timed_runs(loaded, steps, references)[0])
    table = tables.comparison(loaded, storage.read_csv(folder / "runs.csv"), searched)
    return loaded, table, tables.best_steps(loaded, searched)


def cells(table, method, column):
    """That column of our own rows."""
    names = [(title, name) for title, group in table.groups for name in group]
    return [row[names.index((method, column))] for row in table.rows if "ours" in row]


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
    only_dfb1 = {"CP": None, "DR": None, "DFB0": None}
    searched = config.load(
        {"methods": only_dfb1, "first_order": {"methods": ["DFB1"]}},
        {"second_order": {"steps": "searched"}},
    )
    steps = step_search.chosen_steps(searched, [tmp_path / "runs.csv"])
    with pytest.raises(Failure, match="no method converges at any searched step"):
        second_order.timed_runs(searched, steps, {})


def test_a_method_that_converges_at_no_step_is_a_cell_and_the_rest_is_made(tmp_path):
    game = {"viscosities": [0.1, 0.01], "epsilons": [0], "potential": "2 sin(2 pi x) cos(2 pi y)"}
    loaded, rows, best = tabulated(tmp_path, {"second_order": game})
    assert list(rows.iterations.isna()) == [False, False, False, True]
    assert rows.step_origin.iloc[-1] == "none"
    for table in (layouts.comparison(loaded, rows), layouts.best_steps(loaded, best)):
        assert cells(table, "DFB1", "Iter.")[1] == "fails"
        assert cells(table, "CP", "Iter.")[1].isdigit()
        assert "converges at no step" in table.markdown()
        assert "nan" not in table.latex()


def test_the_tables_show_the_unequal_errors_at_which_the_papers_rule_stops(tmp_path):
    game = {"viscosities": [0.01], "epsilons": [0.1], "alpha": 2}
    loaded, rows, best = tabulated(tmp_path, {"methods": {"FISTA": FISTA}, "second_order": game})
    error = rows.set_index("algorithm").error
    assert error["CP"] > 5 * error["FISTA"]
    for table in (layouts.comparison(loaded, rows), layouts.best_steps(loaded, best)):
        assert "unequal errors" in table.markdown()
        for name in loaded["methods"]:
            (cell,) = cells(table, name, "Error")
            shown = float(cell.latex.replace(r" \times 10^{", "e").rstrip("}"))
            assert shown == float(f"{error[name]:.0e}")


def test_the_search_goes_on_when_the_best_step_is_its_last(tmp_path):
    game = {"viscosities": [0.01], "epsilons": [0.1], "alpha": 2}
    loaded, rows, _ = tabulated(tmp_path, {"second_order": game, "step_search": {"spacing": 0.15}})
    (row,) = rows[rows.algorithm == "DFB1"].itertuples()
    at_two = second_order.run(loaded, "dfb1", Case(0.1, 0.01), 2.0)
    assert row.step > 1.5
    assert row.iterations <= at_two.iterations


def test_the_step_that_is_shown_converges_and_is_the_one_verified():
    loaded = config.load({"methods": {"FISTA": FISTA}})
    game = second_order.game(loaded, CASE)
    searched = pd.DataFrame(step_search.search(loaded, "FISTA", CASE, ergomfg.solve(game)))
    (struck_out, *_) = searched.step[searched.converges.eq(False)]
    assert second_order.converged(loaded, "FISTA", CASE, struck_out).status != "converged"
    step = step_search.best(searched, "FISTA", CASE)["best_step"]
    verified = second_order.converged(loaded, "FISTA", CASE, step)
    assert (verified.status, verified.step) == ("converged", step)


def test_scattered_best_steps_are_not_printed_as_one_interval():
    counts = {0.1: 9, 0.2: 7, 0.3: 7, 0.4: 7, 0.5: 8, 0.6: 7, 0.7: 5}
    searched = pd.DataFrame({"step": counts.keys(), "iterations": counts.values()})
    searched = searched.assign(algorithm="DFB1", **CASE._asdict(), finished=True, m_error=1e-5)
    searched["converges"] = [None, True, True, True, None, True, False]
    loaded = config.load({"second_order": {"epsilons": [0.1], "viscosities": [0.1]}})
    table = layouts.best_steps(loaded, tables.best_steps(loaded, searched))
    assert cells(table, "DFB1", layouts.GAMMA) == ["0.2–0.4, 0.6"]


@pytest.mark.parametrize("source", [f"{RIVALS}:without_step", "adaptive"])
def test_a_method_without_a_step_runs_as_it_is(tmp_path, source):
    settings = {"methods": {"Own": source}, "second_order": {"epsilons": [0], "viscosities": [0.5]}}
    loaded, rows, best = tabulated(tmp_path, settings)
    assert (storage.read_csv(tmp_path / "search.csv").algorithm == "Own").sum() == 1
    alone = second_order.run(loaded, source, Case(0, 0.5), None)
    for table in (layouts.comparison(loaded, rows), layouts.best_steps(loaded, best)):
        assert cells(table, "Own", layouts.GAMMA) == ["–"]
        assert cells(table, "Own", "Iter.") == [str(alone.iterations)]
    assert not methods.needs_step(source)
    loaded["second_order"]["fixed_steps"] = {"Own": 1}
    with pytest.raises(Failure, match="Own, which takes no step"):
        step_search.chosen_steps(loaded, [tmp_path / "search.csv"])
