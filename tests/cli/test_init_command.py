"""`ergomfg init`. `.ci/install` runs the workflow that it writes from real installations."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from ergomfg.cli import main

ROOT = Path(__file__).parents[2]


def contents(folder):
    return {
        file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()
    }


def test_it_writes_a_workflow_that_snakemake_can_plan(tmp_path):
    folder = tmp_path / "new/my paper"
    assert main(["init", str(folder)]) == 0
    assert not list(folder.rglob("__pycache__"))
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", "1"]
    planned = subprocess.check_output(command, cwd=folder, text=True)
    assert "results/tables/table1.csv" in planned and "figures/games/ring-road.png" in planned


def test_a_read_only_wheel_gives_the_same_files_as_the_checkout_and_they_are_writable(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert not [name for name in archive.namelist() if "__pycache__" in name]
        archive.extractall(site := tmp_path / "site")
    for file in contents(site):
        (site / file).chmod(0o444)
    command = [sys.executable, "-m", "ergomfg", "init", tmp_path / "a"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(site)}, check=True)
    assert main(["init", str(tmp_path / "b")]) == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert all(file.stat().st_mode & 0o200 for file in (tmp_path / "a").rglob("*"))


def test_a_second_init_restores_what_is_missing_and_touches_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["init", str(tmp_path)]) == 0
    before, changed = contents(tmp_path), (tmp_path / "Snakefile").stat().st_mtime_ns
    (tmp_path / "scripts/tables.py").unlink()
    assert main(["init", str(tmp_path)]) == 0
    assert contents(tmp_path) == before and before[Path("notes.txt")] == b"mine"
    assert (tmp_path / "Snakefile").stat().st_mtime_ns == changed


@pytest.mark.parametrize("mine", ["paper", "paper/workflow", "paper/profiles/slurm/config.yaml"])
def test_a_file_in_the_way_stops_it_before_anything_is_written(tmp_path, capsys, mine):
    (tmp_path / mine).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / mine).write_text("mine")
    assert main(["init", str(tmp_path / "paper")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert str(tmp_path / mine) in line
    assert contents(tmp_path) == {Path(mine): b"mine"}


def test_it_does_not_write_through_a_dangling_link(tmp_path):
    (tmp_path / "Snakefile").symlink_to("elsewhere")
    assert main(["init", str(tmp_path)]) == 2
    assert not contents(tmp_path)
