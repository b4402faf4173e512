"""The rules behind the verdicts, on results made from the paper's own tables and then altered."""

import json
import re
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from reproduction.claims import Claim, Verdict
from reproduction.claims.timing import Ratio
from reproduction.experiments import misprints, published
from reproduction.experiments.cases import cases
from reproduction.experiments.results import EXPERIMENTS, Results, departures
from reproduction.experiments.variants import variants
from reproduction.jobs import config
from reproduction.jobs.collect import defined_in
from reproduction.jobs.paths import ROOT
from reproduction.present.findings import findings
from scripts.claims import TOPICS

YES, CLOSE, SMALLER, INCONSISTENT, NO, UNCLEAR, SEEN, UNTESTED = Verdict
PAPER = config.load()
CLAIMS = {claim.judge.__name__: claim for claim in defined_in(Claim, TOPICS)}
PATHS = {
    "first_order/runs.csv": "first_order",
    "first_order/curves.csv": "curves",
    "second_order/runs.csv": "second_order",
    "step_search": "search",
    "tables/theorem.csv": "theorem",
    "misprints/constants.csv": "constants",
    "optimal_step/a_priori.csv": "a_priori",
    "optimal_step/runs.csv": "optimal",
    "optimal_step/concentrated.csv": "concentrated",
    "reference/runs.csv": "curvatures",
    "misprints/backward_sign.csv": "signs",
    "misprints/formulas.csv": "formulas",
    "sensitivity/first_order/runs.csv": "first_varied",
    "sensitivity/second_order/runs.csv": "second_varied",
    "sensitivity/second_order/search.csv": "search_varied",
    "advantage/search/runs.csv": "elsewhere",
    "advantage/times/runs.csv": "times_elsewhere",
    "line_search/runs.csv": "step_rules",
}


@dataclass(frozen=True)
class MadeUp(Results):
    config: dict
    tables: dict
    densities: dict  # by method, and None for the reference

    def table(self, path):
        return self.tables[PATHS[path.removeprefix("results/")]]

    def solutions(self, experiment, name=None):
        return {case: SimpleNamespace(m=m) for case, m in self.densities[name].items()}


def other_games(settings):
    """On each, DFB1 needs as many iterations as CP, and half the time."""
    methods = pd.DataFrame({"method": ["cp", "dfb1"], "seconds": [2.0, 1.0]})
    runs = pd.DataFrame(variants(settings)).merge(methods, how="cross")
    return {
        "elsewhere": runs.assign(status="reached", iterations=30),
        "times_elsewhere": runs.merge(pd.DataFrame({"repeat": range(5)}), how="cross"),
    }


