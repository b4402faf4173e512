"""The examples of docs/extending.md, taken from the page and run as it says."""

import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from workflow_project import code_blocks, write_files

import ergomfg
from reproduction.checks import equations
from reproduction.jobs import storage


def arguments_of(command):
    program, *arguments = shlex.split(command)
    assert program == "snakemake"
    return arguments


def test_adding_a_rule(project):
    rule, script, command = code_blocks("extending.md", "Add a rule")
    with (project.source / "Snakefile").open("a") as snakefile:
        snakefile.write(rule)
    write_files(project.work / "scripts", {"entropy.py": script})
    result = project.quick(*arguments_of(command))
    assert result.returncode == 0, result.stdout
    entropy = pd.read_csv(project.work / "results/entropy.csv").set_index(["epsilon", "nu"]).entropy
    assert len(entropy) == 4
    m = np.load(project.work / "results/reference/solutions/eps0.1-nu0.1.npz")["m"]
    assert entropy[0.1, 0.1] == pytest.approx(np.mean(m * np.log(m)))


@pytest.mark.skipif(" " in sys.executable, reason="Snakemake does not quote its interpreter")
def test_rules_with_snakemakes_own_directives(project):
    rules = """
rule by_script:
    output: "a.txt"
    script: "scripts/mine.py"

rule by_run:
    input: "a.txt"
    output: "b.txt"
    run:
        Path(output[0]).write_text(f"{Path(input[0]).read_text()} {config['grid']}")
"""
    with (project.source / "Snakefile").open("a") as snakefile:
        snakefile.write(rules)
    script = "open(snakemake.output[0], 'w').write(str(snakemake.config['second_order']['alpha']))"
    write_files(project.source / "scripts", {"mine.py": script})
    command = [sys.executable, "-m", "snakemake", "by_run", "--cores", "1", "--config", "grid=8"]
    subprocess.run(command, cwd=project.source, check=True)
    assert (project.source / "b.txt").read_text() == "1.5 8"


def test_adding_a_coupling(tmp_path):
    script, command = code_blocks("extending.md", "Add a coupling")
    write_files(tmp_path, {"my_coupling.py": script})
    printed = subprocess.check_output([sys.executable, *command.split()[1:]], cwd=tmp_path)
    assert printed.startswith(b"converged")
    game = "grid: 64x64\nviscosity: 0.1\npotential: sin(2 pi x) cos(2 pi y)\n"
    write_files(tmp_path, {"game.yaml": game + "coupling: {type: formula, f: 2 log(1 + m)}"})
    solution = ergomfg.load(tmp_path / "saturating.npz")
    residuals = equations.residuals(ergomfg.load_game(tmp_path / "game.yaml"), solution)
    assert max(residuals.values()) < 1e-7


def test_adding_a_method(finished, tmp_path):
    method, settings, command = code_blocks("extending.md", "Add a method")
    write_files(tmp_path, {"my_methods.py": method, "my_methods.yaml": settings})
    small = "grid: 8\nsecond_order: {epsilons: [0.1], viscosities: [0.5]}\n"
    small += "first_order: {seeds: [0]}\nmethods: {CP: null, DR: null}\ntiming: {repeats: 1}\n"
    write_files(tmp_path / "config", {"config.yaml": small})
    result = finished.snakemake(*arguments_of(command), work=tmp_path, cwd=tmp_path)
    assert result.returncode == 0, result.stdout
    (search,) = tmp_path.glob("results/step_search/Relaxed-*/runs.csv")
    fewest = storage.read_csv(search).query("finished").iterations.min()
    table = storage.read_csv(tmp_path / "results/tables/table2.csv").set_index("algorithm")
    assert table.iterations["Relaxed"] == fewest
    assert table.error["Relaxed"] < 0.01
    assert "Relaxed" in (tmp_path / "results/tables/best_steps.md").read_text(encoding="utf-8")
