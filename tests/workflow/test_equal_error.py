"""Runs that stop at the same true error, and the search for their steps."""

import numpy as np
import pytest
import rival_methods as rivals

import ergomfg
from reproduction.experiments import second_order
from reproduction.experiments.best_step import Search
from reproduction.experiments.cases import Case
from reproduction.experiments.equal_error import NoReference, Target, repeated
from reproduction.experiments.runs import Run
from reproduction.experiments.timing import take_turns
from reproduction.jobs import config

GAME = ergomfg.Game("sin(2 pi x)", 0.1, ergomfg.Logarithmic(), grid=(16,))


@pytest.fixture(scope="module")
def target():
    return Target.of_game(GAME, 1e-6, 500)


def after(iterations, method, step):
    return repeated(GAME, method, iterations, 1e-6, step=step)


@pytest.mark.parametrize(("method", "step"), [("dfb1", 0.3), ("cp", 0.9), ("adaptive", None)])
def test_a_run_stops_at_the_first_iterate_within_the_error(target, method, step):
    run = target.run(method, step)
    truth = ergomfg.solve(GAME, "dr", tol=1e-13).m
    last, before = after(run.iterations, method, step), after(run.iterations - 1, method, step)
    assert run.reached and last.iterations == run.iterations
    assert np.abs(last.m - truth).max() == pytest.approx(run.error, abs=1e-10)
    assert run.error <= 1e-6 < np.abs(before.m - truth).max()
    assert run.evaluations == last.evaluations["gradient"] + last.evaluations["prox"]


@pytest.mark.parametrize("method", ["dfb1", "cp", rivals.restarted_fista])
def test_the_search_is_as_good_as_a_fine_grid_of_steps(target, method):
    search = target.search(method)
    steps = np.geomspace(0.1, 3, 80)
    runs = [target.run(method, step, search.best.iterations) for step in steps]
    better = [target.confirmed(method, run.step) for run in runs if run.reached]
    fewest = min((run.iterations for run in better if run.reached), default=np.inf)
    assert search.best.iterations <= 1.05 * fewest
    assert search.evaluations > sum(run.evaluations for run in search.by_step.values())


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e4, 1e9])
def test_the_search_finds_its_own_range(target, unit):
    usual = target.search(rivals.plain).best
    found = target.search(rivals.rescaled, unit=unit).best
    assert found.step / unit == pytest.approx(usual.step, rel=0.05)
    assert found.iterations == pytest.approx(usual.iterations, abs=1)


def test_a_step_that_arrives_and_then_leaves_is_struck_out():
    game = second_order.game(config.load({"grid": 24}), Case(0.1, 0.1))
    target = Target.of_game(game, 1e-4, 500)
    assert target.run(rivals.restarted_fista, 0.6).reached
    assert target.confirmed(rivals.restarted_fista, 0.6).status == "diverged"
    step = target.search(rivals.restarted_fista).best.step
    assert ergomfg.solve(game, rivals.restarted_fista, step=step).status == "converged"


def test_runs_that_a_false_winner_cut_off_are_run_again():
    def run_at(step, limit):
        count = 5 if step == 1 else round(20 + 10 * abs(np.log(step / 0.5)))
        status = "reached" if count <= limit else "limit"
        return Run(step, status, iterations=min(count, limit), errors=np.array([count]))

    search = Search(run_at, 1000)
    search.find()
    search.confirm(lambda run: Run(1, "diverged" if run.step == 1 else "reached"), search.refine)
    assert search.best.iterations == 20


def test_a_slow_step_that_still_converges_is_not_struck_out():
    target = Target.of_game(GAME, 0.1, 300)
    assert target.confirmed("dfb1", 0.02).reached


@pytest.mark.parametrize(
    ("method", "step", "status", "cause"),
    [
        ("dfb1", 1e-4, "limit", "after 500 iterations"),
        ("dfb1", 50, "diverged", "without bound"),
        (rivals.giving_up, None, "limit", "ends by itself"),
        (rivals.crashing, None, "diverged", "IndexError (rival_methods.py, line"),
        (rivals.refusing, None, "unsuited", "only for <b>tori</b>"),
    ],
)
def test_a_failure_has_a_status_and_a_cause(target, method, step, status, cause):
    run = target.run(method, step)
    assert run.status == status and cause in run.cause


def test_an_error_below_rounding_has_no_reference():
    with pytest.raises(NoReference, match="good to about"):
        Target.of_game(GAME, 1e-16, 10)
    assert Target.of_game(GAME, 1e-10, 500).run("cp", 1).reached


def test_timed_runs_warm_up_and_then_take_turns():
    made = []
    calls = {name: lambda name=name: made.append(name) or len(made) for name in "ab"}
    assert list(take_turns(calls, 2)) == [(0, "a", 3), (0, "b", 4), (1, "a", 5), (1, "b", 6)]
