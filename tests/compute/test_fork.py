"""A process that has solved a game can still fork workers that solve."""

import multiprocessing
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="needs fork"
)

PROGRAM = """
import multiprocessing, time
import ergomfg

def constant(_):
    potential = ergomfg.potential_from_formula("5 (sin(2 pi x) + cos(2 pi y))", {shape})
    game = ergomfg.Game(potential, {viscosity}, ergomfg.PowerEntropy(2, {epsilon}))
    return ergomfg.solve(game, threads=2).ergodic_constant

expected = constant(0)
start = time.perf_counter()
constant(0)
patience = 10 + 10 * (time.perf_counter() - start)
with multiprocessing.get_context("fork").Pool(2) as pool:  # leaving it ends workers that hang
    found = pool.map_async(constant, range(2)).get(patience)
assert all(abs(value - expected) < 1e-7 for value in found), (found, expected)
"""


def solve_and_fork(**game):
    subprocess.run([sys.executable, "-c", PROGRAM.format(**game)], check=True, timeout=600)


def test_a_pool_forked_after_a_vacuum_game():
    solve_and_fork(shape=(64, 64), viscosity=0.001, epsilon=0)


def test_a_pool_forked_after_a_threaded_solve():
    solve_and_fork(shape=(512, 512), viscosity=0.5, epsilon=0.1)
