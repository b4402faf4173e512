"""A sweep over the objective: its table, its picture and its exports."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from made_up import solution_of

import ergomfg
from ergomfg import Game, Horizon
from ergomfg.cli import main
from ergomfg.solving.anarchy import pairs_in

pytestmark = pytest.mark.filterwarnings("error")

PAPER = {
    "grid": [18, 18],
    "viscosity": 0.1,
    "potential": "-(sin(2 pi x) + sin(2 pi y) + cos(4 pi x))/2",
    "coupling": {"type": "power-entropy", "alpha": 1.5, "epsilon": 0.1},
    "objective": ["selfish", "social"],
}
SELFISH_COST, SOCIAL_COST = 0.888985298, 0.885056835  # of the reference game social/paper


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def solve(game, *options):
        Path("game.yaml").write_text(yaml.safe_dump(game, sort_keys=False))
        assert main(["solve", "game.yaml", "--no-error-estimate", *options]) == 0
        return capsys.readouterr().out

    return solve


def test_the_table_gives_the_price_of_anarchy(solve):
    header, *rows = (line.split() for line in solve(PAPER).splitlines())
    assert [row[0] for row in rows] == ["selfish", "social"]
    for row in rows:
        price = float(row[header.index("price_of_anarchy")])
        assert price == pytest.approx(SELFISH_COST / SOCIAL_COST, abs=1e-5)


def test_each_case_meets_its_own_partner_and_a_negative_cost_has_no_ratio(solve):
    shifted = {"parameters": {"c": [0, 3, -2]}, "potential": f"c + ({PAPER['potential']})"}
    cases = json.loads(solve(PAPER | shifted, "--json"))["cases"]
    prices = [(SELFISH_COST + c) / (SOCIAL_COST + c) for c in (0, 3)]
    assert [case["price_of_anarchy"] for case in cases] == pytest.approx(2 * [*prices, None])
    for case in cases:
        assert case["cost_of_anarchy"] == pytest.approx(SELFISH_COST - SOCIAL_COST, abs=1e-6)


def test_different_games_are_no_pair():
    selfish = Game("x", 0.1, "m", grid=4)
    social = replace(selfish, objective="social")
    games = [replace(social, potential="2 x"), selfish, replace(social, mass=2), social, selfish]
    solutions = [*map(solution_of, games), None]
    assert [(pair.selfish, pair.social) for pair in pairs_in(solutions)] == [(1, 3)]


@pytest.mark.parametrize(
    ("grid", "changes", "tolls"),
    [
        ([8], {}, 1),
        ([8], {"horizon": Horizon(1, 2, "1 + x")}, 1),
        ([4, 4], {"populations": {"red": {}, "blue": {}}, "coupling": "m_total"}, 2),
        ([4, 3, 2], {"horizon": Horizon(1, 2, "1 + x")}, 1),
    ],
)
def test_the_picture_shows_both_crowds_and_the_toll(grid, changes, tolls):
    game = Game(**{"potential": "1 + x", "viscosity": 0.3, "coupling": "m", "grid": grid} | changes)
    solutions = [ergomfg.solve(replace(game, objective=name)) for name in ("social", "selfish")]
    figure = ergomfg.plot_sweep(solutions, ["one", "other"])
    titles = [panel.get_title().replace("\n", " ") for panel in figure.axes]
    price = solutions[1].cost / solutions[0].cost
    for start in ("Selfish", f"Social: price of anarchy {price:.4g}"):
        assert sum(title.startswith(start) for title in titles) == 1
    assert sum(title.startswith("Toll") for title in titles) == tolls


def test_exports_hold_the_toll():
    game = Game("sin(2 pi x)", 0.1, "m^2", grid=8, objective="social")
    data = ergomfg.solve(game).to_xarray()
    np.testing.assert_allclose(data.toll, 2 * data.m**2, rtol=1e-7)  # m f'(m)
    assert data.objective == "social"
    assert "toll" not in solution_of(replace(game, objective="selfish")).to_xarray()
    pair = solution_of(replace(game, populations={"a": {}, "b": {}}))
    pair = replace(
        pair, populations={n: replace(s, solved_velocity=s.w) for n, s in pair.populations.items()}
    )
    assert {"toll", "toll_a", "toll_b"} & set(pair.to_xarray()) == {"toll_a", "toll_b"}


@pytest.mark.parametrize("suffix", ["mat", "csv", "nc", "cf.nc", "vti"])
def test_exports_hold_a_viscosity_that_varies(tmp_path, suffix):
    viscosity = {"x": "1 + t x", "y": "0.1 m", "z": 2}
    solution = solution_of(Game(0, viscosity, "m", grid=(4, 3, 2), horizon=Horizon(1, 2, 1)))
    data = solution.to_xarray()
    np.testing.assert_array_equal(data.viscosity_x[-1, :, 0, 0], 1 + data.x)
    assert (data.viscosity_y, data.viscosity_z) == ("0.1 m", 2)
    solution.export(path := tmp_path / f"out.{suffix}")
    assert b"viscosity_x" in path.read_bytes()
