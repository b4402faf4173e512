"""When a user's own rule reruns. `make lowest` repeats these on the oldest Snakemake."""

import os
import shutil
import signal

import pytest
from workflow_project import edited, write_files

# At the very end of the Snakefile, with no params and no input.
BARE = """
rule bare:
    output: "bare.txt"
    script: "scripts/bare.py"
"""
GROWING = """
rule growing:
    input: "given.txt"
    output: "list.txt", expand("nu-{nu}.txt", nu=config["second_order"]["viscosities"])
    params: settings=settings("second_order.viscosities")
    script: "scripts/bare.py"
"""
SCRIPT = """
from pathlib import Path

import helper
from reproduction.jobs.job import run
from reproduction.present import wording


def main(job):
    for output in job.output:
        Path(output).write_text(f"{helper.VALUE} {list(job.input)} {job.config}")


run(main)
"""


@pytest.fixture
def mine(project):
    with (project.source / "Snakefile").open("a") as snakefile:
        snakefile.write(BARE + GROWING)
    write_files(project.source / "scripts", {"bare.py": SCRIPT, "helper.py": "VALUE = 1\n"})
    write_files(project.work, {"given.txt": ""})
    succeed(project, "bare", "growing")
    return project


def succeed(project, *arguments):
    result = project.quick(*arguments)
    assert result.returncode == 0, result.stdout


def test_a_job_has_only_its_own_inputs_and_reruns_for_what_it_imports(mine, tmp_path):
    assert (mine.work / "bare.txt").read_text() == "1 [] {}"
    assert "['given.txt']" in (mine.work / "list.txt").read_text()
    made = (mine.work / "bare.txt").stat().st_mtime_ns
    with edited(mine.source / "workflow/reproduction/present/wording.py"):
        assert mine.pending("bare", "growing") == {"bare", "growing"}
    with edited(mine.source / "workflow/reproduction/present/style.py"):
        assert mine.pending("bare", "growing") == set()
    assert (mine.work / "bare.txt").stat().st_mtime_ns == made

    moved = mine.copy(tmp_path / "deeper/renamed")
    assert moved.pending("bare", "growing") == set()
    write_files(moved.source / "scripts", {"helper.py": "VALUE = 22\n"})
    succeed(moved, "bare")
    assert (moved.work / "bare.txt").read_text() == "22 [] {}"
    assert moved.pending("bare", "growing") == {"growing"}


def test_a_setting_that_adds_an_output_or_a_loss_of_metadata_reruns_it(mine):
    more = ["--config", "second_order={viscosities: [0.1, 0.5, 0.2]}"]
    succeed(mine, "list.txt", *more)
    assert "0.2" in (mine.work / "list.txt").read_text()
    assert mine.pending("list.txt", "bare", *more, "grid=8") == set()
    shutil.rmtree(mine.work / ".snakemake")
    assert mine.pending("bare") == mine.pending("bare") == {"bare"}


def test_touch_accepts_an_edit_for_its_targets_alone_and_a_plain_copy_does_not(mine, tmp_path):
    write_files(mine.source / "scripts", {"helper.py": "VALUE = 22\n"})
    succeed(mine, "bare", "--touch")
    assert mine.pending("bare", "growing") == {"growing"}
    for file in mine.work.rglob("*"):  # as `cp -r` leaves them
        os.utime(file)
    assert mine.pending("bare", "growing") == {"growing"}
    write_files(mine.source / "scripts", {"helper.py": "VALUE = 333\n"})
    assert mine.pending("bare") == {"bare"}


def test_a_module_that_is_edited_while_the_job_runs_reruns_it(mine):
    editing = (
        "    time.sleep(0.05)\n    Path(helper.__file__).write_text('VALUE = 22')\n    for output"
    )
    script = "import time" + SCRIPT.replace("    for output", editing)
    write_files(mine.source / "scripts", {"bare.py": script})
    succeed(mine, "bare")
    assert mine.pending("bare") == {"bare"}


def test_a_job_ends_with_snakemake_though_a_shell_stands_between(project, tmp_path):
    """Before version 5.1, bash waits for its last command, and does not become it."""
    shell = f'#!/bin/sh\n{shutil.which("bash")} "$@"\nexit $?\n'
    write_files(tmp_path / "bin", {"bash": shell})
    (tmp_path / "bin/bash").chmod(0o755)
    script = """
import os, time
from pathlib import Path
from reproduction.jobs.job import run

def main(job):
    snakemake_pid = int(Path("snakemake.pid").read_text())
    assert os.getppid() != snakemake_pid
    os.kill(snakemake_pid, 9)
    time.sleep(20)
    Path(job.output[0]).touch()

run(main)
"""
    with (project.source / "Snakefile").open("a") as snakefile:
        snakefile.write(BARE)
    write_files(project.source / "scripts", {"bare.py": script})
    launcher = ["sh", "-c", 'echo $$ > "$0"; exec "$@"', project.work / "snakemake.pid"]
    path = {"PATH": f"{tmp_path}/bin:{os.defpath}"}
    killed = project.quick("bare", launcher=launcher, environment=path)  # waits for the job too
    assert killed.returncode == -signal.SIGKILL, killed.stdout
    assert not (project.work / "bare.txt").exists()