@pytest.fixture(scope="module")
def paper():
    """The published rows, as if each had been timed five times on a machine that drifts."""
    rows = pd.DataFrame(published.rows())
    runs = pd.concat(
        [rows.assign(seconds=rows.seconds * (1 + k), repeat=k) for k in range(5)], ignore_index=True
    )
    best = rows[rows.table > 1].assign(finished=True)
    worse = best.assign(step=best.step + 0.05, iterations=best.iterations + 1)
    never = best.assign(step=9, iterations=best.index, finished=False)
    theorem = pd.DataFrame(
        [
            (0.1, "optimal step", "corrected", 0.96, 0.95, 0.6),
            (0.5, "optimal step", "corrected", 0.99, 0.97, 0.6),
            (0.5, "table step", "printed", 0.99, 0.97, 9),  # outside the true range
        ],
        columns=["radius", "run", "constants", "rate", "tail_rate", "worst_ratio"],
    )
    curves = rows[rows.table == 1].merge(pd.DataFrame({"iteration": range(4)}), how="cross")
    a_priori = {"radius": 0.1, "method": ["DFB0", "DFB1"], "step": 0.3, "true_step": 0.4}
    a_priori |= {"lipschitz": 6, "true_lipschitz": 5, "convexity": 0.06, "true_convexity": 0.07}
    curvatures = {"lipschitz": 1.5}
    for name in ("dfb0", "dfb1"):
        curvatures |= {f"{name}_curvature": 1, f"{name}_radius": 60, f"{name}_ball_lipschitz": 99}
    concentrated = pd.DataFrame(
        [("at the solution", False, "diverged", np.inf), ("on the ball", True, "stopped", 1.9)],
        columns=["taken", "finished", "status", "farthest"],
    )
    signs = pd.DataFrame(cases(PAPER)).merge(
        pd.DataFrame({"sign": ["printed", "corrected"], "finished": [False, True]}), how="cross"
    )
    formulas = pd.DataFrame({"formula": ["conjugate", "lambert", "recovery", "flat direction"]})
    rules = ("own_change", "dual_change", "true_error")
    varied = rows.assign(**dict.fromkeys(rules, rows.iterations))
    step_rules = pd.DataFrame(
        [
            ("theorem", np.nan, 50, np.nan),
            ("searched", np.nan, 20, 600),
            ("line-search", 1, 80, np.nan),
            ("line-search", 0.1, 400, np.nan),
            ("line-search", 10, 200, np.nan),
            ("adaptive", np.nan, 30, np.nan),
            ("fista", np.nan, 10, np.nan),
        ],
        columns=["rule", "first_trial", "evaluations", "search_evaluations"],
    ).merge(pd.DataFrame({"case": ["a", "b", "c"]}), how="cross")
    tables = other_games(PAPER) | {
        "step_rules": step_rules.assign(status="reached"),
        "first_order": runs[runs.table == 1],
        "second_order": runs[runs.table > 1],
        "search": pd.concat([best, worse, never], ignore_index=True),
        "theorem": theorem.assign(
            step=0.2,
            in_range=True,
            worst_contraction=theorem.tail_rate,
            observed_rate=theorem.tail_rate,
        ),
        "constants": pd.DataFrame(misprints.constants(PAPER)),
        "curves": curves.assign(seed=0, error=curves.radius / 2**curves.iteration),
        "a_priori": pd.DataFrame(a_priori).assign(rate=0.98, worst_contraction=[0.97, 0.99]),
        "curvatures": pd.DataFrame(cases(PAPER)).assign(**curvatures),
        "optimal": rows.query("table == 1 and algorithm == 'DFB0'"),
        "concentrated": concentrated.assign(radius=2, lipschitz=9, step=0.1, iterations=9),
        "signs": signs.assign(iterations=9, mass=1, m_error=0),
        "formulas": formulas.assign(quantity="m", setting="any", error=1e-9),
        "first_varied": rows.query("table == 1").assign(law="gaussian", distance=rows.iterations),
        "second_varied": pd.concat(
            [varied.query("table > 1").assign(start=start) for start in ("zero", "random")],
            ignore_index=True,
        ),
        "search_varied": pd.concat([best, worse], ignore_index=True).query("algorithm == 'CP'"),
    }
    equilibria = {case: 1 + np.linspace(-0.05, 0.05, 9) / case.nu for case in cases(PAPER)}
    return MadeUp(PAPER, tables, dict.fromkeys([None, *PAPER["methods"]], equilibria))


def verdict(key, results):
    return CLAIMS[key].finding(results).verdict


def records(results):
    return [{"number": n} | claim.record(results) for n, claim in enumerate(CLAIMS.values(), 1)]


def record(key, results):
    return CLAIMS[key].record(results)


def altered(results, field, where, assignment):
    frame = results.tables[field].copy()
    column, _, value = assignment.partition(" = ")
    frame[column] = frame[column].mask(frame.eval(where), frame.eval(value))
    return replace(results, tables=results.tables | {field: frame})


def test_the_papers_own_tables_bear_out_its_claims_but_for_the_misprints(paper):
    found = json.loads(json.dumps(records(paper), allow_nan=False))
    expected = dict.fromkeys(CLAIMS, YES) | {"table1_steps": INCONSISTENT}
    expected |= dict.fromkeys(["concentrated_start", "steps_in_range"], SEEN)
    expected |= dict.fromkeys(["advantage_elsewhere", "dfb1_linear_rate"], SEEN)
    expected |= dict.fromkeys(["local_constants", "printed_algorithm"], NO)
    assert {record["key"]: record["verdict"] for record in found} == expected
    for key in ("evidence", "rule", "source", "paper", "ours"):
        assert all(record[key] for record in found), key


