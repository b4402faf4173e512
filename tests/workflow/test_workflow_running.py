"""Snakemake itself, run as a user would. Tests that touch the shared run put it back as it was."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest
from workflow_project import GAMES, code_blocks, edited, write_files

from reproduction.jobs import dependencies, storage
from reproduction.jobs.paths import ROOT

TIMED = {"first_order", "second_order"}


def test_a_second_run_does_nothing_even_with_settings_spelt_otherwise(finished):
    assert finished.pending("--config", "first_order={tolerance: 1e-3}", "grid=16.0") == set()


def test_a_setting_reruns_only_what_uses_it(finished):
    pending = finished.pending("--config", "first_order={step_factor: 1.9}", "methods={B: cp}")
    assert {*TIMED, "step_search", "tables", "figure1", "verify"} <= pending
    assert not {"optimal_step", "reference", "refinement", "solve_game"} & pending


@pytest.mark.parametrize(
    ("target", "rule", "setting"),
    [
        ("reference/runs.csv", "reference", "second_order={viscosities: [0.2]}"),
        ("converged/runs.csv", "converged", "methods={B: cp}"),
    ],
)
def test_a_setting_that_adds_an_output_reruns_the_job(finished, target, rule, setting):
    assert rule in finished.pending(f"results/{target}", "--config", setting)


def test_new_cases_replace_the_old_ones_and_results_without_records_are_redone(finished, tmp_path):
    project, target = finished.copy(tmp_path / "a copy"), "results/reference/runs.csv"
    setting = ["--config", "second_order={viscosities: [0.2], epsilons: [0]}"]
    result = project.quick(target, *setting)
    assert result.returncode == 0, result.stdout
    assert list(storage.read_csv(project.work / target).nu) == [0.2]
    (solution,) = (project.work / "results/reference/solutions").iterdir()
    assert solution.name == "eps0-nu0.2.npz"
    assert project.pending(target, *setting) == set()
    shutil.rmtree(project.work / ".snakemake")
    assert project.pending(target, *setting) == {"reference"}


def test_moving_the_folders_reruns_nothing(finished, tmp_path):
    assert finished.copy(tmp_path / "deeper/renamed").pending() == set()


def test_more_threads_than_cores_gives_a_warning(finished, tmp_path):
    def warned(threads):
        setting = f"timing={{threads: {threads}}}"
        result = finished.snakemake("--list-rules", "--config", setting, work=tmp_path)
        return f"warning: timing.threads is {threads}" in result.stdout

    assert warned(3) and not warned(1)


def test_a_users_method_and_a_potential_file_rerun_only_their_own_results(finished):
    with edited(finished.work / "my_methods.py"), edited(finished.work / "config/games/v.csv"):
        pending = finished.pending()
    assert {"step_search", "second_order", "solve_game", "plot_game"} <= pending
    assert not {"first_order", "reference", "figure1"} & pending


def test_editing_plots_redoes_no_solve(finished):
    with (
        edited(finished.library / "plots/__init__.py"),
        edited(finished.source / "workflow/reproduction/present/style.py"),
    ):
        pending = finished.pending()
    assert {"plot_game", "figure1", "figure2"} <= pending
    assert not {*TIMED, "step_search", "solve_game", "tables", "check"} & pending


def test_an_altered_solution_is_verified_again(finished):
    with edited(finished.work / "results/converged/solutions/DR-eps0-nu0.5.npz"):
        assert finished.pending() == {"check", "report", "verify"}


def test_every_script_that_solves_depends_on_the_whole_solver():
    for script in ("first_order", "second_order", "step_search", "solve_game", "refinement"):
        names = {file.name for file in dependencies.code_behind(ROOT / f"scripts/{script}.py")}
        assert {"stencils.py", "driver.py", "dfb1.py", "measure.py"} <= names
        assert not {"init.py", "figures.py", "verdicts.py"} & names


def test_committed_figures_are_drawn_again_in_a_fresh_clone(finished, tmp_path):
    shutil.copytree(finished.work / "config", tmp_path / "config")
    shutil.copy(finished.work / "my_methods.py", tmp_path)
    shutil.copytree(
        finished.work / "figures",
        tmp_path / "figures",
        ignore=shutil.ignore_patterns("*.pdf"),
        copy_function=shutil.copy,
    )
    output = finished.quick("--dry-run", work=tmp_path).stdout
    for rule in ("figure1", "figure2", "figure_step_search", "figure_convergence", "plot_game"):
        assert f"rule {rule}:" in output


def test_a_timed_job_takes_every_core_and_all_jobs_state_their_needs(finished, tmp_path):
    output = finished.quick("--dry-run", work=tmp_path).stdout
    jobs = {block.split(":")[0]: block for block in output.split("\nrule ")[1:]}
    assert all("threads: 2" in jobs[rule] for rule in TIMED)
    for rule in jobs.keys() - {"all"}:
        assert all(word in jobs[rule] for word in ("log: ", "mem_mb=", "runtime="))


def test_a_bad_setting_stops_the_run_with_one_line(finished, tmp_path):
    result = finished.snakemake("--config", "timing={repeat: 2}", work=tmp_path)
    assert result.returncode == 2
    assert result.stdout.splitlines()[-1].endswith("'timing.repeat'; did you mean 'repeats'?")
    assert "Traceback" not in result.stdout
    assert not (tmp_path / "results").exists()


def test_a_failed_check_fails_the_run_and_can_still_be_read(finished, tmp_path):
    check = {"name": "equations: mass", "value": 0.5, "limit": 1e-7, "passed": False}
    storage.write_json(tmp_path / "results/verification.json", {"checks": [check]})
    (tmp_path / "results/report.html").touch()
    result = finished.quick("verify", "--allowed-rules", "verify", work=tmp_path)
    assert result.returncode == 1
    assert "equations: mass is 0.5 (limit 1e-07)" in result.stdout
    assert {file.stem for file in (tmp_path / "results").iterdir()} == {"verification", "report"}


def test_one_bad_game_leaves_the_others_to_finish(finished, tmp_path):
    bad = GAMES["from file.yml"].replace("viscosity", "viscosty")
    write_files(tmp_path / "config/games", GAMES | {"bad.yaml": bad})
    targets = ["results/games/bad.npz", "results/games/from file.npz"]
    result = finished.snakemake(*targets, "--keep-going", work=tmp_path)
    assert result.returncode == 1
    (line,) = (tmp_path / "logs/games/bad/case-1.log").read_text().splitlines()
    assert "bad.yaml" in line and "did you mean 'viscosity'?" in line and line in result.stdout
    assert [(tmp_path / target).exists() for target in targets] == [False, True]


def test_as_a_module_with_a_prefix_and_the_hosts_own_config(finished, tmp_path):
    host = f"""
