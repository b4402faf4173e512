"""The examples of docs/extending.md, taken from the page and run as it says."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
from workflow_project import code_blocks, edited, write_files

import ergomfg
from reproduction.checks import equations
from reproduction.jobs import storage


def arguments_of(command):
    program, *arguments = shlex.split(command)
    assert program == "snakemake"
    return arguments


def append(file, text):
    with file.open("a", encoding="utf-8") as opened:
        opened.write(text)


def test_adding_an_experiment(finished, tmp_path):
    project = finished.copy(tmp_path / "a copy")
    *texts, command = code_blocks("extending.md", "Add an experiment")
    files = ["config/config.yaml", "workflow/schemas/config.schema.yaml"]
    files += ["workflow/rules/experiments.smk", "scripts/crowding.py"]
    for name, text in zip(files, texts, strict=True):
        append(project.source / name, text)
    assert project.pending() == {"crowding", "check", "claims", "report", "verify"}
    result = project.quick(*arguments_of(command))
    assert result.returncode == 0, result.stdout

    results = project.work / "results"
    area = pd.read_csv(results / "crowding.csv").set_index(["epsilon", "nu"]).area
    m = np.load(results / "reference/solutions/eps0.1-nu0.1.npz")["m"]
    assert area[0.1, 0.1] == np.mean(m > 1.5) > 0
    checks = json.loads((results / "verification.json").read_bytes())["checks"]
    assert [check["value"] for check in checks if check["group"] == "crowded area"] == list(area)
    *_, claim = json.loads((results / "claims.json").read_bytes())["claims"]
    assert (claim["key"], claim["verdict"]) == ("viscosity_disperses", "reproduced")
    page = (results / "report.html").read_text(encoding="utf-8")
    for text in ("exceeds a threshold", "A unit mass cannot", "Viscosity shrinks", "Further exp"):
        assert text in page
    assert "crowding" in project.pending("--config", "crowding={threshold: 1.2}")


# As the manual of version 0.1.0 teaches them: a plain rule, and one like the built-in ones.
RELEASED_RULES = """
rule plain:
    input:
        script="scripts/plain.py",
        solutions=rules.reference.output.solutions,
    output:
        "results/plain.txt",
    shell:
        "python {input.script:q} {output:q} {input.solutions:q}"

rule like_ours:
    input:
        **script_inputs("like_ours"),
        solutions=rules.reference.output.solutions,
    output:
        table="results/like_ours/table.csv",
        provenance="results/like_ours/provenance.json",
    log:
        "logs/like_ours.log",
    conda:
        ENVIRONMENT
    threads: budget.threads(NODES)
    params:
        command=command,
        settings=settings("grid"),
    shell:
        RUN_SCRIPT
"""
PLAIN = """
import sys, ergomfg
output, *files = sys.argv[1:]
open(output, "w").write(str(ergomfg.load(files[0]).m.shape))
"""
LIKE_OURS = """
import pandas as pd
from reproduction import storage, wording
from reproduction.job import Job

def main(job: Job):
    print(job.config, job.threads, vars(job.wildcards))
    storage.write_csv(job.output.table, pd.DataFrame({"cases": [len(job.input.solutions)]}))
"""


def test_rules_in_the_styles_of_the_release(finished, tmp_path):
    project = finished.copy(tmp_path / "a copy")
    append(project.source / "Snakefile", RELEASED_RULES)
    write_files(project.work / "scripts", {"plain.py": PLAIN})
    write_files(project.source / "scripts", {"like_ours.py": LIKE_OURS})
    result = project.quick("plain", "like_ours")
    assert result.returncode == 0, result.stdout
    results = project.work / "results"
    assert (results / "plain.txt").read_text() == "(16, 16)"
    assert (results / "like_ours/table.csv").read_text() == "cases\n4\n"
    assert (
        json.loads((results / "like_ours/provenance.json").read_bytes())["settings"]["grid"] == 16
    )
    assert (project.work / "logs/like_ours.log").read_text() == "{'grid': 16} 1 {}\n"
    with edited(project.source / "workflow/reproduction/present/wording.py"):
        assert project.pending("plain", "like_ours") == {"like_ours"}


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
    result = project.snakemake("by_run", "--config", "grid=8", work=project.source)
    assert result.returncode == 0, result.stdout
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
