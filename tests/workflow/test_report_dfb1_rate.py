"""Each step of the proof in docs/erratum.md that DFB1 converges linearly in section 5.1."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reproduction.experiments import theorem
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import subspace_constants, true_constants
from reproduction.experiments.measure import attempt
from reproduction.jobs import config

N = 4
SMALL = FirstOrder(config.load({"grid": N}))
DENSITY = SMALL.exact.m
SIGNS = np.array([1, -1, 1, -1])[:, None, None]
seeded = settings(derandomize=True, max_examples=40, deadline=None)
seeds, radii = st.integers(0, 10**6), st.floats(0.01, 2)


def in_subspace(level, u):
    """(λ, -D_h u), from the paper's definition of D_h."""
    across, along = ((np.roll(u, -1, axis) - u) * N for axis in (0, 1))
    differences = [across, np.roll(across, 1, 0), along, np.roll(along, 1, 1)]
    return np.array([np.full_like(u, level), *np.negative(differences)])


def onto_cone(v):
    return np.where(SIGNS * v > 0, v, 0)


def gradient(move):
    """Of φ, at x* + move."""
    velocity = onto_cone(move[1:])
    m = DENSITY * np.exp(move[0] + np.sum(velocity**2, axis=0) / 2)
    return np.array([m, *(m * velocity)])


def random_move(random, length):
    """In the subspace. Most are on few nodes, since only those come near the extreme curvatures."""
    u = random.standard_normal((N, N)) * (random.random((N, N)) < random.choice([0.1, 1]))
    move = in_subspace(random.standard_normal() * random.choice([0.1, 9]), u)
    return length / np.linalg.norm(move) * move


def iterates(start, step, count):
    points = []
    options = {"step": step, "start": start, "max_iter": count, "tol": 1e-300, "threads": 1}
    attempt(SMALL.exact.game, "dfb1", callback=lambda _, it: points.append(+it.dual), **options)
    return points


def test_an_iteration_is_a_gradient_step_within_the_subspace():
    spikes = np.eye(N * N).reshape(-1, N, N)
    spanning = [in_subspace(1, 0 * DENSITY), *(in_subspace(0, spike) for spike in spikes)]
    basis = np.reshape(spanning, (len(spanning), -1)).T
    projection = basis @ np.linalg.pinv(basis)
    point = SMALL.start(0.5, 0, "gaussian")
    for found in iterates(point, 0.2, 3):
        forward = point - 0.2 * gradient(point - SMALL.dual)
        point = (projection @ forward.ravel()).reshape(point.shape) + 0.2 * spanning[0]
        assert found == pytest.approx(point, abs=1e-12)


@seeded
@given(seeds)
def test_the_cone_keeps_half_of_a_point_of_the_subspace(seed):
    v = random_move(np.random.default_rng(seed), 1)[1:]
    assert np.sum(onto_cone(v) ** 2) == pytest.approx(np.sum(v**2) / 2)


@seeded
@given(seeds, radii)
def test_the_curvature_between_two_points_of_the_subspace_is_within_the_constants(seed, radius):
    random, constants = np.random.default_rng(seed), subspace_constants(DENSITY, radius)
    for _ in range(20):
        one = random_move(random, radius)
        other = one + random.choice([1e-3, 1]) * (random_move(random, radius) - one)
        change = np.sum((gradient(one) - gradient(other)) * (one - other))
        if squared := np.sum((one - other) ** 2).round(20):
            assert constants.convexity <= change / squared <= constants.lipschitz


@pytest.mark.parametrize("radius", [0.1, 0.5, 2])
def test_the_constants_are_the_extreme_eigenvalues_at_a_node(radius):
    speed = np.array([0.6, 0, 0.8, 0]) * radius / np.sqrt(2)
    row = np.append(1, speed / np.sqrt(2))
    eigenvalues = np.linalg.eigvalsh(np.outer(row, row) + np.diag([0, 0.5, 0.5, 0.5, 0.5]))
    constants = subspace_constants(DENSITY, radius)
    densest = DENSITY.max() * np.exp(radius / N + speed @ speed / 2)
    assert constants.lipschitz == pytest.approx(densest * eigenvalues[-1])
    assert constants.convexity == pytest.approx(DENSITY.min() / np.exp(radius / N) * eigenvalues[0])


@seeded
@given(radii, st.sampled_from([2, 4, 60]))
def test_every_step_that_the_theorem_covers_has_a_rate_below_one(radius, grid):
    density = np.linspace(0.1, 1.9, grid**2)
    step = 0.999 * true_constants(density, radius).max_step
    assert subspace_constants(density, radius).rate(step) < 1


@pytest.mark.parametrize("factor", [1, 1.99, 2.1])
@pytest.mark.parametrize("field", range(5))
def test_the_bound_holds_from_a_start_whose_whole_error_is_at_the_densest_node(factor, field):
    chosen = config.load({"grid": N, "first_order": {"radii": [0.5]}})
    chosen["first_order"]["step_factor"] = factor
    (bound,) = theorem.dfb1_bounds(chosen).itertuples()
    start = SMALL.dual.copy()
    start[field].flat[DENSITY.argmax()] += 0.5
    errors = [np.linalg.norm(point - SMALL.dual) for point in iterates(start, bound.step, 60)]
    assert bound.in_range and errors[0] <= bound.first_error
    assert np.max(np.divide(errors[1:], errors[:-1])) <= bound.rate


def test_the_bound_for_table_1_is_as_documented_and_nearly_sharp():
    paper = config.load()
    bounds = theorem.dfb1_bounds(paper)
    documented = [[0.1, 4.652, 0.04194, 0.9843], [0.5695, 5.774, 0.03655, 0.9922]]
    found = bounds[["first_error", "lipschitz", "convexity", "rate"]].to_numpy()
    assert found == pytest.approx(np.array(documented), rel=1e-4)
    for bound, final in zip(bounds.itertuples(), (0.982, 0.990), strict=True):
        *_, before, last = FirstOrder(paper).run("dfb1", bound.radius, 0, bound.step).distances
        assert last / before == pytest.approx(final, abs=5e-4)
        assert final < bound.local_rate < bound.rate