configfile: "config/config.yaml"

module paper:
    snakefile: {str(finished.source / "Snakefile")!r}
    config: config["paper"]
    prefix: "paper"

use rule * from paper as paper_*

rule mine:
    input: rules.paper_refinement.output.runs
    output: "mine.csv"
    shell: "cp {{input:q}} {{output:q}}"
"""
    settings = {"not_ours": 1, "paper": {"verification": {"grids": ["8", "16"]}}}
    write_files(tmp_path, {"Snakefile": host})
    write_files(tmp_path / "config", {"config.yaml": json.dumps(settings)})
    options = {"work": tmp_path, "snakefile": tmp_path / "Snakefile"}
    result = finished.snakemake("mine", **options)
    assert result.returncode == 0, result.stdout
    assert list(storage.read_csv(tmp_path / "mine.csv").grid) == [8, 16]
    assert len(list(tmp_path.glob("paper/results/.records/*"))) == 1
    assert "Nothing to be done" in finished.snakemake("mine", **options).stdout
    result = finished.snakemake("paper_all", "--dry-run", **options)
    assert result.returncode == 0, result.stdout
    assert "paper/results/verified.txt" in result.stdout
    assert " results/" not in result.stdout


def test_from_a_read_only_installation(project, tmp_path):
    launcher = []
    if os.geteuid() == 0:  # root ignores permissions, unless it gives that right up
        if not (setpriv := shutil.which("setpriv")):
            pytest.skip("needs setpriv when run as root")
        launcher = [setpriv, "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    paths = [path for top in (project.library, project.source) for path in (top, *top.rglob("*"))]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    cache = tmp_path / "cache"
    result = project.snakemake(
        "results/games/from file.npz", launcher=launcher, environment={"XDG_CACHE_HOME": str(cache)}
    )
    assert result.returncode == 0, result.stdout
    assert (project.work / "results/games/from file.npz").exists()
    assert list(cache.rglob("*.nbc")), "the kernels were cached in the read-only library"


def test_with_a_home_folder_that_cannot_be_written(finished, tmp_path):
    """Even root cannot make a folder inside a file."""
    (command,) = code_blocks("installation.md", "A read-only home folder")
    (home := tmp_path / "home").touch()
    environment = {"HOME": str(home), "XDG_CACHE_HOME": ""}
    project = finished.copy(tmp_path / "a copy")
    launcher = ["sh", "-c", f'{command}exec "$@"', "sh"]
    result = project.quick("report", "--force", launcher=launcher, environment=environment)
    assert result.returncode == 0, result.stdout
    probe = ["make", "--silent", "--eval", "probe: ; @echo $$XDG_CACHE_HOME", "probe"]
    chosen = subprocess.check_output(probe, cwd=ROOT, env=os.environ | environment, text=True)
    assert chosen == f"{ROOT}/.snakemake/cache\n"


# It makes an environment whose python notes that it was used.
CONDA = """#!/bin/sh
case "$1" in
info) echo '{"conda_prefix": "'"$CONDA_HOME"'", "platform": "linux-64", "envs_dirs": []}' ;;
--version) echo conda 25.1.0 ;;
config) echo '{"get": {"channel_priority": "strict"}}' ;;
env) for prefix; do :; done
    mkdir -p "$prefix/bin" && cp "$CONDA_HOME/python" "$prefix/bin" ;;
esac
"""


def test_a_job_runs_in_its_conda_environment(finished, tmp_path):
    home = tmp_path / "conda"
    python = f'#!/bin/sh\necho "$1" >>"$CONDA_HOME/used"\nexec {shlex.quote(sys.executable)} "$@"'
    write_files(home, {"python": python})
    write_files(home / "bin", {"conda": CONDA, "activate": 'export PATH="$1/bin:$PATH"'})
    for program in ("python", "bin/conda"):
        (home / program).chmod(0o755)
    environment = {"CONDA_HOME": str(home), "PATH": f"{home}/bin:{os.defpath}"}
    result = finished.quick("refinement", "--sdm", "conda", work=tmp_path, environment=environment)
    assert result.returncode == 0, result.stdout
    assert (home / "used").read_text().endswith("refinement.py\n")


def test_snakemakes_own_report_has_captions(finished, tmp_path):
    result = finished.quick("--report", tmp_path / "report.html")
    assert result.returncode == 0, result.stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a colour scale for each viscosity" in page
    assert "a verdict on each claim of the paper" in page
    papers = ("Report", "Tables", "Figures", "Verification", "Misprints", "Sensitivity")
    assert all(f'"{category}"' in page for category in (*papers, "Games", "Comparisons"))
