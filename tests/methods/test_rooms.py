import numpy as np
import pytest
from node_by_node import nodewise_defects, power_law_defects

import ergomfg
from ergomfg import Domain, Game, Horizon, Logarithmic, PowerEntropy

WALLS = Domain(boundary="walls")


def assert_solved(solution):
    found = power_law_defects(solution)
    assert np.max(list(found.values())) < 1e-6, found


@pytest.mark.filterwarnings("ignore:.*periodic end point")
@pytest.mark.parametrize("viscosity", [0.2, 0.005])
@pytest.mark.parametrize("shape", [(17,), (10, 7), (4, 5, 3)])
def test_a_box_agrees_with_its_mirror_image_on_a_torus(shape, viscosity):
    potential = np.random.default_rng(0).normal(size=shape)
    mirrored = np.pad(potential, [(0, size) for size in shape], mode="symmetric")
    copies = 2 ** len(shape)  # each holds that share of the mass
    box = ergomfg.solve(Game(potential, viscosity, "m", domain=WALLS))
    torus = Game(mirrored, viscosity, f"{copies} m", domain=Domain([(0, 2)] * len(shape)))
    image, corner = ergomfg.solve(torus), tuple(map(slice, shape))
    np.testing.assert_allclose(copies * image.m[corner], box.m, atol=1e-7)
    np.testing.assert_allclose(image.u[corner], box.u, atol=1e-7)
    assert image.ergodic_constant == pytest.approx(box.ergodic_constant, abs=1e-8)


def maze(cells, width, seed=0):
    """A perfect maze, whose walls are one node thick."""
    random, pitch = np.random.default_rng(seed), width + 1
    blocked = np.zeros((cells * pitch - 1,) * 2, bool)
    blocked[width::pitch] = blocked[:, width::pitch] = True
    path, seen = [(0, 0)], {(0, 0)}
    while path:
        i, j = path[-1]
        ways = [(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)]
        ways = [way for way in ways if way not in seen and 0 <= min(way) <= max(way) < cells]
        if not ways:
            path.pop()
            continue
        a, b = way = ways[random.integers(len(ways))]
        rows, columns = (slice(min(k) * pitch, max(k) * pitch + width) for k in ((i, a), (j, b)))
        blocked[rows, columns] = False
        seen.add(way)
        path.append(way)
    return blocked


@pytest.mark.parametrize("viscosity", [0.2, 0.02])
@pytest.mark.parametrize(("cells", "width"), [(16, 1), (12, 4), (8, 15)])
def test_a_maze_with_thin_walls(cells, width, viscosity):
    domain = Domain(boundary="walls", obstacles=maze(cells, width))
    assert_solved(ergomfg.solve(Game("2 (x + y)", viscosity, PowerEntropy(2), domain=domain)))


def test_leaving_a_maze():
    domain = Domain(boundary="walls", obstacles=maze(5, 5), exits="x > 0.95 and y > 0.9")
    horizon = Horizon(3, 12, "x < 0.15 and y < 0.15", terminal_cost=3)
    solution = ergomfg.solve(Game(1, 0.02, PowerEntropy(2), domain=domain, horizon=horizon))
    assert_solved(solution)
    np.testing.assert_allclose(solution.mass + solution.mass_left, 1, atol=1e-8)


@pytest.mark.parametrize("door", [40, 41])
@pytest.mark.parametrize("wall", [62, 63])
def test_a_thin_wall_with_a_narrow_door_that_coarse_grids_lose(wall, door):
    blocked = np.zeros((128, 64), bool)
    blocked[wall] = np.arange(64) != door
    domain = Domain([(0, 2), (0, 1)], "walls", blocked)
    assert_solved(ergomfg.solve(Game("(x - 1.2)^2", 0.03, PowerEntropy(2), domain=domain)))


@pytest.mark.parametrize("method", ["auto", "dfb0", "dfb1", "cp", "dr"])
def test_a_coupling_and_a_cap_that_vary(method):
    def coupling(m, y):
        return (1 + y) * m**2

    game = Game("3 x", 0.1, coupling, max_density="1.1 + y / 2", grid=(10, 8), domain=WALLS)
    solution = ergomfg.solve(game, method, tol=1e-8)
    y = ergomfg.coordinates(game.shape, WALLS)[1]
    found = nodewise_defects(solution, lambda z: coupling(np.exp(z), y), 2)
    assert max(found.values()) < 1e-5, found
    assert solution.pressure.max() > 0.01


def test_a_part_that_exits_cut_off_stays_empty():
    def game(coupling):
        domain = Domain(boundary="walls", exits="abs(x - 0.6) < 0.05")
        return Game(1, 0.05, coupling, grid=[40], domain=domain, horizon=Horizon(1, 10, "x < 0.3"))

    solution = ergomfg.solve(game(PowerEntropy(2)))
    assert_solved(solution)
    assert not solution.m[:, 26:].any()
    with pytest.raises(ergomfg.InvalidInput, match=r"keep the whole crowd from x = 0\.66"):
        game(Logarithmic())
