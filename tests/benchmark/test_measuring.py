import ast
import math
import re
import time
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import calls, duels, failures, summary, tables
from benchmarks.games import GAMES
from benchmarks.parts import PARTS
from benchmarks.rounds import in_turns
from benchmarks.targets import targets
from ergomfg import tuning
from reproduction.jobs import storage
from reproduction.jobs.errors import Failure

SETTINGS = {"repeats": 2, "repeat_seconds": 60, "time_limit": 60, "accuracy": 1e-6}


def test_runs_take_turns_and_a_slow_one_runs_once():
    runs = {"slow": lambda: time.sleep(0.3), "a": list, "b": list}
    order = [(n, key) for n, key, _ in in_turns(runs, {"repeats": 2, "repeat_seconds": 0.2})]
    assert order == [(0, "slow"), (0, "a"), (0, "b"), (1, "a"), (1, "b")]


def test_a_call_that_is_cut_short_has_no_time():
    call = calls.whole_call(GAMES["vacuum"]([16, 16]), time_limit=0)
    assert call["status"] == "time-limit" and math.isnan(call["seconds"])


def test_a_multiple_is_paired_and_one_failure_misses_the_target():
    runs = pd.DataFrame(calls.calls(SETTINGS | {"calls": {"paper": [8, 8], "box": [8, 8]}}))
    runs["unit_seconds"] = 1.0 + 9 * runs["repeat"]
    runs["seconds"] = runs["unit_seconds"] * (1 + runs["repeat"])
    assert targets({"calls": runs}, 1e-6)[["measured", "met"]].values.tolist() == [[1.5, True]]
    runs.loc[runs.index[-1], ["status", "seconds"]] = "stalled", math.nan
    assert not targets({"calls": runs}, 1e-6)["met"].any()
    assert summary.multiples(runs)["status"].tolist() == ["converged", "stalled"]


def test_offices_are_judged_for_each_node():
    rows = [("offices", 300, 18.0), ("evacuation", 100, 1.0)]
    runs = pd.DataFrame(rows, columns=["game", "nodes", "seconds"])
    table = targets({"calls": runs.assign(size="", unit_seconds=0.1, status="converged")}, 1e-6)
    assert table[["measured", "met"]].values.tolist() == [[10, True], [pytest.approx(6), False]]


def test_failure_rates_are_scaled_to_the_full_set_of_random_games():
    rows = [("torus", "stalled"), *[("torus", "converged")] * 499, ("motion", "stalled")]
    rows += [("room", "converged"), ("horizon", "converged")]
    table = targets({"failures": pd.DataFrame(rows, columns=["kind", "status"])}, 1e-6)
    assert table[["measured", "met"]].values.tolist() == [[8, True]]


def test_a_planner_is_measured_against_the_selfish_game_and_its_own_random_games():
    runs = pd.DataFrame({"game": ["selfish-exit", "social-exit"], "seconds": [1, 2.5]})
    runs = runs.assign(size="", nodes=1, unit_seconds=0.1, status="converged")
    rows = [("planner", "stalled"), *[("planner", "converged")] * 249]
    failures = pd.DataFrame(rows, columns=["kind", "status"])
    table = targets({"general": runs, "failures": failures}, 1e-6)
    assert table[["measured", "met"]].values.tolist() == [[2.5, False], [4, True]]


def test_growth_is_per_node_and_memory_is_that_of_the_largest_grid():
    columns = ["size", "nodes", "seconds", "peak_bytes", "process_bytes"]
    runs = pd.DataFrame([("large", 800, 24, 4e5, 1), ("small", 100, 1, 9e5, 1)], columns=columns)
    table = targets({"growth": runs.assign(game="vacuum", status="converged")}, 1e-6)
    assert table[["measured", "met"]].values.tolist() == [[3, False], [500, True]]


def test_auto_is_timed_to_the_error_of_the_rival():
    (row,) = duels.clarabel(SETTINGS | {"repeats": 1, "clarabel": {"doorway": [[20, 8]]}})
    assert row["error"] < 1e-4 and row["seconds"] > 0 and row["rival_seconds"] > 0


def test_failures_are_counted_by_kind():
    statuses = ["converged", "stalled", "converged", "ValueError"]
    runs = pd.DataFrame({"kind": ["a", "a", "b", "a"], "seed": [0, 1, 0, 2], "status": statuses})
    table = summary.failures(runs)[["games", "failures", "first_seeds"]]
    assert table.values.tolist() == [[3, 2, "1, 2"], [1, 0, ""]]


def test_each_device_that_can_be_switched_off_is_on_and_no_other_is_taken():
    assert all(getattr(tuning, name) != off for name, off in failures.DEVICES.items())
    with pytest.raises(Failure, match="choose from ROUNDING"):
        next(failures.failures({"without": "FORCING"}))


@pytest.mark.parametrize("part", ["clarabel", "mfgsolver"])
def test_a_rival_with_no_games_is_left_out(part, tmp_path):
    rows = getattr(duels, part)({part: {"bump": []}})
    storage.write_csv(file := tmp_path / part / "runs.csv", pd.DataFrame(rows))
    assert tables.read([file]) == {}


def test_the_workflow_runs_every_part():
    rules = (Path(__file__).parents[2] / "workflow/rules/benchmark.smk").read_text()
    assert ast.literal_eval(re.search(r"BENCHMARK_PARTS = (\[.*?\])", rules, re.S)[1]) == [*PARTS]
