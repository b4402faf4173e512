"""Everything that a game does with a key follows from its record."""

import pickle
import shutil
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon
from ergomfg.formulas import formula
from ergomfg.games.keys import KEYS, keys_under

NEW_KEYS = """
    Key("haze", Kind.NUMBER, default=0.0, at_least=0, per_population=True, sweepable=True,
        general=if_set("haze")),
    Key("mud", Kind.FIELD, at_least=0, in_time=True, of_crowd=True, per_population=True,
        general=if_set("mud")),
)

KEYS = {"""
NEW_FIELDS = "    haze: float = 0.0\n    mud: Any = None\n    # Not for users"
GAME = """
parameters: {k: 2}
grid: [8]
viscosity: 0.1
potential: 0
coupling: m
haze: [0.5, k]
mud: k x
populations: {a: {haze: 3, mud: m_b}, b: {}}
"""
PROGRAM = """
from dataclasses import replace
import numpy as np, pytest, ergomfg
from made_up import solution_of
from ergomfg.cli import main
from ergomfg.files.game_file import read_game_file
from ergomfg.games.coarsening import resampled

case = read_game_file("game.yaml").cases[1]
assert case.label == "haze = k"
solution_of(case.game()).save("out.npz")
assert np.load("out.npz")["ergomfg_format"] == 4
game = replace(ergomfg.load("out.npz").game, parameters={"k": 4})
assert game.general_terms == ("populations", "haze", "mud")
a, b = resampled(game, (16,)).members
assert (a.haze, a.mud.variables, b.haze) == (3, ("m_b",), 4)
assert np.array_equal(b.mud, np.arange(16) / 4)
for change in ({"haze": -1}, {"mud": "x - 0.5"}):
    with pytest.raises(ergomfg.InvalidInput, match="haze must be at least 0|mud is negative at x"):
        replace(game, **change)
main(["check", "game.yaml"])
"""


def test_a_new_key_takes_one_record_and_one_field(tmp_path):
    package = tmp_path / "ergomfg"
    shutil.copytree(Path(ergomfg.__file__).parent, package)
    for file, old, new in (
        ("keys.py", "\n)\n\nKEYS = {", NEW_KEYS),
        ("game.py", "    # Not for users", NEW_FIELDS),
    ):
        path = package / "games" / file
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    shutil.copy(Path(__file__).parents[1] / "made_up.py", tmp_path)
    (tmp_path / "game.yaml").write_text(GAME)
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    lines = {"a.haze: 3", "a.mud: m_b", "b.haze: 0.5", "b.mud: 0 to 1.75"}
    assert lines <= set(run.stdout.splitlines())


def test_each_record_has_its_public_field():
    for section, kind in ((None, Game), ("domain", Domain), ("horizon", Horizon)):
        public = {field.name for field in fields(kind)} - {"domain", "horizon"}
        assert public == set(keys_under(section))
    for field in fields(Game):
        assert field.name not in KEYS or field.default == KEYS[field.name].default


def test_the_work_of_stating_populations_is_linear(monkeypatch, tmp_path):
    offered = []
    parser = formula.Parser
    monkeypatch.setattr(
        formula, "Parser", lambda text, names: offered.append(len(names)) or parser(text, names)
    )

    def names_offered(count):
        own = [f"  p{n}: {{coupling: m + 2m_P{(n + 1) % count}}}" for n in range(count)]
        lines = ["grid: [4]", "viscosity: 1", "potential: x", "populations:", *own]
        (path := tmp_path / "game.yaml").write_text("\n".join(lines))
        offered.clear()
        assert ergomfg.load_game(path).members[10].coupling.function.variables == ("m", "m_p11")
        return sum(offered)

    assert names_offered(200) < 4.5 * names_offered(50)


@pytest.mark.filterwarnings("error")
def test_games_that_a_release_pickled_keep_their_formulas():
    """released-games.pickle was written by the release with general games. Never regenerate it."""
    games = pickle.loads(Path(__file__).with_name("released-games.pickle").read_bytes())
    wind = replace(games["wind"], grid=(12, 8), parameters={"k": 3})
    assert (wind.viscosities, wind.discount, wind.objective) == ((0.1, 0.2), 0.5, "selfish")
    assert (wind.potential.max(), wind.drift[0].variables) == (3, ("m",))
    east, west = replace(games["pair"], grid=16).members
    assert (east.mass, east.viscosity, west.viscosity, west.drift) == (3, 0.1, 0.3, None)
    assert np.count_nonzero(east.mesh.exits) == 3
    assert replace(games["capped"], grid=4).max_density == 1.5
