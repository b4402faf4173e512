import numpy as np
import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from ergomfg.newton import in_stages, system

ROOM = Domain([(0, 2), (0, 1)], "walls", obstacles="abs(x-1) < 0.1 and y < 0.6", exits="x > 1.9")


def leaving(grid=(20, 10), steps=40, coupling="2*m", **terms):
    horizon = Horizon(16, steps, "x < 0.8", terminal_cost=0)
    return Game(1, 0.03, coupling, grid=grid, domain=ROOM, horizon=horizon, **terms)


@pytest.fixture
def shares_left(monkeypatch):
    """Of each solve in stages: the residual that it reports, and the one that was asked for."""
    found, solve = [], in_stages.Stages.solve

    def watched(stages, right, accuracy):
        step, left = solve(stages, right, accuracy)
        found.append((left, accuracy))
        return step, left

    monkeypatch.setattr(in_stages.Stages, "solve", watched)
    return found


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"max_density": 1.6},
        {"coupling": "0"},
        {"hamiltonian": "p^2/(2*(1+m))"},
        {"drift": ["0.2", "0"], "discount": 0.1},
        {"objective": "social"},
    ],
)
def test_stages_give_the_equilibrium_of_the_whole_system(terms, shares_left, monkeypatch):
    staged = ergomfg.solve(leaving(**terms))
    assert len(shares_left) > 3
    assert all(left <= asked for left, asked in shares_left)
    monkeypatch.setattr(system, "crowded_slices", lambda *_: None)
    whole = ergomfg.solve(leaving(**terms))
    np.testing.assert_allclose(staged.u, whole.u, atol=1e-7)
    np.testing.assert_allclose(staged.log_m, whole.log_m, atol=1e-6)


def test_a_cost_that_never_fades_is_solved_as_a_whole(shares_left):
    ergomfg.solve(leaving(coupling="0.01*log(m) + m", steps=10))
    assert not shares_left


def test_stages_that_stall_are_given_up(shares_left, monkeypatch):
    expected = ergomfg.solve(leaving(coupling="20*m"))
    monkeypatch.setattr(system, "crowded_slices", lambda *_: 1)
    found = ergomfg.solve(leaving(coupling="20*m"))
    assert any(left > asked for left, asked in shares_left)
    np.testing.assert_allclose(found.m, expected.m, atol=1e-7)


@pytest.mark.parametrize(
    "game",
    [
        leaving(grid=(100, 50), steps=32),
        Game("cos(2*pi*x) + sin(2*pi*y)", 0.002, "m", grid=(384, 384)),
    ],
)
def test_newtons_method_gives_the_same_bits_on_any_threads(game):
    one, three = (ergomfg.solve(game, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.u, three.u)
    np.testing.assert_array_equal(one.log_m, three.log_m)
