import pickle
import time
from dataclasses import replace

import numpy as np
import pytest
from independent import Operators, last_iterate, wavy_game

import ergomfg
from ergomfg import Game, Iterate, Logarithmic, NotConverged, PowerEntropy, Problem, solve
from ergomfg.compute.deadline import OutOfTime, time_limit
from ergomfg.variational.residuals import certify


def failure_of(*arguments, **options):
    with pytest.raises(NotConverged, match="try") as caught:
        solve(*arguments, **options)
    return caught.value


def test_divergence_and_the_iteration_limit_raise():
    diverged = failure_of(wavy_game(coupling=Logarithmic()), "dfb1", step=50)
    assert diverged.solution.status == "diverged"
    assert "smaller step" in str(diverged)
    limited = pickle.loads(pickle.dumps(failure_of(wavy_game(), max_iter=3)))
    assert (limited.solution.status, limited.solution.iterations) == ("iteration-limit", 3)


def test_a_tolerance_below_rounding_is_not_met():
    assert failure_of(wavy_game(), tol=1e-19).solution.status == "stalled"


@pytest.mark.parametrize("stop", ["residuals", "relative-change"])
@pytest.mark.parametrize("method", ["dfb0", "dfb1", "cp", "dr"])
def test_a_small_step_does_not_pass_for_convergence(method, stop):
    start = solve(wavy_game(viscosity=1))
    step = 1e-13 if stop == "residuals" or method != "dfb0" else 1e-7
    options = {"step": step, "tol": 1e-6, "max_iter": 30, "stop": stop, "start": start}
    assert failure_of(wavy_game(), method, **options).solution.status != "converged"


def test_another_rule_stops_without_claiming_convergence():
    solution = solve(wavy_game(), "dfb1", step=0.05, tol=1e-5, stop="relative-change")
    assert solution.status == "stopped"
    assert solution.history["error"][-1] < 1e-5 < max(solution.residuals.values())


@pytest.mark.parametrize(
    ("field", "residual"),
    [
        ("m", "hjb"),
        ("m", "fokker_planck"),
        ("m", "mass"),
        ("m", "duality_gap"),
        ("u", "hjb"),
        ("w", "flux"),
        ("ergodic_constant", "hjb"),
    ],
)
def test_the_certificate_sees_a_corrupted_field(field, residual):
    solution = solve(wavy_game(max_density=1.4))
    fields = {name: getattr(solution, name) for name in ("m", "u", "w", "ergodic_constant")}
    fields[field] = fields[field] * 0.999
    assert solution.residuals[residual] <= 1e-9
    assert certify(Iterate(Problem(solution.game), **fields))[0][residual] > 1e-5


def test_residuals_are_what_the_manual_says():
    game, ops = wavy_game(coupling=Logarithmic()), Operators((12, 10), 0.1)
    solution = last_iterate(game, "cp", 4, step=1.0)
    m, w, y = solution.m.ravel(), solution.w.reshape(4, -1), solution.dual.reshape(5, -1)
    momentum, potential = ops.in_cone(y[1:]), game.potential.ravel()
    s = y[0] + (momentum**2).sum(axis=0) / 2 - potential
    x = np.vstack([m / m.mean(), w / m.mean()])
    primal = np.mean((w**2).sum(axis=0) / (2 * m) + m * (np.log(m) - 1 + potential))
    expected = {
        "hjb": np.linalg.norm(s - np.log(m)) / np.sqrt(m.size),
        "fokker_planck": m.mean() * np.linalg.norm(ops.project(x) - x) / np.sqrt(m.size),
        "flux": np.linalg.norm(w - m * momentum) / np.sqrt(m.size),
        "mass": abs(m.mean() - 1),
        "duality_gap": abs(primal - (dual := solution.ergodic_constant - np.exp(s).mean()))
        / max(1, abs(dual)),
    }
    assert solution.residuals == pytest.approx(expected, rel=1e-9)


def test_residuals_mean_the_same_on_every_grid():
    coarse, fine = (last_iterate(wavy_game((n, n)), "cp", 3, step=1.0).residuals for n in (64, 256))
    assert coarse == pytest.approx(fine, rel=0.25)


@pytest.mark.parametrize(
    ("method", "step"), [("auto", None), ("dfb0", 0.5), ("dfb1", 0.5), ("cp", 1)]
)
def test_a_warm_start_saves_iterations_and_is_left_intact(method, step):
    game = wavy_game((40, 40))
    start = solve(game, tol=1e-11)
    before = start.u.copy(), start.m.copy()
    cold = solve(game, method, step=step)
    assert solve(game, method, step=step, start=start).iterations <= 2
    from_coarse = solve(game, method, step=step, start=solve(wavy_game((31, 20))))
    assert from_coarse.iterations < cold.iterations
    np.testing.assert_allclose(from_coarse.m, cold.m, atol=1e-7)
    np.testing.assert_array_equal((start.u, start.m), before)


