"""Each check fails when the result that it guards is corrupted."""

import dataclasses
import json
import runpy
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import ergomfg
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
    ("folder", "field", "corrupt", "expected"),
    [
        ("converged", "u", lambda u: nudged(u, 1e-5), ["hjb", "fokker_planck", "agreement"]),
        ("converged", "u", lambda u: u + 1e-4, ["agreement"]),
        ("converged", "m", lambda m: m * 1.0001, ["mass"]),
        ("converged", "m", lambda m: nudged(m, -9), ["hjb", "mass"]),
        ("converged", "ergodic_constant", lambda value: value + 1e-5, ["hjb", "agreement"]),
        ("second_order", "m", lambda m: m.T, ["stopping rule"]),
    ],
)
def test_a_corrupted_solution_fails(failed, folder, field, corrupt, expected):
    path = f"{folder}/solutions/CP-eps0.1-nu0.1.npz"
    solution = ergomfg.load(path)
    dataclasses.replace(solution, **{field: corrupt(getattr(solution, field))}).save(path)
    names = failed()
    assert all(word in names for word in expected)
    assert all("CP, epsilon 0.1, nu 0.1" in name for name in names.splitlines())


@pytest.mark.parametrize(
    ("field", "by", "name"),
    [
        ("m", 0.1, "m"),
        ("m", np.nan, "m"),
        ("u", 0.01, "u"),
        ("ergodic_constant", 0.01, "lambda"),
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
    tested = "exact solution, theorem, equations, agreement, stopping rule, refinement"
    groups = {check["group"] for check in verification["checks"]}
    assert groups == {*tested.split(", "), "refinement with walls", "inner tolerance"}
