import re
from pathlib import Path

import numpy as np
from independent import last_iterate, wavy_game

from ergomfg import Iterate

PAGE = Path(__file__).parents[2] / "docs/splitting.md"


def example(number):
    names = {}
    exec(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[number], names)
    return names


def test_the_regression_meets_its_optimality_conditions():
    names = example(0)
    x, penalty = names["result"].x, names["penalty"]
    slopes = names["gradient"](x)
    assert list(np.flatnonzero(x)) == [0, 3]
    np.testing.assert_allclose(slopes[x != 0], -penalty * np.sign(x[x != 0]))
    assert abs(slopes[x == 0]).max() < penalty


def test_the_fast_method_is_the_one_on_arrays():
    def on_arrays(problem, start, step):
        y = start.dual
        while True:
            previous = y
            y = y + 0.9 * (problem.backward(y - step * problem.gradient(y), step) - y)
            yield Iterate.from_dual(problem, y, previous)

    fast, plain = (
        last_iterate(wavy_game(), method, 9, step=0.5, stop="relative-change")
        for method in (example(1)["relaxed"], on_arrays)
    )
    assert fast.evaluations == plain.evaluations
    np.testing.assert_allclose(fast.m, plain.m, atol=1e-12)
    np.testing.assert_allclose(fast.history["error"], plain.history["error"])
