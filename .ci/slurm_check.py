"""Run one part of `.ci/slurm` in the current folder, and check what Slurm was asked for."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import ergomfg
from ergomfg.files.game_file import read_game_file

ROOT = Path(__file__).resolve().parents[1]
SWEEP = """
grid: [[32, 32], [512, 512]]
viscosity: [0.5, 0.2]
potential: sin(2*pi*x) + cos(2*pi*y)
coupling: {type: log}
"""
Job = dict[str, str]


def snakemake(folder: str, *arguments: str | Path) -> list[Job]:
    """Run on Slurm, see that nothing is left to do, and return Slurm's records of the new jobs."""
    earlier = len(slurm_jobs())
    command = [sys.executable, "-m", "snakemake", *arguments, "--directory", folder]
    command += ["--snakefile", ROOT / "Snakefile", "--profile", ROOT / "profiles/slurm"]
    command += ["--slurm-status-command", "squeue", "--slurm-no-account"]
    command += ["--slurm-init-seconds-before-status-checks", "1"]
    command += ["--seconds-between-status-checks", "1", "--set-resources", "verify:runtime=7"]
    subprocess.run(command, check=True)
    assert "Nothing to be done" in output_of(*command)
    jobs = slurm_jobs()[earlier:]
    assert {job["JobState"] for job in jobs} == {"COMPLETED"}
    return jobs


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)


def slurm_jobs() -> list[Job]:
    lines = output_of("scontrol", "--oneliner", "show", "job").splitlines()
    jobs = [dict(re.findall(r"(\S+?)=(\S*)", line)) for line in lines if "JobId=" in line]
    return sorted(jobs, key=lambda job: int(job["JobId"]))


def requests(jobs: list[Job], rule: str) -> list[tuple[str, ...]]:
    fields = ("CPUs/Task", "MinMemoryNode", "TimeLimit")
    chosen = [job for job in jobs if re.fullmatch(f"rule_{rule}(_wildcards.*)?", job["Comment"])]
    return sorted(tuple(job[field] for field in fields) for job in chosen)


def sweep() -> None:
    file = Path("sweep/config/games/two wells.yaml")
    file.parent.mkdir(parents=True)
    file.write_text(SWEEP)
    asked = requests(snakemake("sweep", "games"), "solve_game")
    assert asked == 2 * [("1", "1001M", "00:11:00")] + 2 * [("2", "1184M", "00:37:00")], asked
    for number, case in enumerate(read_game_file(file).cases, start=1):
        found = ergomfg.load(f"sweep/results/games/two wells/case-{number}.npz")
        np.testing.assert_allclose(found.m, ergomfg.solve(case.game()).m, rtol=1e-6)
    assert Path("sweep/figures/games/two wells.png").exists()


def workflow() -> None:
    jobs = snakemake("quick", "--configfile", ROOT / "config/quick.yaml", "--config", "games=null")
    assert json.loads(Path("quick/results/verification.json").read_text())["passed"]
    assert Path("quick/results/report.html").exists()
    alone = {job["Comment"] for job in jobs if job["OverSubscribe"] == "NO"}
    assert {"rule_first_order", "rule_second_order"} <= alone and "rule_tables" not in alone, alone
    assert requests(jobs, "verify") == [("1", "1000M", "00:07:00")]


if __name__ == "__main__":
    {"sweep": sweep, "workflow": workflow}[sys.argv[1]]()
    print(f"{sys.argv[1]}: passed on Slurm")
