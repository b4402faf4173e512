"""The rules behind the verdicts, on results made from the paper's own tables and then altered."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reproduction import claims
from reproduction.claims.verdicts import Timing, Verdict
from reproduction.experiments import misprints, published
from reproduction.experiments.cases import cases
from reproduction.experiments.results import EXPERIMENTS, Results, departures
from reproduction.jobs import config

YES, PARTLY, NO, UNTESTED = Verdict
PAPER = config.load()
CLAIMS = {claim.key: claim for claim in claims.CLAIMS}


@pytest.fixture(scope="module")
def paper():
    """The published rows, as if each had been timed five times with 1 % of noise."""
    rows = pd.DataFrame(published.rows())
    runs = pd.concat(
        [rows.assign(seconds=rows.seconds * noise) for noise in np.linspace(0.99, 1.01, 5)],
        ignore_index=True,
    )
    best = rows[rows.table > 1].assign(finished=True)
    worse = best.assign(step=best.step + 0.05, iterations=best.iterations + 1)
    theorem = pd.DataFrame(
        [
            (0.1, "optimal step", "corrected", 0.96, 0.95),
            (0.5, "optimal step", "corrected", 0.99, 0.97),
            (0.5, "table step", "printed", 0.99, 0.97),
        ],
        columns=["radius", "run", "constants", "rate", "observed_rate"],
    )
    equilibria = {case: 1 + np.linspace(-0.05, 0.05, 9) / case.nu for case in cases(PAPER)}
    return Results(
        PAPER,
        first_order=runs[runs.table == 1],
        second_order=runs[runs.table > 1],
        search=pd.concat([best, worse], ignore_index=True),
        theorem=theorem.assign(step=0.2, in_range=True, worst_ratio=0.6),
        constants=pd.DataFrame(misprints.constants(PAPER)),
        equilibria=equilibria,
        densities=dict.fromkeys(PAPER["methods"], equilibria),
    )


def verdict(key, results):
    return claims.finding(CLAIMS[key], results).verdict


def altered(results, field, where, assignment):
    frame = getattr(results, field).copy()
    column, _, value = assignment.partition(" = ")
    frame[column] = frame[column].mask(frame.eval(where), frame.eval(value))
    return replace(results, **{field: frame})


def test_the_papers_own_tables_bear_out_its_claims_but_for_the_misprints(paper):
    misprinted = {"local_constants", "table1_steps", "dfb0_fewest_iterations"}
    records = json.loads(json.dumps(claims.records(paper), allow_nan=False))
    assert {record["key"]: record["verdict"] for record in records} == {
        key: PARTLY if key in misprinted else YES for key in CLAIMS
    }
    assert all(record["evidence"] and record["rule"] for record in records)


DFB0, DFB1, CP = (f"algorithm == '{name}'" for name in ("DFB0", "DFB1", "CP"))
FAR = "radius == 0.5"
ALTERATIONS = [
    ("linear_rate", "theorem", "constants == 'printed'", "worst_ratio = 1.01", PARTLY),
    ("linear_rate", "theorem", "radius == 0.1", "worst_ratio = 1.01", NO),
    ("linear_rate", "theorem", "radius == 0.1", "worst_ratio = rate * inf - inf", NO),
    ("closer_start", "theorem", FAR, "observed_rate = 0.981", PARTLY),
    ("closer_start", "theorem", FAR, "observed_rate = 0.989", NO),
    ("local_constants", "constants", FAR, "measured_lipschitz = 10.1", NO),
    ("local_constants", "constants", FAR, "measured_convexity = 0.04", NO),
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
    ("cp_equals_dr", "second_order", f"{CP} and nu == 0.1", "iterations = 99", NO),
    ("dfb0_fewest_iterations", "second_order", DFB0, "iterations = 8", YES),
    ("dfb0_fewest_iterations", "second_order", DFB0, "iterations = 99", NO),
    ("dfb0_most_time", "second_order", f"{CP} and epsilon == 0", "seconds = 99", PARTLY),
    ("dfb0_most_time", "second_order", CP, "seconds = 99", NO),
    ("dfb1_saving", "second_order", DFB1, "seconds = 2 * seconds", PARTLY),
    ("dfb1_saving", "second_order", f"{DFB1} and epsilon == 0", "seconds = 4", NO),
    ("cp_time_grows", "second_order", f"{CP} and epsilon == 0.1", "seconds = 1", PARTLY),
    ("cp_time_grows", "second_order", f"{CP} and epsilon == 0.5", "seconds = 1", NO),
    ("dfb1_time_steady", "second_order", f"{DFB1} and epsilon > 0", "seconds = 1", PARTLY),
    ("dfb1_time_steady", "second_order", DFB1, "iterations = 10", PARTLY),
]


@pytest.mark.parametrize(("key", "field", "where", "assignment", "expected"), ALTERATIONS)
def test_an_altered_result_changes_its_verdict(paper, key, field, where, assignment, expected):
    assert verdict(key, paper) != expected
    assert verdict(key, altered(paper, field, where, assignment)) == expected


def test_verdicts_that_need_two_alterations(paper):
    results = altered(paper, "constants", "radius > 0", "measured_lipschitz = printed_lipschitz")
    results = altered(results, "constants", "radius > 0", "measured_convexity = printed_convexity")
    assert verdict("local_constants", results) == YES
    results = altered(paper, "second_order", DFB1, "iterations = 10")
    results = altered(results, "second_order", DFB1, "seconds = 1 + epsilon")
    assert verdict("dfb1_time_steady", results) == NO


def test_altered_densities_change_their_verdicts(paper):
    moved = {case: m + 1e-8 for case, m in paper.equilibria.items()}
    results = replace(paper, densities=paper.densities | {"DR": moved})
    assert verdict("cp_equals_dr", results) == PARTLY
    for epsilons, expected in [({0}, PARTLY), ({0, 0.1}, NO)]:
        peaked = {
            case: m * 9 if case.nu == 0.5 and case.epsilon in epsilons else m
            for case, m in paper.equilibria.items()
        }
        assert verdict("viscosity_flattens", replace(paper, equilibria=peaked)) == expected


def test_noise_takes_away_a_timing_verdict_that_the_medians_would_give(paper):
    runs = paper.second_order
    noise = np.repeat([0.5, 0.7, 1, 1.4, 2], len(runs) // 5)
    noisy = replace(paper, second_order=runs.assign(seconds=runs.seconds * noise))
    assert verdict("cp_time_grows", noisy) == NO
    assert verdict("cp_time_grows", replace(paper, second_order=runs[noise > 0.5])) == UNTESTED


@settings(derandomize=True, max_examples=50, deadline=None)
@given(*[st.lists(st.floats(1e-6, 1e3), min_size=5, max_size=21)] * 2)
def test_slower_beyond_the_noise_implies_a_larger_median(first, second):
    if Timing.of(first).exceeds(Timing.of(second)):
        assert np.median(first) > np.median(second)
        assert not Timing.of(second).exceeds(Timing.of(first))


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
    for claim in claims.CLAIMS:
        depends = any(key == "grid" or key.startswith(name) for name in claim.experiments)
        assert (verdict(claim.key, results) == UNTESTED) == depends


def test_a_missing_method_is_named_and_an_added_one_changes_nothing(paper):
    results = replace(paper, config=config.load({"methods": {"DR": None}}))
    found = claims.finding(CLAIMS["cp_equals_dr"], results)
    assert found.verdict == UNTESTED and "needs DR" in found.summary
    assert verdict("dfb1_time_steady", results) == YES
    more = PAPER | {"methods": PAPER["methods"] | {"Mine": "mine.py:method"}}
    assert claims.records(replace(paper, config=more)) == claims.records(paper)
