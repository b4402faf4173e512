import json
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from made_up import GAMES, solution_of

import ergomfg
from ergomfg.files.solution_file import read_description, save
from ergomfg.formulas.formula import Formula

SAMPLE = Path(__file__).with_name("format-1.npz")  # never regenerate: old files must keep loading
GAME = ergomfg.Game(
    ergomfg.potential_from_formula("sin(2 pi x) + y", (4, 3)), 0.3, ergomfg.Logarithmic()
)


def crowding(m):
    return m + np.log(m)


def effort(p):
    return p**2 + p**4


def assert_same_result(found, expected):
    for field in fields(expected):
        if field.name != "game":
            np.testing.assert_equal(getattr(found, field.name), getattr(expected, field.name))
    np.testing.assert_array_equal(found.game.potential, expected.game.potential)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"coupling": ergomfg.PowerEntropy(1.7, 0.2), "hamiltonian": ergomfg.PowerHamiltonian(3)},
        {"max_density": 1.1},
        {"coupling": Formula("m^2", "m"), "hamiltonian": Formula("cosh(p) - 1", "p")},
        {"hamiltonian": ergomfg.CustomHamiltonian(Formula("p^2", "p"), Formula("2p", "p"))},
    ],
)
def test_round_trip(tmp_path, changes):
    solution = ergomfg.solve(replace(GAME, **changes))
    solution.save(tmp_path / "no-suffix")
    loaded = ergomfg.load(tmp_path / "no-suffix")
    assert_same_result(loaded, solution)
    for name in ("viscosity", "coupling", "hamiltonian", "max_density"):
        assert getattr(loaded.game, name) == getattr(solution.game, name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", GAMES)
def test_round_trip_of_each_kind_of_game(tmp_path, name):
    solution, path = solution_of(GAMES[name]), tmp_path / "out.npz"
    solution.save(path)
    loaded = ergomfg.load(path)
    assert_same_result(loaded, solution)
    assert repr(loaded.game) == repr(solution.game)
    np.testing.assert_equal(loaded.game.max_density, solution.game.max_density)
    for part in ("domain", "horizon"):
        old, new = getattr(solution.game, part), getattr(loaded.game, part)
        np.testing.assert_equal(old and vars(new), old and vars(old))
    with np.load(path) as archive:  # a reader of format 1 must refuse what it would misread
        assert archive["ergomfg_format"] == (1 if name in ("ring", "cube") else 2)


def test_a_python_coupling_that_varies(tmp_path):
    def uphill(x, m):
        return m + x

    solution_of(replace(GAMES["room"], coupling=uphill)).save(path := tmp_path / "out.npz")
    assert ergomfg.load(path).game.coupling.name == "uphill"
    assert ergomfg.load(path, coupling=uphill).game.coupling.variables == ("x",)
    with pytest.raises(ergomfg.InvalidInput, match="not the one that was solved"):
        ergomfg.load(path, coupling=lambda x, m: m + abs(x))


def test_a_repr_is_short_and_shows_the_grid():
    assert repr(GAMES["cube"]) == "Game(grid=2x3x4, viscosity=0.2, coupling=Logarithmic())"
    assert repr(solution_of(GAMES["planning"])) == (
        "Solution(grid=6, time=1, steps=3, status=converged, method=auto, iterations=2)"
    )


def test_plain_numpy_opens_it(tmp_path):
    solution, path = ergomfg.solve(GAME), tmp_path / "out.npz"
    save(solution, path, {"note": "é", "size": np.int64(3)})
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    description = json.loads(arrays["description"].item())
    np.testing.assert_array_equal(arrays["m"], solution.m)
    assert description == read_description(path)
    assert description["metadata"] == {"note": "é", "size": 3}
    assert description["versions"]["numpy"] == np.__version__
    with pytest.raises(ergomfg.InvalidInput, match="plain JSON"):
        save(solution, path, {"note": object()})
    assert read_description(path) == description


def test_a_diverged_solution_is_kept_as_it_is(tmp_path):
    solution = ergomfg.solve(GAME)
    nan = {"m": solution.m * np.nan, "ergodic_constant": np.nan, "residuals": {"hjb": np.inf}}
    solution = replace(solution, status="diverged", **nan)
    solution.save(tmp_path / "out.npz")
    assert_same_result(ergomfg.load(tmp_path / "out.npz"), solution)


def test_python_functions(tmp_path):
    solution = ergomfg.solve(replace(GAME, coupling=crowding, hamiltonian=effort))
    path = tmp_path / "out.npz"
    solution.save(path)
    ergomfg.load(path).save(path)
    loaded = ergomfg.load(path)
    assert_same_result(loaded, solution)
    assert loaded.game.coupling.name == "crowding"
    arguments, values = loaded.game.coupling.table.T
    np.testing.assert_allclose(values, crowding(arguments))
    assert ergomfg.solve(solution.game, start=loaded).iterations < solution.iterations

    for given, missing in (({"coupling": crowding}, "effort"), ({"hamiltonian": effort}, "crowd")):
        with pytest.raises(ergomfg.InvalidInput, match=f"'{missing}.* pass it again"):
            ergomfg.solve(ergomfg.load(path, **given).game)
    with pytest.raises(ergomfg.InvalidInput, match="not the one that was solved"):
        ergomfg.load(path, coupling=np.log)
    again = ergomfg.solve(ergomfg.load(path, coupling=crowding, hamiltonian=effort).game)
    np.testing.assert_allclose(again.m, solution.m)


def test_a_subclass_is_not_saved_as_its_parent(tmp_path):
    class Doubled(ergomfg.Logarithmic):
        def __call__(self, m):
            return 2 * np.log(m)

    replace(ergomfg.solve(GAME), game=replace(GAME, coupling=Doubled())).save(tmp_path / "out.npz")
    assert ergomfg.load(tmp_path / "out.npz").game.coupling.name == "Doubled"


def test_format_1_still_loads():
    old = ergomfg.load(SAMPLE)
    assert (old.game.shape, old.game.max_density, old.status) == ((4, 3), 1.1, "converged")
    new = ergomfg.solve(old.game)
    for name in ("m", "u", "w", "pressure", "ergodic_constant"):
        np.testing.assert_allclose(getattr(old, name), getattr(new, name), atol=1e-6)


def test_format_2_still_loads():
    old = ergomfg.load(SAMPLE.with_name("format-2.npz"))
    assert repr(old.game).startswith(
        "Game(grid=4x3, extent=[-1,3]x[0,1], boundary=walls,periodic, blocked_nodes=1, "
        "exit_nodes=1, time=1.5, steps=2, viscosity=0.4, coupling=VaryingCoupling("
    )
    assert old.u_certified
    assert max(old.nodewise_residuals.values()) <= old.tol
    new = ergomfg.solve(old.game)
    for name in ("m", "u", "w", "pressure"):
        np.testing.assert_allclose(getattr(old, name), getattr(new, name), atol=1e-6)
    np.testing.assert_allclose(old.solved_log_m, new.log_m, atol=1e-6)


def test_format_4_still_loads():
    path = SAMPLE.with_name("format-4.npz")
    old = ergomfg.load(path)
    with np.load(path) as archive:
        assert archive["ergomfg_format"] == 4
        assert old.evaluations["gradient"] == archive["evaluations_gradient"] > 0
    assert old.history["evaluations"][-1] == old.evaluations["gradient"]
    assert old.game.objective == "social"
    new = ergomfg.solve(old.game)
    assert old.cost == pytest.approx(new.cost)
    for stored, solved in zip(old.members, new.members, strict=True):
        assert stored.toll.max() > 0.1
        for name in ("m", "u", "w", "toll", "solved_noise"):
            np.testing.assert_allclose(getattr(stored, name), getattr(solved, name), atol=1e-6)


def test_files_before_format_4_have_no_counts():
    assert ergomfg.load(SAMPLE).evaluations == {}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evaluations_prox": 1.5}, "unexpected type"),
        ({"ergomfg_format": 5}, "version 5, .* upgrade"),
        ({"ergomfg_format": None}, "not a solution file"),
        ({"u": None}, "'u' is missing"),
        ({"m": np.ones(5)}, "'m' has shape"),
        ({"m": np.array([{}])}, "pickled"),
        ({"m": np.full((4, 3), "a")}, "unexpected type"),
        ({"description": "[]"}, "description .* damaged"),
        ({"history_error": np.ones(1000)}, "'history_error' has shape"),
    ],
)
def test_altered_archive(tmp_path, changes, message):
    with np.load(SAMPLE) as archive:
        arrays = {k: v for k, v in (dict(archive) | changes).items() if v is not None}
    np.savez_compressed(tmp_path / "out.npz", **arrays)
    with pytest.raises(ergomfg.InvalidInput, match=f"out.npz: .*{message}"):
        ergomfg.load(tmp_path / "out.npz")


def test_a_claimed_size_is_checked_before_allocating(tmp_path):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(tmp_path / "out.npz", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"(4, 3), }      ", b"(9999, 9999), }"))
    with pytest.raises(ergomfg.InvalidInput, match="potential: the array is cut short"):
        ergomfg.load(tmp_path / "out.npz")


def test_truncated_and_foreign_files(tmp_path):
    data, path = SAMPLE.read_bytes(), tmp_path / "out.npz"
    for size in range(0, len(data), 397):
        path.write_bytes(data[:size])
        with pytest.raises(ergomfg.InvalidInput, match="truncated"):
            ergomfg.load(path)
    path.write_text("grid: 4")
    with pytest.raises(ergomfg.InvalidInput, match="not a solution file"):
        ergomfg.load(path)


def test_a_damaged_byte_is_noticed_or_harmless(tmp_path):
    data, path, expected = SAMPLE.read_bytes(), tmp_path / "out.npz", ergomfg.load(SAMPLE)
    for position in range(0, len(data), 53):
        path.write_bytes(data[:position] + bytes([data[position] ^ 0x55]) + data[position + 1 :])
        try:
            assert_same_result(ergomfg.load(path), expected)
        except ergomfg.InvalidInput as error:
            assert str(error).isprintable()
