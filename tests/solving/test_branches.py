import json

import pytest

from ergomfg.cli import main
from ergomfg.files.game_file import read_game_file
from ergomfg.files.sweeps import starts_of

GAME = "grid: [8]\npotential: x\ncoupling: m\n"


@pytest.mark.parametrize(
    ("lines", "starts"),
    [
        ("viscosity: [0.1, 0.2]", [None, None]),
        ("viscosity: [0.1, 0.2]\nparameters: {k: 1}", [None, None]),
        ("viscosity: [0.1, 0.2]\nguess: 1 + x", [None, 0]),
        ("viscosity: [0.1, 0.2]\npopulations: {a: {}, b: {guess: 1 + x}}", [None, 0]),
        ("viscosity: [0.1, 0.2]\nparameters: {k: [3, 2, 1]}", [None, 0, 1, 0, 3, 4]),
    ],
)
def test_a_case_starts_from_its_neighbour_in_the_sweep(tmp_path, lines, starts):
    (path := tmp_path / "game.yaml").write_text(GAME + lines)
    assert starts_of(read_game_file(path).cases) == starts


@pytest.mark.parametrize("way", [1, -1])
def test_a_sweep_finds_the_fork_from_either_side(tmp_path, capsys, way):
    """Kuramoto's oscillators synchronise beyond kappa = 1/2."""
    values = [0.2, 0.48, 0.52, 0.6, 1][::way]
    (path := tmp_path / "game.yaml").write_text(
        f"""
        parameters: {{kappa: {values}}}
        grid: [256]
        domain: {{extent: [[0, 6.283185307179586]]}}
        viscosity: 0.5
        potential: 0
        averages: {{order: {{of: m cos(x)}}}}
        coupling: -kappa order cos(x)
        guess: exp(2 cos(x))
        """
    )
    assert main(["solve", str(path), "--json", "--no-error-estimate"]) == 0
    orders = [case["averages"]["order"] for case in json.loads(capsys.readouterr().out)["cases"]]
    assert [order > 0.1 for order in orders] == [kappa > 0.5 for kappa in values]
