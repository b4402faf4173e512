import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ergomfg
from ergomfg.cli import main

with (Path(__file__).parents[1] / "data/equilibria.csv").open() as stream:
    EQUILIBRIA = list(csv.DictReader(stream))

GAME = "grid: 16\nviscosity: 0.1\npotential: sin(2 pi x)\ncoupling: {type: log}\n"


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    """Run `ergomfg solve` on a game's text, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def solve(*options, game=GAME):
        Path("game.yaml").write_text(game)
        return main(["solve", "game.yaml", *options]), *capsys.readouterr()

    return solve


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("row", EQUILIBRIA, ids=lambda row: row["name"])
def test_reference_equilibrium(solve, row):
    game = f"""
        grid: [{row["shape"].replace("x", ", ")}]
        viscosity: {row["viscosity"]}
        potential: "{row["potential"]}"
        coupling:
          type: {row["coupling"]}
          alpha: {row["alpha"]}
          epsilon: {row["epsilon"]}
        hamiltonian: {{exponent: {row["hamiltonian_exponent"]}}}
        max_density: {row["max_density"]}
    """
    status, out, err = solve("--json", "-o", "out.npz", game=game)
    assert (status, err) == (0, "")
    report = strict_json(out) | {"m_origin": ergomfg.load("out.npz").m.flat[0]}
    assert report["status"] == "converged"
    for name in ("ergodic_constant", "m_min", "m_max", "m_origin"):
        assert report[name] == pytest.approx(float(row[name]), abs=float(row["tolerance"]))


def test_text_plot_and_solver_options(solve):
    options = "--method DFB1 --step 0.3 --tol 1e-6 --max-iter 5000 --threads 1"
    status, out, _ = solve("-o", "new/out.npz", "--plot", "new/out.png", *options.split())
    solution, report = ergomfg.load("new/out.npz"), dict(map(str.split, out.splitlines()))
    assert (status, solution.method, solution.step, solution.tol) == (0, "dfb1", 0.3, 1e-6)
    assert float(report["ergodic_constant"]) == pytest.approx(solution.ergodic_constant)
    assert Path("new/out.png").read_bytes().startswith(b"\x89PNG")


def test_warm_start(solve):
    cold = strict_json(solve("--json", "-o", "out.npz")[1])
    assert strict_json(solve("--json", "--start", "out.npz")[1])["iterations"] < cold["iterations"]


def test_sweep(solve):
    game = GAME.replace("0.1", "[0.2, 0.1]")
    status, out, _ = solve("--json", "-o", "out.npz", game=game)
    report = strict_json(out)
    assert (status, report["swept"]) == (0, ["viscosity"])
    assert [case["parameters"]["viscosity"] for case in report["cases"]] == [0.2, 0.1]
    assert report["m_max"] == report["cases"][1]["m_max"]
    saved = [ergomfg.load(f"out{end}.npz").game.viscosity for end in ("-1", "-2", "")]
    assert saved == [0.2, 0.1, 0.1]
    table = solve(game=game)[1].splitlines()
    assert [line.split()[0] for line in table] == ["viscosity", "0.2", "0.1"]


def test_a_failed_case_does_not_stop_a_sweep(solve):
    game = GAME.replace("0.1", "[0.01, 0]")
    status, out, err = solve("--json", "-o", "out.npz", "--max-iter", "3", game=game)
    assert (status, strict_json(out)["status"]) == (1, "iteration-limit")
    assert err.startswith("ergomfg: viscosity = 0.01: ")
    assert set(files()) == {"game.yaml", "out-2.npz"}


def test_no_convergence_keeps_earlier_outputs(solve):
    solve("-o", "out.npz")
    before = files()
    status, out, err = solve("--json", "-o", "out.npz", "--plot", "out.png", "--max-iter", "1")
    assert (status, strict_json(out)["status"], err.count("\n")) == (1, "iteration-limit", 1)
    assert files() == before


def test_nan_is_null(solve, monkeypatch):
    def diverge(game, real=ergomfg.solve, **_):
        nan = {"ergodic_constant": np.nan, "residuals": {"hjb": np.inf}, "status": "diverged"}
        raise ergomfg.NotConverged("diverged", replace(real(game), **nan))

    monkeypatch.setattr(ergomfg, "solve", diverge)
    report = strict_json(solve("--json")[1])
    assert (report["ergodic_constant"], report["residuals"]) == (None, {"hjb": None})


FROM_FILE = "viscosity: 0.1\npotential: {file: V}\ncoupling: log\n"


@pytest.mark.parametrize(
    ("options", "game", "message"),
    [
        ("", "", "the file is empty"),
        ("", GAME + '"a\\nb\\e": 1', "unknown key"),
        ("", GAME.replace("0.1", "[0.1, -1]"), "at least 0"),
        ("", GAME.replace("16", "[[3], [4]]").replace("sin(2 pi x)", "1/(x - 0.5)"), "finite"),
        ("--plot out.xyz", GAME, "must end in .png"),
        ("--plot game.yaml/out.png", GAME, "Not a directory"),
        ("-o folder", GAME, "it is a folder"),
        ("-o missing/", GAME, "it is a folder"),
        ("-o out.csv", GAME, "a solution is a .npz"),
        ("-o a.tif --plot a.tif", GAME, "another output"),
        ("-o V", FROM_FILE, "also an input"),
        ("-o link", GAME, "also an input"),
        ("--start out.npz", GAME, "also an input"),
        ("--start cut.npz", GAME, "truncated"),
        ("--start none.npz", GAME, "No such file"),
        ("-o new.npz --start out.npz", GAME.replace("16", "4x4"), "1-D but the game is 2-D"),
        ("--method newton", GAME, "invalid choice"),
        ("--method dfb1 --step 0", GAME, "step"),
        ("--tol nan", GAME, "tol must be a finite number"),
        ("--max-iter 0", GAME, "positive whole number"),
        ("--jsno", GAME, "unrecognized arguments"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_gets_one_line_and_changes_nothing(solve, options, game, message):
    solve("-o", "out.npz")
    Path("folder").mkdir()
    Path("link").symlink_to("game.yaml")
    Path("cut.npz").write_bytes(Path("out.npz").read_bytes()[:-9])
    Path("V").write_text("0.5\n0.7\n0.2\n0.5\n")  # its warning must not add a line
    Path("game.yaml").write_text(game)
    before = files()
    status, out, err = solve("-o", "out.npz", "--json", *options.split(), game=game)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert files() == before


def test_a_warning_is_one_line_beside_the_json(solve):
    Path("V").write_text("0.5\n0.7\n0.2\n0.5\n")
    status, out, err = solve("--json", game=FROM_FILE)
    assert (status, strict_json(out)["grid"], err.count("\n")) == (0, [4], 1)
    assert err.startswith("ergomfg: warning: V seems to repeat")


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"ergomfg {ergomfg.__version__}\n"


def test_a_plain_solve_imports_nothing_heavy(tmp_path):
    (tmp_path / "game.yaml").write_text(GAME)
    command = [sys.executable, "-X", "importtime", "-m", "ergomfg", "solve", "game.yaml", "--json"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert strict_json(result.stdout)["status"] == "converged"
    assert "yaml" in imported
    assert not imported & {"matplotlib", "pandas", "tqdm"}