def test_a_control_passes_unless_the_papers_text_and_table_disagree(paper):
    controls = {record["key"]: record["on_published_numbers"] for record in records(paper)}
    rejected = {key: found for key, found in controls.items() if found not in (YES, None)}
    assert rejected == {"table1_steps": INCONSISTENT}
    assert sum(found is not None for found in controls.values()) == 13


def test_a_control_and_the_papers_figures_ignore_our_results_and_settings(paper):
    spoilt = altered(paper, "second_order", DFB1, "seconds = 99")
    spoilt = replace(spoilt, config=config.load({"grid": 30, "methods": {"DR": None}}))
    found = record("dfb1_saving", spoilt)
    # 1 - 1.6456/5.2094 and 1 - 0.49585/5.6428, from Tables 2 and 4
    assert found["paper"].split() == ["saves", "68", "%", "to", "91", "%"]
    assert (found["verdict"], found["on_published_numbers"]) == (UNTESTED, YES)
    assert record("dfb0_most_time", spoilt)["paper"].startswith("19 to 67 times")


DFB0, DFB1, CP = (f"algorithm == '{name}'" for name in ("DFB0", "DFB1", "CP"))
RIVALS, FAR, BALL = "algorithm in ('CP', 'DR')", "radius == 0.5", "taken == 'on the ball'"
NAN = "error * inf - inf"
ALTERATIONS = [
    ("table1_counts", "first_order", DFB0, "iterations = iterations + 7", CLOSE),
    ("table1_counts", "first_order", DFB0, "iterations = iterations + 8", NO),
    ("comparison_counts", "second_order", CP, "iterations = iterations - 2", CLOSE),
    ("comparison_counts", "second_order", CP, "iterations = iterations - 3", NO),
    ("best_steps", "search", "step == 1.1", "iterations = iterations - 2", CLOSE),
    ("best_steps", "search", f"{CP} and step == 1.05", "iterations = iterations + 4", NO),
    ("best_steps", "search", f"{CP} and step == 1.05", "finished = step < 0", NO),
    ("best_steps", "search", CP, "step = step + 0.01", UNTESTED),
    ("similar_iterations", "second_order", CP, "iterations = 99", NO),
    ("similar_iterations", "second_order", f"{DFB1} and step == 0.55", "iterations = 33", NO),
    ("dfb0_fewest_iterations", "second_order", f"{DFB0} and step == 1", "iterations = 25", CLOSE),
    ("dfb0_fewest_iterations", "second_order", "algorithm == 'DR'", "iterations = 9", NO),
    ("dfb1_slow_decay", "first_order", DFB1, "iterations = 0.8 * iterations", SMALLER),
    ("dfb1_slow_decay", "first_order", DFB1, "iterations = 0.66 * iterations", NO),
    ("cp_equals_dr", "search", f"{CP} and step > 1.05", "iterations = 99", NO),
    ("cp_equals_dr", "search", f"{CP} and step == 9", "finished = step > 0", NO),
    ("cp_equals_dr", "second_order", f"{CP} and nu == 0.1", "iterations = 99", NO),
    ("dfb1_saving", "second_order", DFB1, "seconds = 2 * seconds", SMALLER),
    ("dfb1_saving", "second_order", f"{DFB1} and epsilon == 0", "seconds = 99", NO),
    ("dfb0_most_time", "second_order", DFB0, "seconds = seconds / 2", SMALLER),
    ("dfb0_most_time", "second_order", CP, "seconds = 9999", NO),
    ("dfb0_most_time", "first_order", f"{DFB1} and {FAR}", "seconds = 9999", NO),
    (
        "cp_time_grows",
        "second_order",
        f"{CP} and epsilon > 0.1",
        "seconds = seconds * 0.8",
        SMALLER,
    ),
    ("cp_time_grows", "second_order", f"{CP} and epsilon == 0.5", "seconds = 1", NO),
    ("dfb1_time_steady", "second_order", f"{DFB1} and epsilon > 0", "seconds = 9", NO),
    ("dfb1_time_steady", "second_order", DFB1, "iterations = 10", NO),
    # One round of the five disagrees with the others.
    ("dfb0_most_time", "second_order", f"{CP} and repeat == 0", "seconds = 9999", UNCLEAR),
    ("dfb1_saving", "second_order", f"{DFB1} and repeat == 0", "seconds = 99", UNCLEAR),
    ("cp_time_grows", "second_order", "epsilon == 0 and repeat == 0", "seconds = 99", UNCLEAR),
    ("dfb1_time_steady", "second_order", "epsilon > 0 and repeat == 0", "seconds = 9", UNCLEAR),
    ("stays_in_ball", "curves", f"{DFB1} and radius == 0.1 and iteration == 2", "error = 0.11", NO),
    ("linear_rate", "theorem", FAR, "worst_contraction = 0.991", NO),
    ("linear_rate", "theorem", "radius == 0.1", "worst_ratio = 1.01", NO),
    ("linear_rate", "theorem", "radius == 0.1", "worst_ratio = rate * inf - inf", NO),
    ("closer_start", "theorem", FAR, "tail_rate = 0.989", UNCLEAR),
    ("closer_start", "theorem", FAR, "rate = 0.971", NO),
    ("optimal_step", "constants", FAR, "measured_step = 0.999 * measured_step", NO),
    ("a_priori_step", "a_priori", "method == 'DFB0'", "worst_contraction = 0.99", NO),
    ("a_priori_step", "a_priori", "method == 'DFB1'", "worst_contraction = 1.01", NO),
    ("a_priori_step", "a_priori", "radius > 0", "lipschitz = 4", NO),
    ("concentrated_start", "concentrated", BALL, "farthest = 2.1", NO),
    ("concentrated_start", "concentrated", BALL, "finished = radius < 0", NO),
    ("concentrated_start", "concentrated", "radius > 0", "status = taken", UNCLEAR),
    ("printed_algorithm", "signs", "nu > 0", "finished = nu > 0", YES),
    ("table1_steps", "constants", "radius > 0", "optimal_step = table_step", YES),
    ("table1_steps", "constants", FAR, "table_step = 0.2", NO),
    ("conjugate_formula", "formulas", "formula == 'conjugate'", "error = 1e-5", NO),
    ("lambert_formula", "formulas", "formula == 'lambert'", f"error = {NAN}", NO),
    ("recovery_formulas", "formulas", "formula == 'recovery'", "error = 1e-5", NO),
    ("no_strong_convexity", "formulas", "formula == 'flat direction'", "error = 0.01", NO),
    ("line_search", "step_rules", "first_trial == 1 and case == 'a'", "evaluations = 49", CLOSE),
    ("line_search", "step_rules", "first_trial == 1", "evaluations = 49", NO),
    ("line_search", "step_rules", "rule == 'theorem'", "status = 'limit'", NO),
    ("line_search", "step_rules", "evaluations > 0", "status = 'limit'", UNTESTED),
    ("dfb1_linear_rate", "curves", f"{DFB1} and iteration == 3", "error = 1.99 * error", NO),
    ("dfb1_linear_rate", "curves", f"{DFB1} and iteration > 0", "error = 2.1 * error", NO),
    ("dfb1_linear_rate", "curves", f"{DFB1} and iteration == 3", f"error = {NAN}", NO),
]


