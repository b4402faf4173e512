"""Each check fails when the result that it guards is corrupted."""

import dataclasses
import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ergomfg
from reproduction.experiments.measure import attempt
from reproduction.jobs import storage
from reproduction.jobs.job import Job
from reproduction.jobs.paths import ROOT

INPUTS = {
    "first_order": "first_order/solutions.npz",
    "curves": "first_order/curves.csv",
    "optimal_curves": "optimal_step/curves.csv",
    "refinement": "refinement/runs.csv",
    "inner_tolerance": ["inner_tolerance/first_order/runs.csv"],
}


@pytest.fixture
def failed(finished, tmp_path, monkeypatch):
    """Work in a copy of the results. The function gives the names of the checks that fail there."""
    shutil.copytree(finished.work / "results", tmp_path / "results")
    monkeypatch.chdir(tmp_path / "results")
    files = [str(file) for file in tmp_path.glob("results/**/*.*") if file.suffix != ".json"]
    output, params = SimpleNamespace(verification="verification.json"), SimpleNamespace(added=[])
    job = Job(files, output, None, 1, finished.config, params)

    def names():
        runpy.run_path(str(ROOT / "scripts/check.py"))["main"](job)
        verification = json.loads((tmp_path / "results/verification.json").read_bytes())
        found = [check["name"] for check in verification["checks"] if not check["passed"]]
        assert verification["passed"] == (not found)
        return "\n".join(found)

    return names


def nudged(array, by):
    array = array.copy()
    array.flat[5] += by
    return array


def test_sound_results_pass(failed):
    assert failed() == ""


@pytest.mark.parametrize(
    ("folder", "name", "field", "corrupt", "expected"),
    [
        ("converged", "DFB1", "u", lambda u: nudged(u, 1e-8), {"equations"}),
        ("converged", "DFB1", "u", lambda u: u + 3e-7, {"agreement"}),
        ("converged", "DFB0", "m", lambda m: m * (1 + 3e-8), {"equations", "agreement"}),
        ("converged", "DFB0", "m", lambda m: nudged(m, -9), {"equations", "agreement"}),
        ("converged", "DFB0", "m", lambda m: nudged(m, np.nan), {"equations", "agreement"}),
        ("converged", "DFB1", "ergodic_constant", lambda c: c + 1e-6, {"equations", "agreement"}),
        ("second_order", "DFB1", "m", lambda m: nudged(m, 0.02), {"stopping rule"}),
        ("second_order", "CP", "m", lambda m: m.T, {"stopping rule", "same as cp"}),
        ("second_order", "DR", "m", lambda m: nudged(m, 1e-9), {"same as cp"}),
        ("converged", "DR", "u", lambda u: nudged(u, 1e-9), {"same as cp"}),
    ],
)
def test_a_corrupted_solution_fails(failed, folder, name, field, corrupt, expected):
    path = f"{folder}/solutions/{name}-eps0.1-nu0.1.npz"
    solution = ergomfg.load(path)
    dataclasses.replace(solution, **{field: corrupt(getattr(solution, field))}).save(path)
    checks = [line.split(": ") for line in failed().splitlines()]
    assert {group for group, _ in checks} == expected
    assert all(f"{name}, epsilon 0.1, nu 0.1" in it for group, it in checks if "cp" not in group)


@pytest.mark.parametrize("name", ["CP", "DR", "DFB0", "DFB1"])
def test_a_run_cut_short_passes_no_check(failed, name):
    """After one iteration a dual method satisfies the HJB equation, with m far off."""
    for folder in ("converged", "second_order"):
        path = f"{folder}/solutions/{name}-eps0.1-nu0.1.npz"
        stored = ergomfg.load(path)
        attempt(stored.game, name.lower(), step=stored.step, tol=stored.tol, max_iter=1).save(path)
    failures = failed()
    checks = json.loads(Path("verification.json").read_bytes())["checks"]
    own = [check["name"] for check in checks if f"{name}, epsilon 0.1, nu 0.1" in check["name"]]
    assert len(own) == 3 and all(check in failures for check in own)


def test_only_a_run_that_the_tables_show_as_failing_goes_unchecked(failed):
    path = "second_order/solutions/DFB1-eps0.1-nu0.1.npz"
    attempt(ergomfg.load(path).game, "dfb1", step=1, max_iter=1).save(path)
    assert "DFB1, epsilon 0.1, nu 0.1" in failed()
    runs = storage.read_csv("second_order/runs.csv")
    others = runs.query("not (algorithm == 'DFB1' and epsilon == 0.1 and nu == 0.1)")
    storage.write_csv("second_order/runs.csv", others)
    assert failed() == ""


@pytest.mark.parametrize(
    ("field", "by", "name"),
    [
        ("m", 0.1, "m"),
        ("m", np.nan, "m"),
        ("u", 0.01, "u"),
        ("ergodic_constant", 2e-4, "lambda"),
    ],
)
def test_a_corrupted_first_order_run_fails(failed, field, by, name):
    with np.load(INPUTS["first_order"]) as file:
        arrays = dict(file)
    storage.write_arrays(INPUTS["first_order"], arrays | {field: nudged(arrays[field], by)})
    assert failed().startswith(f"exact solution: error in {name},")


@pytest.mark.parametrize(
    ("path", "row", "column", "value", "name"),
    [
        (INPUTS["optimal_curves"], 20, "error", 0.09, "bound, optimal step, radius 0.1"),
        (INPUTS["optimal_curves"], 20, "error", np.nan, "bound, optimal step, radius 0.1"),
        (INPUTS["curves"], 20, "error", 0.1, "bound, table step, radius 0.1"),
        (INPUTS["refinement"], 1, "m_error", 0.1, "refinement: distance of the order in m"),
        ("refinement/walls.csv", 1, "u_error", 0.005, "with walls: distance of the order in u"),
        (INPUTS["inner_tolerance"][0], 0, "tightened_iterations", 1, "inner tolerance"),
    ],
)
def test_a_corrupted_row_fails(failed, path, row, column, value, name):
    frame = storage.read_csv(path)
    frame.loc[row, column] = value
    storage.write_csv(path, frame)
    assert name in failed()


def test_no_group_is_without_a_fault_above_and_none_compares_with_the_paper(finished):
    verification = json.loads((finished.work / "results/verification.json").read_bytes())
    tested = "exact solution, theorem, equations, agreement, stopping rule, same as cp, refinement"
    groups = {check["group"] for check in verification["checks"]}
    assert groups == {*tested.split(", "), "refinement with walls", "inner tolerance"}
