import math

import pandas as pd
import pytest

from benchmarks import earlier, summary


def test_a_commit_that_is_not_there_gives_no_rows(capsys):
    settings = {"earlier_commit": "0" * 40, "earlier": {"cube": [[6, 6, 6]]}}
    assert not list(earlier.earlier(settings))
    assert "cannot find the commit" in capsys.readouterr().out


def test_a_failed_call_gives_no_speed_up_on_the_earlier_commit():
    rows = [
        ("cube", "now", 2.0, 400),
        ("cube", "earlier", 6.0, 500),
        ("school", "now", math.nan, 400),
        ("school", "earlier", 6.0, 500),
    ]
    runs = pd.DataFrame(rows, columns=["game", "version", "seconds", "peak_bytes"])
    measured = [line[3] for line in earlier.targets(runs.assign(size="8", nodes=8))]
    assert measured[:3] == pytest.approx([3, 0.8, math.nan], nan_ok=True)


def test_threads_are_compared_within_a_round():
    rows = [(0, 1, 3.0), (0, 2, 2.0), (1, 1, 6.0), (1, 2, 4.0), (2, 2, 0.1)]
    runs = pd.DataFrame(rows, columns=["repeat", "threads", "seconds"])
    assert summary.thread_gains(runs.assign(game="g", size="8"))["speed_up"].tolist() == [1.5]