@pytest.mark.parametrize(("key", "field", "where", "assignment", "expected"), ALTERATIONS)
def test_an_altered_result_changes_its_verdict(paper, key, field, where, assignment, expected):
    assert verdict(key, paper) != expected
    assert verdict(key, altered(paper, field, where, assignment)) == expected


def test_every_rule_has_a_test_that_turns_it():
    below = {"local_constants", "viscosity_flattens", "steps_in_range", "advantage_elsewhere"}
    assert {key for key, *_ in ALTERATIONS} | below == set(CLAIMS)


def test_the_constants_must_bound_the_curvature_on_both_sides(paper):
    results = altered(paper, "constants", "radius > 0", "measured_lipschitz = printed_lipschitz")
    assert verdict("local_constants", results) == NO
    results = altered(results, "constants", "radius > 0", "measured_convexity = printed_convexity")
    assert verdict("local_constants", results) == YES


def test_the_observation_on_the_steps_follows_the_curvatures(paper):
    assert record("steps_in_range", paper)["summary"].startswith("12 of 12")
    assert "would cover 12 of them" in record("steps_in_range", paper)["summary"]
    steeper = altered(paper, "curvatures", "epsilon == 0.5", "lipschitz = 2.1")
    assert "would cover 8 of them" in record("steps_in_range", steeper)["summary"]
    assert "does not cover" in findings(records(paper))[2][0]
    results = altered(paper, "curvatures", "epsilon == 0.5", "dfb1_ball_lipschitz = 1.8")
    results = altered(results, "curvatures", "epsilon == 0.5", "dfb0_curvature = 2.1")
    found = record("steps_in_range", results)
    assert found["summary"].startswith("10 of 12") and "10 of the steps" in found["summary"]
    assert "does not cover" not in findings(records(results))[2][0]


