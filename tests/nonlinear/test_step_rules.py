"""`forward_backward` under each rule, against closed forms, and on awkward input."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ergomfg import InvalidInput, NotConverged, forward_backward

RULES = ["backtracking", "line-search", "adaptive", "fista"]
B = np.array([1.0, 2.0, 3.0])
ALL_WAYS = [{"step": 0.1}, *({"rule": rule} for rule in RULES)]


def unchanged(y, step):
    return y


def shrink(y, step):
    return np.sign(y) * np.maximum(abs(y) - step / 2, 0)


def failure_of(*arguments, **options):
    with pytest.raises(NotConverged) as caught:
        forward_backward(*arguments, **options)
    return caught.value


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    slopes=st.lists(st.integers(-60, 60), min_size=4, max_size=4),
    start=st.sampled_from([0.0, 1.0, -30.0]),
    cost=st.sampled_from([1e-30, 1e-6, 1.0, 1e12]),
    length=st.sampled_from([1e-12, 1.0, 1e9]),
)
def test_any_scale(rule, slopes, start, cost, length):
    """Σ cosh(x) - slopes·x + |x|/2, with the objective and x in any units."""
    slopes, scale = np.array(slopes) / 10, cost / length
    result = forward_backward(
        lambda x: scale * (np.sinh(x / length) - slopes),
        lambda y, step: shrink(y, step * scale),
        np.full(4, start * length),
        rule=rule,
    )
    np.testing.assert_allclose(result.x / length, np.arcsinh(shrink(slopes, 1)), atol=1e-7)


@pytest.mark.parametrize("exp", [np.exp, np.vectorize(math.exp)])
@pytest.mark.parametrize(
    ("rule", "start"),
    [*((rule, -50.0) for rule in RULES), ("line-search", 30.0), ("adaptive", 600.0), (None, 600.0)],
)
def test_a_first_trial_that_overflows(rule, exp, start):
    result = forward_backward(lambda x: exp(x) - 1e4 * B, unchanged, np.full(3, start), rule=rule)
    np.testing.assert_allclose(result.x, np.log(1e4 * B), atol=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_a_gradient_that_exists_only_inside_the_constraint(rule):
    result = forward_backward(
        lambda x: np.log(x) + B, lambda y, _: np.maximum(y, 0), np.full(3, 5.0), rule=rule
    )
    np.testing.assert_allclose(result.x, np.exp(-B), atol=1e-8)


@pytest.mark.parametrize("rule", RULES)
def test_problems_without_curvature_or_scale(rule):
    corner = forward_backward(lambda x: B - 2.5, lambda y, _: y.clip(-1, 1), 0 * B, rule=rule)
    np.testing.assert_array_equal(corner.x, [1, 1, -1])
    assert abs(forward_backward(lambda x: B * x, unchanged, B, rule=rule).x).max() < 1e-9
    assert not forward_backward(lambda x: 0, shrink, B, rule=rule).x.any()
    assert forward_backward(lambda x: x - B, unchanged, B, rule=rule).iterations == 1


@pytest.mark.parametrize("rule", RULES)
def test_a_problem_without_a_minimum_does_not_converge(rule):
    assert "minimum" in str(failure_of(lambda x: B, unchanged, B, rule=rule, max_iter=3000))


@pytest.mark.parametrize("options", ALL_WAYS)
def test_the_counts_and_the_history(options):
    calls = []
    result = forward_backward(lambda x: calls.append(1) or np.sinh(x) - B, shrink, 0 * B, **options)
    history = result.history
    assert result.evaluations == len(calls) == history["evaluations"][-1]
    assert list(history["iteration"]) == list(range(1, result.iterations + 1))
    assert history["residual"][-1] == result.residual <= 1e-9
    assert result.rule == options.get("rule", "fixed")
    if "step" in options:
        assert result.evaluations == result.iterations
        assert set(history["step"]) == {0.1}


def test_the_line_search_halves_from_the_same_step():
    result = forward_backward(lambda x: 3 * (x - B), unchanged, 0 * B, 2.0, rule="line-search")
    assert set(result.history["step"]) == {0.125}  # the first with 3γ < 1/2
    assert result.evaluations == 1 + 5 * result.iterations


def test_the_adaptive_rule_follows_its_recursion():
    curvatures, points = np.array([1.0, 5.0, 30.0]), [0 * B]
    result = forward_backward(
        lambda x: curvatures * (x - B),
        unchanged,
        points[0],
        rule="adaptive",
        callback=lambda _, x: points.append(x),
    )
    steps = result.history["step"]
    for n, (old, new) in enumerate(pairwise(points[1:20]), start=1):
        move = new - old
        low = move @ (curvatures * move) / (move @ move)
        high = np.linalg.norm(curvatures * move) / np.linalg.norm(move)
        excess = max((steps[n] * high) ** 2 - steps[n] * low, 1e-300)
        growth = min(math.sqrt(1 + steps[n] / steps[n - 1]), 0.5 / math.sqrt(excess))
        assert steps[n + 1] == pytest.approx(steps[n] * growth)


def test_the_work_of_the_default_rule_grows_as_the_root_of_the_condition_number():
    def work(condition):
        curvatures = np.geomspace(1, condition, 30)
        return forward_backward(lambda x: curvatures * (x - 1), unchanged, np.zeros(30)).evaluations

    assert work(1e4) < 15 * work(1e2)


@pytest.mark.parametrize("options", ALL_WAYS)
def test_functions_that_work_in_place(options):
    buffer = np.empty(3)

    def into_buffer(y, step):
        buffer[:] = y
        return buffer

    def in_place(x):
        x -= B
        return x

    start = np.zeros(3)
    for gradient in (lambda x: x - B, in_place, lambda x: np.subtract(x, B, out=buffer)):
        spoil = {"callback": lambda _, x: x.fill(7)}
        result = forward_backward(gradient, into_buffer, start, **options, **spoil)
        np.testing.assert_allclose(result.x, B, atol=1e-8)
    assert not start.any()


@pytest.mark.parametrize("options", ALL_WAYS)
@pytest.mark.parametrize("start", [np.zeros((3, 2)), np.full((3, 2), 1j)])
def test_complex_arrays(options, start):
    target = np.outer(B, [1 + 2j, -1j])
    result = forward_backward(lambda x: x - target, unchanged, start, **options)
    np.testing.assert_allclose(result.x, target, atol=1e-8)


@pytest.mark.parametrize("options", [*ALL_WAYS, {"step": 1.0}])
def test_a_large_solution_is_found_at_the_level_of_rounding(options):
    target = 1e7 * np.sqrt(B)
    result = forward_backward(lambda x: x - target, unchanged, 0 * B, **options)
    np.testing.assert_allclose(result.x, target, rtol=1e-13)
    assert forward_backward(lambda x: x - target, unchanged, result.x, **options).iterations < 3


@pytest.mark.parametrize(
    ("step", "start", "advice"),
    [
        (1e-20, 1.0, "too short to change x"),
        (1e-6, 1.0, "too short, as the gradient allows about 1:"),
        (0.1, 1.0, "a larger max_iter"),
        (2.0, 1.0, "too long"),
        (1e9, 1.0, "too long"),
        (0.1, np.inf, "not finite at the start"),
    ],
)
def test_the_advice_fits_the_cause(step, start, advice):
    assert advice in str(failure_of(lambda x: x - B, unchanged, start * B**2, step, max_iter=50))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gradient": lambda x: (x - B)[:, None]}, r"gradient .* \(3, 1\) .* \(3,\)"),
        ({"gradient": lambda x: np.sum((x - B) ** 2)}, r"gradient .* \(\) .* \(3,\)"),
        ({"prox": lambda y, step: y[:2]}, r"prox .* \(2,\) .* \(3,\)"),
        ({"prox": lambda y, step: None}, "result of prox must be an array"),
        ({"prox": None}, "prox must be a function"),
        ({"start": "origin"}, "start must be an array"),
        ({"rule": "newton"}, "unknown rule"),
        ({"rule": "fixed"}, "needs a step"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InvalidInput, match=message):
        forward_backward(
            **{"gradient": lambda x: x - B, "prox": unchanged, "start": 0 * B} | change
        )
