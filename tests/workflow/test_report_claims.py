"""The rules behind the verdicts, on results made from the paper's own tables and then altered."""

import json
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
from reproduction.jobs import config
from reproduction.jobs.collect import defined_in
from scripts.claims import SECTIONS

YES, PARTLY, NO, UNCLEAR, UNTESTED = Verdict
PAPER = config.load()
CLAIMS = {claim.judge.__name__: claim for claim in defined_in(Claim, SECTIONS)}
PATHS = {
    "first_order/runs.csv": "first_order",
    "first_order/curves.csv": "curves",
    "second_order/runs.csv": "second_order",
    "step_search": "search",
    "tables/theorem.csv": "theorem",
    "misprints/constants.csv": "constants",
    "optimal_step/a_priori.csv": "a_priori",
    "reference/runs.csv": "curvatures",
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
    curvatures = {"lipschitz": 1.5, "dfb0_curvature": 1, "dfb1_curvature": 1}
    tables = {
        "first_order": runs[runs.table == 1],
        "second_order": runs[runs.table > 1],
        "search": pd.concat([best, worse, never], ignore_index=True),
        "theorem": theorem.assign(step=0.2, in_range=True, worst_contraction=theorem.tail_rate),
        "constants": pd.DataFrame(misprints.constants(PAPER)),
        "curves": curves.assign(seed=0, error=curves.radius / 2**curves.iteration),
        "a_priori": pd.DataFrame(a_priori).assign(rate=0.98, worst_contraction=[0.97, 0.99]),
        "curvatures": pd.DataFrame(cases(PAPER)).assign(**curvatures),
    }
    equilibria = {case: 1 + np.linspace(-0.05, 0.05, 9) / case.nu for case in cases(PAPER)}
    return MadeUp(PAPER, tables, dict.fromkeys([None, *PAPER["methods"]], equilibria))


def verdict(key, results):
    return CLAIMS[key].finding(results).verdict


def records(results):
    return [claim.record(results) for claim in CLAIMS.values()]


def altered(results, field, where, assignment):
    frame = results.tables[field].copy()
    column, _, value = assignment.partition(" = ")
    frame[column] = frame[column].mask(frame.eval(where), frame.eval(value))
    return replace(results, tables=results.tables | {field: frame})


def test_the_papers_own_tables_bear_out_its_claims_but_for_the_misprints(paper):
    found = json.loads(json.dumps(records(paper), allow_nan=False))
    exceptions = dict.fromkeys(
        ["similar_iterations", "table1_steps", "dfb0_fewest_iterations"], PARTLY
    )
    expected = dict.fromkeys(CLAIMS, YES) | exceptions | {"local_constants": NO}
    assert {record["key"]: record["verdict"] for record in found} == expected
    assert all(record["evidence"] and record["rule"] for record in found)


DFB0, DFB1, CP = (f"algorithm == '{name}'" for name in ("DFB0", "DFB1", "CP"))
FAR = "radius == 0.5"
ALTERATIONS = [
    ("similar_iterations", "second_order", "nu == 0.5", "iterations = 10", YES),
    ("similar_iterations", "second_order", CP, "iterations = 99", NO),
    ("stays_in_ball", "curves", f"{DFB1} and radius == 0.1 and iteration == 2", "error = 0.11", NO),
    ("a_priori_step", "a_priori", "method == 'DFB0'", "worst_contraction = 0.99", NO),
    ("a_priori_step", "a_priori", "method == 'DFB1'", "worst_contraction = 1.01", NO),
    ("a_priori_step", "a_priori", "radius > 0", "lipschitz = 4", NO),
    ("steps_in_range", "curvatures", "epsilon == 0.5", "lipschitz = 1.85", PARTLY),
    ("steps_in_range", "curvatures", "epsilon == 0.5", "dfb1_curvature = 1.85", NO),
    ("linear_rate", "theorem", FAR, "worst_contraction = 0.991", PARTLY),
    ("linear_rate", "theorem", "radius == 0.1", "worst_ratio = 1.01", NO),
    ("linear_rate", "theorem", "radius == 0.1", "worst_ratio = rate * inf - inf", NO),
    ("closer_start", "theorem", FAR, "tail_rate = 0.981", PARTLY),
    ("closer_start", "theorem", FAR, "tail_rate = 0.989", NO),
    ("table1_steps", "constants", "radius > 0", "optimal_step = table_step", YES),
    ("table1_steps", "constants", FAR, "table_step = 0.2", NO),
    ("best_steps", "search", "step == 1.1", "iterations = iterations - 2", PARTLY),
    ("best_steps", "search", f"{CP} and step == 1.05", "iterations = iterations + 4", NO),
    ("best_steps", "search", f"{CP} and step == 1.05", "finished = step < 0", NO),
    ("best_steps", "search", CP, "step = step + 0.01", UNTESTED),
    ("table1_counts", "first_order", DFB0, "iterations = iterations + 7", PARTLY),
    ("table1_counts", "first_order", DFB0, "iterations = iterations + 8", NO),
    ("comparison_counts", "second_order", CP, "iterations = iterations - 2", PARTLY),
    ("comparison_counts", "second_order", CP, "iterations = iterations - 3", NO),
    ("cp_equals_dr", "search", f"{CP} and step > 1.05", "iterations = 99", PARTLY),
    ("cp_equals_dr", "search", f"{CP} and step == 9", "finished = step > 0", PARTLY),
    ("cp_equals_dr", "second_order", f"{CP} and nu == 0.1", "iterations = 99", NO),
    ("dfb0_fewest_iterations", "second_order", DFB0, "iterations = 8", YES),
    ("dfb0_fewest_iterations", "second_order", DFB0, "iterations = 99", NO),
    ("dfb0_most_time", "second_order", f"{CP} and epsilon == 0", "seconds = 9999", PARTLY),
    ("dfb0_most_time", "second_order", CP, "seconds = 9999", NO),
    ("dfb1_saving", "second_order", DFB1, "seconds = 2 * seconds", PARTLY),
    ("dfb1_saving", "second_order", f"{DFB1} and epsilon == 0", "seconds = 99", NO),
    ("cp_time_grows", "second_order", f"{CP} and epsilon == 0.1", "seconds = 1", PARTLY),
    ("cp_time_grows", "second_order", f"{CP} and epsilon == 0.5", "seconds = 1", NO),
    ("dfb1_time_steady", "second_order", f"{DFB1} and epsilon > 0", "seconds = 9", PARTLY),
    # One round of the five disagrees with the others.
    ("dfb0_most_time", "second_order", f"{CP} and repeat == 0", "seconds = 9999", UNCLEAR),
    ("dfb1_saving", "second_order", f"{DFB1} and repeat == 0", "seconds = 99", UNCLEAR),
    ("cp_time_grows", "second_order", "epsilon == 0 and repeat == 0", "seconds = 99", UNCLEAR),
    ("dfb1_time_steady", "second_order", "epsilon > 0 and repeat == 0", "seconds = 9", UNCLEAR),
    ("dfb1_time_steady", "second_order", DFB1, "iterations = 10", PARTLY),
]


@pytest.mark.parametrize(("key", "field", "where", "assignment", "expected"), ALTERATIONS)
def test_an_altered_result_changes_its_verdict(paper, key, field, where, assignment, expected):
    assert verdict(key, paper) != expected
    assert verdict(key, altered(paper, field, where, assignment)) == expected


def test_verdicts_that_need_two_alterations(paper):
    results = altered(paper, "constants", "radius > 0", "measured_lipschitz = printed_lipschitz")
    assert verdict("local_constants", results) == NO
    results = altered(results, "constants", "radius > 0", "measured_convexity = printed_convexity")
    assert verdict("local_constants", results) == YES
    results = altered(paper, "second_order", DFB1, "iterations = 10")
    results = altered(results, "second_order", DFB1, "seconds = 1 + epsilon")
    assert verdict("dfb1_time_steady", results) == NO


def test_altered_densities_change_their_verdicts(paper):
    moved = {case: m + 1e-8 for case, m in paper.densities[None].items()}
    results = replace(paper, densities=paper.densities | {"DR": moved})
    assert verdict("cp_equals_dr", results) == PARTLY
    for epsilons, expected in [({0}, PARTLY), ({0, 0.1}, NO)]:
        peaked = {
            case: m * 9 if case.nu == 0.5 and case.epsilon in epsilons else m
            for case, m in paper.densities[None].items()
        }
        assert verdict("viscosity_flattens", replace(paper, densities={None: peaked})) == expected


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
