"""Killed, failing and diverging jobs."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from workflow_project import GAMES, MY_METHODS, ODD_NAME, code_blocks, write_files

from reproduction.experiments import methods
from reproduction.jobs import game_files, storage
from reproduction.jobs.paths import ROOT

SEARCH = f"results/step_search/{methods.slug(ODD_NAME)}/runs.csv"
# Once, it leaves one output in place and another half written, and kills Snakemake.
FATAL_METHOD = f"""
import os, time
from pathlib import Path
from ergomfg.files.atomic import atomic_write

if (pid := Path("snakemake.pid")).exists():
    Path({SEARCH!r}).write_text("stale")
    Path({SEARCH!r}).with_name("provenance.json").write_text("stale")
    with atomic_write({SEARCH!r}) as temporary:
        temporary.write_text("half")
        os.kill(int(pid.read_text()), 9)
        time.sleep(60)
"""


def test_a_killed_run_resumes_and_ends_with_the_same_numbers(finished, project):
    project, work = finished, project.work  # the library whose kernels are compiled
    write_files(work, {"my_methods.py": FATAL_METHOD + MY_METHODS})
    launcher = ["sh", "-c", 'echo $$ > "$0"; exec "$@"', work / "snakemake.pid"]
    killed = project.quick(SEARCH, work=work, launcher=launcher)
    assert killed.returncode == -signal.SIGKILL, killed.stdout
    (log,) = work.glob("logs/step_search/*.log")
    assert "Snakemake has ended" in log.read_text()
    assert list(work.rglob(".partial-*"))
    (work / "snakemake.pid").unlink()

    (commands,) = code_blocks("installation.md", "Resume a killed run")
    for command in commands.splitlines():
        result = project.quick(SEARCH, *command.split()[1:], work=work, cores=())
        assert result.returncode == 0, result.stdout
    assert "rule reference:" not in result.stdout
    assert not list(work.rglob(".partial-*"))
    resumed, undisturbed = (
        storage.read_csv(folder / SEARCH).drop(columns="seconds", errors="ignore")
        for folder in (work, finished.work)
    )
    pd.testing.assert_frame_equal(resumed, undisturbed, check_exact=True)


def test_a_diverging_job_leaves_nothing_and_an_oddly_named_game_still_finishes(finished, tmp_path):
    name = "-a $(touch x) `touch x`; 'b\" & $^$ =%#é"
    write_files(tmp_path / "config/games", {f"{name}.yaml": GAMES["sweep.v2.yaml"]})
    steps = "second_order={fixed_steps: {CP: 1, DR: 1, DFB0: 0.5, DFB1: 1000}}"
    targets = ["results/second_order/runs.csv", "games"]
    result = finished.quick(*targets, "--keep-going", "--config", steps, work=tmp_path)
    assert result.returncode == 1
    (line,) = (tmp_path / "logs/second_order.log").read_text().splitlines()
    assert line.startswith("error: dfb1") and "diverged" in line and line in result.stdout
    assert not [file for file in tmp_path.glob("results/second_order/**/*") if file.is_file()]
    assert (tmp_path / f"figures/games/{name}.png").exists(), result.stdout
    assert not list(tmp_path.rglob("x"))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("raise MemoryError", "not enough memory"),
        ("raise SystemExit(0)", "SystemExit"),
        (f"import signal; signal.raise_signal({signal.SIGTERM:d})", "exceeds its runtime"),
    ],
)
def test_the_log_ends_with_the_cause_and_no_file_is_left(tmp_path, fault, cause):
    script = f"""
from types import SimpleNamespace
from ergomfg.files.atomic import atomic_write
from reproduction.jobs.job import run

def main(job):
    with atomic_write(job.output[0]):
        {fault}

files = dict(input=[], output=["table.csv"], log=["log"])
snakemake = SimpleNamespace(**files, params={{}}, wildcards=[], threads=1)
run(main)
"""
    write_files(tmp_path, {"job.py": script})
    environment = os.environ | {"PYTHONPATH": str(ROOT / "workflow")}
    assert subprocess.call([sys.executable, "job.py"], cwd=tmp_path, env=environment) == 1
    line = (tmp_path / "log").read_text().splitlines()[-1]
    assert line.startswith("error: ") and cause in line
    assert sorted(file.name for file in tmp_path.iterdir()) == ["job.py", "log"]


def test_a_cluster_is_not_handed_a_name_that_its_shell_would_read(tmp_path):
    write_files(tmp_path, {"two wells-é.v2.yaml": "", "$HOME.yaml": ""})
    assert list(game_files.discover(str(tmp_path))) == ["$HOME", "two wells-é.v2"]
    assert list(game_files.discover(str(tmp_path), on_cluster=True)) == ["_HOME", "two wells-é.v2"]


def test_no_name_of_a_game_file_stops_the_other_jobs(finished, tmp_path):
    game = GAMES["from file.yml"].replace("v.csv", "'<v>{0}.csv'")
    files = dict.fromkeys(["<b>{x}.yaml", "a.yaml", "a.yml", "c.yaml", "c.csv.yaml"], game)
    write_files(tmp_path / "config/games", files | {"<v>{0}.csv": GAMES["v.csv"]})
    result = finished.snakemake("games", "--keep-going", work=tmp_path)
    assert result.returncode == 1
    assert [file.name for file in tmp_path.glob("figures/games/*")] == ["_b>_x_.png"], result.stdout
    for name in "ac":
        assert "would share results" in (tmp_path / f"logs/games/{name}/case-1.log").read_text()
