"""The `turnpike` target, and the faults that its checks catch."""

import pytest

import ergomfg
from reproduction.checks import Group, failures, summary, turnpike
from reproduction.experiments.results import Results
from reproduction.jobs import config, storage
from reproduction.jobs.collect import defined_in
from reproduction.jobs.errors import Failure

RUNS = "results/turnpike/runs.csv"


@pytest.fixture(scope="module")
def work(finished, tmp_path_factory):
    folder = tmp_path_factory.mktemp("turnpike")
    result = finished.quick("turnpike", work=folder)
    assert result.returncode == 0, result.stdout
    return folder


def test_the_limit_is_the_equilibrium_of_the_papers_tables(finished, work):
    assert not (finished.work / "results/turnpike").exists()
    runs = storage.read_csv(work / RUNS)
    reference = ergomfg.load(finished.work / "results/reference/solutions/eps0.1-nu0.1.npz")
    excess = runs.time * (runs.mean_cost - reference.ergodic_constant)  # the cost of the two ends
    assert excess.iloc[-1] == pytest.approx(excess.iloc[-2], abs=1e-6) != 0
    assert runs.m_error.iloc[0] > 0.1 and runs.m_error.iloc[-1] < 1e-6
    assert (work / "figures/turnpike.png").exists()
    assert "| 8 | 128 |" in (work / "results/turnpike/runs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("row", "column", "by", "name"),
    [
        (1, "residual", 1e-5, "largest residual, T = 1"),
        (2, "m_error", 1, "distance in m, T = 2"),
        (4, "u_error", 1.5e-6, "distance in u at the longest T"),
        (3, "lambda_error", 0.1, "u(0)/T from lambda, T = 4"),
        (4, "ergodic_constant", 1e-5, "growth of u(0)"),
    ],
)
def test_a_corrupted_row_fails(work, tmp_path, row, column, by, name):
    runs = storage.read_csv(work / RUNS)
    runs.loc[row, column] += by
    storage.write_csv(tmp_path / RUNS, runs)
    results = Results(config.load(), [str(tmp_path / RUNS)])
    (failure,) = failures(summary(defined_in(Group, [turnpike]), results)["checks"])
    assert name in failure


def test_horizons_that_are_too_short_fail_the_run_and_are_still_drawn(finished, tmp_path):
    result = finished.quick("turnpike", "--config", "turnpike={times: [0.5, 1]}", work=tmp_path)
    assert result.returncode == 1 and "distance in m at the longest T" in result.stdout
    assert (tmp_path / "figures/turnpike.png").exists()


@pytest.mark.parametrize("time", [0.01, 0.0625, 0.3, 1e300])
def test_a_horizon_needs_a_middle_slice(time):
    with pytest.raises(Failure, match=r"even multiple of turnpike\.time_step"):
        config.load({"turnpike": {"times": [time, 1]}})