def test_the_observation_on_other_games_and_the_second_finding_follow_the_times(paper):
    def winners(results):
        rows = record("advantage_elsewhere", results)["evidence"]
        return {row["ν"]: row["Faster"] for row in rows if row["ν"] != 0.1}

    assert set(winners(paper).values()) == {"DFB1"}
    finding, figures = findings(records(paper))[1]
    assert "CP can be" not in finding and "CP is faster under none" in figures

    results = paper
    for where, seconds in [("nu < 0.06", 3), ("nu == 0.07", 1.9), ("nu == 0.2 and repeat == 0", 3)]:
        where = f"method == 'dfb1' and {where}"
        results = altered(results, "times_elsewhere", where, f"seconds = {seconds}")
    assert list(winners(results).values()) == ["CP", "neither", "neither", "DFB1"]
    finding, figures = findings(records(results))[1]
    assert finding.endswith("On others, CP can be faster.")
    assert "DFB1 is faster at viscosity 0.5, at exponent 1.2, 1.35 and 2, at 0.5," in figures
    assert figures.endswith("CP is faster at viscosity 0.05.")


def test_a_run_that_is_cut_off_on_another_game_loses_and_says_so(paper):
    results = altered(paper, "elsewhere", "method == 'dfb1' and grid == 30", "status = 'limit'")
    results = altered(results, "elsewhere", "grid == 120", "status = 'unsuited'")
    *_, coarse, fine = record("advantage_elsewhere", results)["evidence"]
    assert (coarse["DFB1's count"], coarse["CP's count"], coarse["Faster"]) == ("> 30", 30, "CP")
    assert (fine["CP's count"], fine["Faster"]) == ("unsuited", "neither")


def test_the_line_search_is_set_against_every_rule_and_judged_at_other_first_trials(paper):
    results = altered(paper, "step_rules", "first_trial == 10", "evaluations = 5")
    found = record("line_search", results)
    assert [other["verdict"] for other in found["under_other_settings"]] == [YES, NO]
    for words in ("needs 4 times", "adaptive step 1.5 times", "FISTA 0.5 times", "costs 30 times"):
        assert words in found["summary"]
    results = altered(paper, "step_rules", "rule == 'fista' and case == 'a'", "status = 'limit'")
    assert "FISTA 0.5 times (in the 2 cases" in record("line_search", results)["summary"]


def test_a_method_that_fails_on_a_case_leaves_its_claims_untested(paper):
    runs = paper.second_order.query(f"not ({DFB1} and nu == 0.1)")
    results = replace(paper, tables=paper.tables | {"second_order": runs})
    found = CLAIMS["dfb1_saving"].finding(results)
    assert found.verdict == UNTESTED and "DFB1 at ε = 0, ν = 0.1" in found.summary
    assert verdict("cp_equals_dr", results) == YES


def test_the_ambiguous_sentence_on_dfb0_is_reported_in_both_readings(paper):
    found = record("dfb0_fewest_iterations", paper)
    assert found["ours"] == "fewer than both in 6 of 6 cases, and than DFB1 in 3"
    assert "as many in 2 and more in 1" in found["summary"] and "fewest" not in found["claim"]


