import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from node_by_node import Scheme

from ergomfg import Domain, Game, Horizon, InvalidInput, Problem
from ergomfg.grids.grid import Grid
from ergomfg.grids.mesh import Mesh
from ergomfg.linear.diffusion import DiffusionSolver
from ergomfg.linear.multigrid import ApproximateInverse, Multigrid
from ergomfg.linear.operators import Stencil

quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@st.composite
def games(draw):
    axes = draw(st.integers(1, 3))
    shape = draw(st.tuples(*[st.integers(2, [20, 7, 4][axes - 1])] * axes))
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    timed, blocked = draw(st.booleans()), draw(st.sampled_from([0, 0.15]))
    domain = Domain(
        [(-1, high) for high in random.uniform(0, 2, axes)],
        list(random.choice(["walls", "periodic"], axes)),
        random.random(shape) < blocked if blocked else None,
        random.random(shape) < 0.15 if timed and blocked else None,
    )
    try:
        horizon = Horizon(0.7, 3, 1) if timed else None
        return Game(0, 0.3, "m", grid=shape, domain=domain, horizon=horizon)
    except InvalidInput:
        assume(False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@quick
@given(games())
def test_the_operators_are_adjoint_and_follow_the_boundary_rule(game):
    problem, random, mesh = Problem(game), np.random.default_rng(0), game.mesh
    x, u = random.normal(size=problem.zeros().shape), random.normal(size=problem.grid.shape)
    y = problem.adjoint(u)
    assert np.vdot(problem.constraint(x), u) == pytest.approx(np.vdot(x, y), abs=1e-9)
    slopes = mesh.pack(Scheme(game).slopes(mesh.unpack(u.reshape(-1, mesh.size))))
    signs = np.resize([1, -1], len(slopes))[:, None, None]
    np.testing.assert_allclose(y[1:].reshape(slopes.shape), signs * slopes, atol=1e-12)
    if mesh.is_box or not game.horizon:
        projected = problem.project(x)
        assert abs(problem.transport.defect(projected[0], projected[1:])).max() < 1e-8
        np.testing.assert_allclose(problem.project(projected), projected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@quick
@given(games())
def test_the_diffusion_solver_matches_a_dense_solve(game):
    problem = Problem(game)
    right = np.random.default_rng(0).normal(size=problem.grid.size)
    matrix = Stencil.diffusion(problem.grid, 0.3, 0.5).matrix().toarray()
    DiffusionSolver(problem.transport.multigrid, [(0.3, 0.5)], 1e-11).solve(
        right, found := np.empty_like(right)
    )
    np.testing.assert_allclose(found, np.linalg.solve(matrix, right), atol=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("shape", [(3000,), (90, 70), (600, 500), (30, 25, 20)])
def test_a_cycle_contracts_on_any_grid_and_past_a_thin_wall(shape, threads):
    blocked = np.zeros(shape, bool)
    blocked[shape[0] // 3].flat[1:] = True
    grid = Grid(Mesh(shape, Domain(boundary="walls", obstacles=blocked)), threads)
    stencil = Stencil.diffusion(grid, 1.0, 10.0)
    stencil.weights = stencil.weights.astype(np.float32)
    inverse, matrix = (
        ApproximateInverse(Multigrid(grid)).fit(stencil),
        stencil.matrix(),
    )
    error, correction = np.random.default_rng(0).normal(size=grid.size), np.empty(grid.size)
    for _ in range(6):
        before = error @ matrix @ error
        inverse.solve(matrix @ error, correction)
        error -= correction
    assert np.sqrt(error @ matrix @ error / before) < 0.7


@pytest.mark.parametrize("forward", [True, False])
def test_many_cycles_solve_some_time_slices_exactly(forward):
    grid = Grid(Mesh((9, 7), Domain(boundary="walls")), steps=5, dt=0.1)
    stencil = Stencil.diffusion(grid, 0.05, 0.0)
    stencil.forward = forward
    late = slice(2 * grid.mesh.size, None)
    right = np.random.default_rng(0).normal(size=grid.size)[late]
    inverse = ApproximateInverse(Multigrid(grid)).fit(stencil)
    inverse.solve(right, found := np.empty_like(right), first=2, cycles=20)
    exact = np.linalg.solve(stencil.matrix().toarray()[late, late], right)
    np.testing.assert_allclose(found, exact, atol=1e-6)
