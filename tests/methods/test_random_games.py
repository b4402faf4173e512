import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from node_by_node import power_law_defects

import ergomfg
from benchmarks.random_games import KINDS, random_game
from reproduction.checks.equations import checked

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # about the layout of random arrays


@pytest.mark.parametrize("kind", KINDS)
def test_random_games_converge_and_independent_residuals_agree_at_every_node(kind):
    """Some games are extreme, so a few may fail. None may converge to a wrong answer."""
    outcomes = []

    @settings(derandomize=True, deadline=None, max_examples=40, database=None)
    @given(st.integers(0, 2**20))
    def check(seed):
        try:
            solution = ergomfg.solve(random_game(kind, seed))
        except ergomfg.NotConverged:
            outcomes.append(False)
            return
        outcomes.append(True)
        if solution.game.general_terms:
            assert all(value <= limit for _, value, limit in checked(solution.game, solution))
            return
        found = power_law_defects(solution)  # maxima, where the certificate has means
        assert np.max(list(found.values())) < 200 * solution.tol, found

    check()
    assert np.mean(outcomes) > 0.93