def test_the_first_finding_is_about_counts_and_names_the_stopping_rule(paper):
    finding, figures = findings(records(paper))[0]
    assert "iteration counts reproduce" in finding
    assert figures.endswith("by another rule than the paper states.")
    results = altered(paper, "second_varied", CP, "dual_change = dual_change - 4")
    assert "under its rule their counts do not reproduce" in findings(records(results))[0][1]


def test_a_steady_saving_of_one_per_cent_is_no_advantage(paper):
    results = altered(paper, "second_order", RIVALS, "seconds = 1")
    found = record("dfb1_saving", altered(results, "second_order", DFB1, "seconds = 0.99"))
    assert (found["verdict"], found["direction"]) == (NO, "not as published")
    found = record("dfb1_saving", altered(results, "second_order", DFB1, "seconds = 0.5"))
    assert [found[key] for key in ("verdict", "direction", "size")] == [
        SMALLER,
        "as published",
        "smaller",
    ]


def test_noise_alone_never_refutes_a_saving(paper):
    """DFB1 takes half the time of its rivals, but other work holds it up in one round."""
    results = altered(paper, "second_order", RIVALS, "seconds = 1")
    results = altered(results, "second_order", DFB1, "seconds = 0.5")
    held_up = f"{DFB1} and repeat == 0"
    in_two_cases = altered(results, "second_order", f"{held_up} and epsilon == 0", "seconds = 3")
    assert verdict("dfb1_saving", in_two_cases) == SMALLER
    everywhere = altered(results, "second_order", held_up, "seconds = 3")
    assert verdict("dfb1_saving", everywhere) == UNCLEAR
    assert "too noisy" in findings(records(everywhere))[1][0]


@pytest.mark.parametrize("noise", [0, 0.03, 0.1])
def test_a_time_that_does_not_grow_is_not_inconclusive(paper, noise):
    flat = f"seconds = 1 + 2 * epsilon * {noise} * (repeat - 2)"
    assert verdict("cp_time_grows", altered(paper, "second_order", RIVALS, flat)) == NO


def test_other_settings_are_judged_by_the_same_rule(paper):
    def others(key, results):
        return [other["verdict"] for other in record(key, results)["under_other_settings"]]

    assert others("comparison_counts", paper) == [YES, YES, CLOSE]
    results = altered(paper, "second_varied", CP, "dual_change = dual_change - 4")
    results = altered(results, "second_order", "nu > 0", "iterations = iterations - 1")
    assert others("comparison_counts", results) == [NO, YES, YES]
    assert "would explain every" in record("comparison_counts", results)["summary"]
    never = altered(paper, "first_varied", DFB1, "distance = radius * inf - inf")
    assert (verdict("table1_counts", never), *others("table1_counts", never)) == (YES, NO)
    results = altered(paper, "search_varied", "step == 1.1", "iterations = 1")
    assert (verdict("best_steps", results), *others("best_steps", results)) == (YES, NO)


def test_a_saving_is_judged_again_where_another_rule_would_stop_the_runs(paper):
    results = altered(paper, "second_order", RIVALS, "seconds = 1")
    results = altered(results, "second_order", DFB1, "seconds = 0.4")
    results = altered(results, "second_varied", RIVALS, "dual_change = dual_change / 2")
    for count, expected in [("3 * true_error", NO), ("step * inf - inf", UNTESTED)]:
        late = altered(results, "second_varied", DFB1, f"true_error = {count}")
        stated, at_equal_error = record("dfb1_saving", late)["under_other_settings"]
        assert (stated["verdict"], stated["ours"].split()) == (SMALLER, ["saves", "20", "%"])
        assert at_equal_error["verdict"] == expected


@pytest.mark.parametrize(
    ("index", "field", "where", "assignment", "before", "after"),
    [
        (0, "second_order", CP, "iterations = 99", "once a sign typo", "does not reproduce"),
        (1, "second_order", DFB1, "seconds = 2 * seconds", "as large as", "real, but smaller"),
        (1, "second_order", DFB1, "seconds = 99", "as large as", "does not confirm"),
        (2, "theorem", FAR, "worst_ratio = 2", "not contradicted", "A run contradicts"),
    ],
)
def test_the_opening_sentences_follow_the_verdicts(
    paper, index, field, where, assignment, before, after
):
    assert before in findings(records(paper))[index][0]
    assert after in findings(records(altered(paper, field, where, assignment)))[index][0]


