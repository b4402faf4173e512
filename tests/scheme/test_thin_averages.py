"""Averages where the crowd is tiny, against a dense matrix."""

import numpy as np
import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from ergomfg.grids.grid import Grid
from ergomfg.scheme.averages import convolution_of
from reproduction.checks.equations import checked

GAUSSIAN = "exp(-(x - 0.02)^2 / 0.002)"


def game_with(coupling="log(near)", kernel=GAUSSIAN, grid=(40,), **parts):
    averages = {"near": {"kernel": kernel}, "moment": {"kernel": kernel, "of": "x m"}}
    for name in [name for name in averages if name not in f"{coupling} {parts}"]:
        del averages[name]
    return Game(0, 0.1, coupling, grid=grid, averages=averages, horizon=Horizon(1, 2, 1), **parts)


def matrix_of(game):
    mesh = game.mesh
    nodes, offsets = np.argwhere(mesh.free), {}
    for axis, n in enumerate(mesh.shape):
        cells = np.subtract.outer(nodes[:, axis], nodes[:, axis])
        if mesh.periodic[axis]:
            cells = (cells + n // 2) % n - n // 2
        offsets["xyz"[axis]] = cells / n
    return game.averages["near"].kernel(offsets) * mesh.cell_volume


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize(
    ("grid", "kernel", "obstacles"),
    [
        ((41,), GAUSSIAN, None),
        ((40,), "0.01 < x < 0.11", None),
        ((14, 11), f"{GAUSSIAN} exp(-y^2 / 0.003)", None),
        ((14, 12), f"{GAUSSIAN} exp(-y^2 / 0.003)", "hypot(x - 0.5, y - 0.5) < 0.2"),
        ((14, 11), "exp(-200 hypot(x - 0.1, y))", None),
        ((14, 11), "hypot(x, y - 0.1) < 0.21", None),
        ((6, 5, 7), "exp(-(x^2 + y^2 + z^2) / 0.02)", None),
        ((6, 5, 7), "exp(-50 (x^2 + y^2 + z^2 + x z))", None),
    ],
)
def test_each_sum_is_right_relative_to_its_terms(boundary, grid, kernel, obstacles):
    game = game_with(kernel=kernel, grid=grid, domain=Domain(None, boundary, obstacles))
    convolution, matrix = convolution_of(game, "near", Grid(game.mesh, 1, 2, 0.5)), matrix_of(game)
    distances = np.argwhere(game.mesh.free).sum(axis=1) / sum(grid)
    m = np.exp(np.outer([-300, -30], distances))
    np.testing.assert_allclose(convolution(m.ravel()), (m @ matrix.T).ravel(), rtol=1e-10)
    change = m * np.random.default_rng(0).normal(size=m.shape)
    for transposed, own in [(False, matrix.T), (True, matrix)]:
        error = convolution.apply(change.ravel(), transposed) - (change @ own).ravel()
        assert (abs(error) <= 1e-10 * (abs(change) @ own).ravel()).all()


@pytest.mark.parametrize(
    ("parts", "is_needed"),
    [
        ({"coupling": "near"}, False),
        ({"coupling": "m + 100 near^2 + log(1 + near)"}, False),
        ({"coupling": "log(m) + near", "drift": ["1 - near"]}, False),
        ({"coupling": "log(near)"}, True),
        ({"coupling": "sqrt(near)"}, True),
        ({"coupling": "(x > 0.9) log(near + 1e-9)"}, True),
        ({"coupling": "m", "drift": ["moment / near - x"]}, True),
        ({"coupling": "m", "hamiltonian": "p^2 / (2 near^0.5)"}, True),
    ],
    ids=str,
)
def test_only_a_game_that_needs_direct_sums_has_them(parts, is_needed):
    game = game_with(**parts)
    for name in game.averages:
        assert convolution_of(game, name, Grid(game.mesh)).is_relative == is_needed


def smoothed_entropy(coupling, kernel="exp(-x^2 / 0.1)", **parts):
    """The crowd starts on a tenth of the line, so that its average falls to 1e-61."""
    horizon = Horizon(2, 20, "x < 1", "(x - 3)^2")
    domain, averages = Domain([0, 10], "walls"), {"near": {"kernel": kernel}}
    return Game(
        0, 0.02, coupling, grid=100, domain=domain, horizon=horizon, averages=averages, **parts
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"coupling": "0.1 log(near)"},
        {"coupling": "0.1 log(near)", "kernel": "abs(x) < 0.25"},
        {"coupling": "near^0.1"},
        {"coupling": "0.1 m", "drift": ["0.3 m / (m + near)"]},
    ],
    ids=str,
)
def test_a_game_that_reads_a_tiny_average_is_solved_at_every_node(parts):
    solution = ergomfg.solve(smoothed_entropy(**parts))
    assert solution.u_certified
    assert solution.m[1:].min() < 1e-40
    assert solution.iterations < 40
    assert [row for row in checked(solution.game, solution) if not row[1] <= row[2]] == []