@pytest.mark.parametrize(("method", "step"), [("auto", None), ("dfb1", 0.5), ("cp", 1)])
def test_threads_do_not_change_the_result(method, step):
    game = wavy_game((450, 330))
    one, three = (last_iterate(game, method, 6, step=step, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.m, three.m)
    assert one.residuals == three.residuals


def test_callback_history_and_progress(capsys):
    seen = []
    solution = solve(wavy_game(), callback=lambda n, iterate: seen.append((n, iterate.m.copy())))
    assert [n for n, _ in seen] == list(solution.history["iteration"])
    np.testing.assert_array_equal(seen[-1][1], solution.m)
    assert solution.history["seconds"][-1] == solution.seconds
    assert "auto" not in capsys.readouterr().err
    solve(wavy_game(), progress=True)
    assert "auto" in capsys.readouterr().err


def test_the_progress_bar_is_redrawn_during_one_long_step(capsys):
    def slow(problem, start, tol):
        time.sleep(1)
        yield from ergomfg.methods.auto(problem, start, tol)

    solve(wavy_game(), slow, progress=True)
    assert capsys.readouterr().err.count("finding a first guess") >= 2


def test_a_method_of_ones_own():
    def plain(problem, start, step):
        y = start.dual
        while True:
            previous, y = y, problem.backward(y - step * problem.gradient(y), step)
            yield Iterate.from_dual(problem, y, previous)

    own, tuned = (
        solve(wavy_game(), m, step=0.6, tol=1e-6, stop="relative-change") for m in (plain, "dfb1")
    )
    assert (own.method, own.iterations) == ("plain", tuned.iterations)
    np.testing.assert_allclose(own.u, tuned.u, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dfb2"}, "unknown method"),
        ({"method": lambda problem, start, step: iter([])}, "step"),
        ({"step": 0.5}, "needs no step"),
        ({"method": "cp", "step": 0}, "step must be greater than 0"),
        ({"tol": float("nan")}, "tol must be a finite number"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"threads": 0}, "threads"),
        ({"stop": "relative"}, "stop must be"),
        ({"stop": "relative-change"}, "no relative change"),
        ({"stop": lambda iterate: iterate.m}, "one number"),
        ({"method": lambda problem, start: iter([start.dual])}, "must yield Iterate"),
        ({"maxiter": 5}, "maxiter"),
        ({"start": np.zeros((12, 10))}, r"shape \(5, 12, 10\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        solve(wavy_game(), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"potential": [[0, 1], [np.inf, 0]]}, r"inf at node \(1, 0\)"),
        ({"potential": [[0, 1], [0]]}, "differ in length"),
        ({"potential": np.zeros((2,) * 4)}, "1, 2 or 3 axes"),
        ({"potential": np.zeros((5, 1))}, "at least 2 nodes"),
        ({"potential": np.broadcast_to(0.0, (10**5, 10**5))}, "limit"),
        ({"potential": np.ones(4) * 1j}, "real numbers"),
        ({"viscosity": -0.1}, "viscosity must be at least 0"),
        ({"viscosity": 10**400}, "finite"),
        ({"max_density": 1}, "max_density must be greater than 1"),
        ({"coupling": Logarithmic}, r"Logarithmic\(...\)"),
        ({"coupling": lambda m: 1 / m}, "increasing"),
    ],
)
def test_bad_games(change, message):
    with pytest.raises(ergomfg.InvalidInput, match=message):
        replace(wavy_game(), **change)


def test_a_game_keeps_its_own_potential():
    potential = np.asfortranarray(np.arange(6).reshape(2, 3))
    game = Game(potential, 0.1, PowerEntropy(2))
    potential[0, 0] = 9
    np.testing.assert_array_equal(game.potential.ravel(), np.arange(6))


@pytest.mark.parametrize(
    ("options", "status"),
    [({"method": "dfb1", "step": 0.5, "max_iter": 200}, "iteration-limit"), ({}, "stalled")],
)
def test_an_unmet_rule_is_no_convergence(options, status):
    failure = failure_of(wavy_game(), stop=lambda _: 1.0, tol=1e-6, **options)
    assert failure.solution.status == status
    assert max(failure.solution.residuals.values()) < 1e-6
    assert "stopping rule unmet at 1 " in str(failure)


_PILLAR = ergomfg.Domain(obstacles="(abs(x-0.5) < 0.1) * (y < 0.5)")
_BUMP = "2 + sin(2 pi x)"


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("cp", {}),
        ("dfb1", {"domain": _PILLAR}),
        ("fista", {"horizon": ergomfg.Horizon(1, 3, _BUMP, terminal_cost="y")}),
        ("auto", {"horizon": ergomfg.Horizon(1, 3, _BUMP, final_density=1)}),
        ("auto", {"domain": _PILLAR, "horizon": ergomfg.Horizon(1, 3, _BUMP, terminal_cost="m")}),
        ("auto", {"discount": 0.5, "drift": [1, 0]}),
        ("auto", {"domain": _PILLAR, "populations": {"a": {}, "b": {"viscosity": 0.7}}}),
    ],
)
def test_an_iterate_has_the_fields_of_a_solution(method, changes):
    game = replace(wavy_game((8, 6), 0.5), **changes)
    reference, seen = solve(game, tol=1e-11), {}

    def error(iterate):
        fields = iterate.fields
        for name, own in {None: fields, **fields.populations}.items():
            seen[name] = own.m, own.u, own.w, own.ergodic_constant
        return np.nanmax(abs(fields.m - reference.m))

    solution = solve(game, method, stop=error, tol=1e-5)
    assert solution.history["error"][-1] == np.nanmax(abs(solution.m - reference.m)) < 1e-5
    for name, own in {None: solution, **solution.populations}.items():
        np.testing.assert_equal(seen[name], (own.m, own.u, own.w, own.ergodic_constant))


def test_a_rule_that_meets_an_obstacle_is_told_so():
    game = replace(wavy_game((8, 6)), domain=_PILLAR)
    assert "NaN in obstacles" in str(failure_of(game, stop=lambda it: it.fields.m.max()))


def test_a_time_limit_ends_a_running_solve():
    with time_limit(0.05), pytest.raises(OutOfTime):
        solve(wavy_game(), "dfb1", step=1e-9, max_iter=10**9)
    assert solve(wavy_game()).status == "converged"