def test_altered_densities_change_their_verdicts(paper):
    moved = {case: m + 1e-8 for case, m in paper.densities[None].items()}
    results = replace(paper, densities=paper.densities | {"DR": moved})
    assert verdict("cp_equals_dr", results) == NO
    peaked = {case: m * 9 if case == (0, 0.5) else m for case, m in paper.densities[None].items()}
    assert verdict("viscosity_flattens", replace(paper, densities={None: peaked})) == NO


def test_noise_that_cannot_change_a_verdict_leaves_it_and_few_timings_give_none(paper):
    noisy = altered(paper, "second_order", f"{CP} and epsilon == 0 and repeat == 0", "seconds = 99")
    hopeless = altered(noisy, "second_order", f"{CP} and epsilon == 0.5", "seconds = 0.1")
    assert verdict("cp_time_grows", hopeless) == NO
    few = paper.tables | {"second_order": paper.second_order.query("repeat > 0")}
    assert verdict("cp_time_grows", replace(paper, tables=few)) == UNTESTED


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(6, 200).flatmap(lambda count: st.permutations(range(1, count + 1))))
def test_the_interval_is_the_narrowest_with_95_per_cent_confidence(ranks):
    drift = np.linspace(1, 9, count := len(ranks))
    runs = pd.DataFrame({"repeat": range(count), "seconds": drift})
    ratio = Ratio.of(runs.assign(seconds=drift * ranks), runs[::-1])
    low = round(ratio.low)
    assert (ratio.median, ratio.high) == pytest.approx(((count + 1) / 2, count + 1 - low))
    assert 2 * binom.cdf(low - 1, count, 0.5) <= 0.05 < 2 * binom.cdf(low, count, 0.5)


@pytest.mark.parametrize(
    ("override", "key"),
    [
        ({"grid": 30}, "grid"),
        ({"first_order": {"direction": "gaussian"}}, "first_order.direction"),
        ({"first_order": {"radii": [0.1]}}, "first_order.radii"),
        ({"second_order": {"alpha": 2}}, "second_order.alpha"),
        ({"second_order": {"potential": "sin(2*pi*x)"}}, "second_order.potential"),
        ({"second_order": {"epsilons": [0]}}, "second_order.epsilons"),
        ({"second_order": {"viscosities": [0.1]}}, "second_order.viscosities"),
        ({"second_order": {"tolerance": 1e-3}}, "second_order.tolerance"),
        ({"second_order": {"steps": "searched"}}, "second_order.steps"),
        ({"second_order": {"fixed_steps": {"CP": 1}}}, "second_order.fixed_steps"),
    ],
)
def test_other_settings_withhold_the_verdicts_that_depend_on_them(paper, override, key):
    results = replace(paper, config=config.load(override))
    results = replace(results, tables=paper.tables | other_games(results.config))
    assert departures(results.config, *EXPERIMENTS) == [key]
    for name, claim in CLAIMS.items():
        depends = any(key == "grid" or key.startswith(part) for part in claim.experiments)
        assert (verdict(name, results) == UNTESTED) == depends


def test_a_missing_method_is_named_and_an_added_one_changes_nothing(paper):
    results = replace(paper, config=config.load({"methods": {"DR": None}}))
    found = CLAIMS["cp_equals_dr"].finding(results)
    assert found.verdict == UNTESTED and "needs DR" in found.summary
    assert verdict("dfb1_time_steady", results) == YES
    more = PAPER | {"methods": PAPER["methods"] | {"Mine": "mine.py:method"}}
    assert records(replace(paper, config=more)) == records(paper)


def test_the_manual_numbers_the_claims_as_the_report_does():
    page = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
    table = page.partition("### The verdicts\n")[2].partition("\n### ")[0]
    rows = re.findall(r"^\| (\d+) \| (.*?) \| (.*?) \|", table, re.MULTILINE)
    titles = [" ".join(claim.title.split()) for claim in CLAIMS.values()]
    assert [(int(number), title) for number, title, _ in rows] == list(enumerate(titles, 1))
    assert {found for *_, found in rows} <= set(Verdict)
