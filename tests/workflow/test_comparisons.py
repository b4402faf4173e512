"""A comparison, from its file to its table and figure."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from latex_page import compile_tables, compiled, needs_latex
from rival_methods import RIVALS
from workflow_project import ODD_NAME, code_blocks, write_files

import ergomfg
from reproduction.comparisons import figure, file, running, stored, table
from reproduction.experiments.equal_error import repeated
from reproduction.jobs import storage
from reproduction.present.cells import Bold

GAME = {"grid": [12], "viscosity": 0.2, "potential": "sin(2 pi x)", "coupling": "log"}
ROOM = {
    "grid": [8, 8],
    "domain": {"boundary": "walls", "obstacles": "abs(x-0.5) + abs(y-0.5) < 0.2"},
}
HORIZON = {"horizon": {"time": 0.5, "steps": 4, "initial_density": "1 + 0.5 cos(2 pi x)"}}
POPULATIONS = {
    "grid": [12],
    "viscosity": 0.2,
    "populations": {
        "red": {"potential": "sin(2 pi x)", "coupling": "m_red + 0.5 m_blue"},
        "blue": {"potential": "cos(2 pi x)", "coupling": "m_blue + 0.5 m_red"},
    },
}
CONTRACT = [
    "method",
    "step",
    "status",
    "iterations",
    "evaluations",
    "projections",
    "seconds",
    "error",
]


def finish(folder, **content):
    """As the three jobs do it, through their files. Gives the comparison and its curves."""
    (folder / "c.yaml").write_text(json.dumps(content))
    comparison = file.read(folder / "c.yaml")
    frames = running.compare(comparison, comparison.cases).frames()
    for name, frame in frames.items():
        storage.write_csv(folder / f"{name}.csv", frame)
    runs = storage.read_csv(folder / "runs.csv")
    storage.write_csv(folder / "times.csv", running.times(comparison, runs, repeats=2, threads=1))
    times = storage.read_csv(folder / "times.csv")
    found = stored.assemble("c", comparison, runs, times, {"repeats": 2, "threads": 1}, [])
    return found, storage.read_csv(folder / "curves.csv")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return finish(
        tmp_path_factory.mktemp("mixed"),
        games=[GAME | {"viscosity": [0.5, 0.2]}, GAME | HORIZON, GAME | ROOM, POPULATIONS],
        methods={
            "DFB1": "dfb1",
            "CP": {"method": "cp", "step": 0.9},
            "Backtracking": {"method": "dfb1", "step": "own"},
            "Auto": "auto",
            ODD_NAME: {"method": f"{RIVALS}:plain", "options": {"weight": 0.5}},
            "NA": f"{RIVALS}:refusing",
            "Too long": {"method": "dfb1", "step": 1000},
            "Too short": {"method": "dfb1", "step": 1e-5},
        },
        max_iterations=400,
    )


def test_every_kind_of_game_runs_and_every_failure_is_a_row(mixed):
    runs = mixed[0].with_swept_values()
    assert list(runs)[:10] == ["case", "viscosity", *CONTRACT]
    statuses = runs.groupby("case").status.agg(list)
    for case in (1, 2, 3, 4):
        assert statuses[case] == [*["reached"] * 5, "unsuited", "diverged", "limit"]
    assert statuses[5] == [*["unsuited"] * 3, "reached", *["unsuited"] * 4]
    reached = runs.status == "reached"
    assert (runs.error[reached] <= 1e-6).all()
    assert runs.seconds.gt(0).equals(reached)
    assert runs.cause.isna().equals(reached)


def test_a_step_is_searched_given_or_the_methods_own(mixed):
    runs = mixed[0].runs.query("case == 2").set_index("method")
    assert runs.step["CP"] == 0.9
    assert runs.step[["Backtracking", "Auto"]].isna().all()
    assert list(runs.index[runs.search_evaluations > 0]) == ["DFB1", ODD_NAME]
    assert runs.step[ODD_NAME] == pytest.approx(2 * runs.step["DFB1"], rel=0.1)  # for weight 1/2


def test_a_row_is_what_the_library_gives_with_a_horizon_or_an_obstacle(mixed, tmp_path):
    for case, extra in [(3, HORIZON), (4, ROOM)]:
        (tmp_path / "game.yaml").write_text(json.dumps(GAME | extra))
        game = ergomfg.load_game(tmp_path / "game.yaml")
        (row,) = mixed[0].runs.query(f"case == {case} and method == 'DFB1'").itertuples()
        again = repeated(game, "dfb1", int(row.iterations), 1e-6, step=row.step)
        truth = ergomfg.solve(game, "cp", step=1, tol=1e-12)
        assert np.nanmax(np.abs(again.m - truth.m)) == pytest.approx(row.error, abs=1e-9)
        assert row.projections == again.evaluations["projection"] > 0


def test_the_table_marks_the_best_and_gives_the_causes_and_the_cost_of_the_search(mixed):
    found, layout = mixed[0], table.layout(mixed[0])
    for case, row in zip(found.cases[:4], layout.rows, strict=False):
        rivals = found.runs.query(
            f"case == {case.number} and status == 'reached' and method != 'Auto'"
        )
        assert {cell for cell in row if isinstance(cell, Bold)} == {
            f"{rivals.evaluations.min():.0f}"
        }
    assert [cell for cell in layout.rows[4] if isinstance(cell, Bold)]  # `auto` alone
    notes = " ".join(layout.notes)
    cost = found.runs.search_evaluations[found.runs.method == "DFB1"].sum()
    assert f"{cost:,} for DFB1" in notes
    assert "unsuited (NA, cases 1, 2, 3 and 4): it raises NotImplementedError" in notes
    assert not re.search(r"\bnan\b|None|<b>", layout.markdown())


def test_the_report_reads_back_the_same_table(mixed, tmp_path):
    stored.save(tmp_path / "comparison.json", mixed[0])
    assert table.layout(stored.load(tmp_path)) == table.layout(mixed[0])


@needs_latex
def test_the_table_of_eight_methods_fits_the_page(mixed, tmp_path):
    compile_tables(tmp_path, r"\ref{tab:c}", table.layout(mixed[0]).latex())


def test_the_figure_draws_the_counts_of_the_table(mixed, tmp_path):
    drawn = figure.draw(*mixed)
    drawn.savefig(tmp_path / "figure.png", dpi=30)
    against_viscosity = drawn.axes[0].lines[0]
    dfb1 = mixed[0].runs.query("method == 'DFB1'").evaluations
    assert against_viscosity.get_xydata().tolist() == [[0.2, dfb1.iloc[1]], [0.5, dfb1.iloc[0]]]


def test_a_performance_ratio_is_over_the_best_that_arrived():
    runs = pd.DataFrame(
        [
            (1, "a", 10, "reached"),
            (1, "b", 30, "reached"),
            (2, "a", 1, "diverged"),
            (2, "b", 5, "reached"),
        ],
        columns=["case", "method", "evaluations", "status"],
    )
    ratios = figure.performance_ratios(runs, "evaluations")
    assert ratios.to_numpy().tolist() == [[1, 3], [math.inf, 1]]


def test_inner_projections_are_not_hidden(tmp_path):
    found, _ = finish(tmp_path, games=[GAME], methods={"DFB0": {"method": "dfb0", "step": 0.3}})
    assert "Proj." in table.layout(found).groups[1][1]


@pytest.mark.parametrize(
    ("settings", "status"), [({"error": 1e-17}, "no-reference"), ({"max_iterations": 1}, "limit")]
)
def test_a_comparison_in_which_nothing_arrives_still_has_its_outputs(tmp_path, settings, status):
    swept = GAME | {"potential": "step sin(2 pi x)", "parameters": {"step": [1, 2]}}
    found, curves = finish(tmp_path, games=swept, methods={"A": "dfb1"}, **settings)
    runs = found.with_swept_values()
    assert list(runs.status) == [status] * 2 and list(runs["parameter.step"]) == [1, 2]
    assert runs.step.isna().all()
    assert f"| {status} |" in table.layout(found).markdown()
    figure.draw(found, curves).savefig(tmp_path / "figure.png", dpi=30)


@needs_latex
def test_the_manuals_example_goes_from_one_file_to_a_paper(finished, tmp_path):
    method, comparison, paper, _ = code_blocks("comparisons.md", "From one file to a paper")
    write_files(tmp_path, {"inertial.py": method, "paper.tex": paper})
    idle = json.dumps({"games": [GAME | {"accuracy": 0.1}], "methods": {"A": "adaptive"}})
    files = {"spreading.yaml": comparison, "bad.yaml": "games: []", "idle.yaml": idle}
    write_files(tmp_path / "config/comparisons", files)
    result = finished.snakemake("comparisons", "--keep-going", work=tmp_path)
    assert result.returncode == 1
    (line,) = (tmp_path / "logs/comparisons/bad/search-1.log").read_text().splitlines()
    assert line.endswith("bad.yaml: methods is missing") and line in result.stdout
    assert "accuracy is not used" in (tmp_path / "results/comparisons/idle/table.md").read_text()
    runs = pd.read_csv(tmp_path / "results/comparisons/spreading/runs.csv")
    assert len(runs) == 16 and (runs.status == "reached").all()
    compiled(tmp_path / "paper.tex")

    def planned():
        target = "results/comparisons/spreading/table.md"
        plan = finished.snakemake(target, "--dry-run", work=tmp_path).stdout
        return set(re.findall(r"^rule (\w+)_comparison:", plan, re.MULTILINE))

    assert planned() == set()
    write_files(
        tmp_path / "config/comparisons", {"spreading.yaml": comparison.replace("A cr", "Cr")}
    )
    assert planned() == {"present"}
    write_files(tmp_path, {"inertial.py": method.replace("0.3", "0.2")})
    assert planned() == {"search", "time", "present"}
