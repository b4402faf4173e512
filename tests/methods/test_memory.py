"""A game that cannot fit is refused from a forecast, before anything large is allocated."""

import subprocess
import sys
import tracemalloc

import pytest

import ergomfg
from ergomfg import Domain, Game, Horizon, InvalidInput
from ergomfg.compute import memory as machine
from ergomfg.games import memory

PILLAR = Domain(boundary="walls", obstacles="hypot(x - 0.5, y - 0.5) < 0.1")
WAVE = {"potential": "sin(2 pi x)", "viscosity": 0.5, "coupling": "log"}
IN_TIME = Horizon(1, 20, "1 + 0.5 cos(2 pi x)")
SOLVES = {
    "descent": ({"grid": (400, 400)}, "auto"),
    "dfb1": ({"grid": (400, 400), "viscosity": 1}, "dfb1"),
    "Newton": ({"grid": (200, 200), "domain": PILLAR}, "auto"),
    "Newton after descent": ({"grid": 30_000, "viscosity": 0.01, "coupling": "m"}, "auto"),
    "horizon": ({"grid": 2000, "horizon": IN_TIME, "coupling": None}, "auto"),
    "drift": ({"grid": (48, 48), "horizon": IN_TIME, "drift": [1, 0]}, "auto"),
    "populations": ({"grid": (128, 128), "populations": {"a": {}, "b": {}}}, "auto"),
}


def peak_of(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", SOLVES)
def test_what_fits_is_solved_and_what_takes_twice_the_memory_is_refused(name, monkeypatch):
    parts, method = SOLVES[name]
    game = Game(**WAVE | parts)
    monkeypatch.setattr(memory, "_SMALL", 0)
    ergomfg.solve(game, method, threads=1)  # so that the peak has none of the compiler's
    peak = peak_of(lambda: ergomfg.solve(game, method, threads=1))

    monkeypatch.setattr(memory, "available_bytes", lambda: peak)
    ergomfg.solve(game, method, threads=1)
    monkeypatch.setattr(memory, "available_bytes", lambda: peak / 2)
    with pytest.raises(InvalidInput, match=r"would take at least .* GB of memory"):
        ergomfg.solve(game, method, threads=1)


@pytest.mark.parametrize(
    "parts",
    [
        {"grid": 100, "horizon": Horizon(1, 10**6, 1), "potential": "t sin(2 pi x)"},
        {"grid": (8000, 8000)},
        {"grid": (400, 400, 400)},
        {"grid": (1000, 1000), "populations": {f"p{k}": {} for k in range(50)}},
        {"grid": (300, 300), "horizon": Horizon(1, 100, 1), "drift": [1, 0]},
    ],
    ids=["steps", "plane", "space", "populations", "general"],
)
def test_nothing_large_is_allocated_before_the_refusal(parts, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e9)

    def refused():
        with pytest.raises(InvalidInput, match="only 2 GB are available: use a coarser grid"):
            ergomfg.solve(Game(**WAVE | parts))

    assert peak_of(refused) < 2e7


def test_a_program_that_catches_memory_errors_still_does(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    with pytest.raises(MemoryError):
        Game(**WAVE, grid=(1000, 1000))


def test_a_stored_solution_opens_where_it_could_not_be_solved(tmp_path, monkeypatch):
    ergomfg.save(ergomfg.solve(Game(**WAVE, grid=16)), tmp_path / "solution.npz")
    monkeypatch.setattr(memory, "_SMALL", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 0)
    assert ergomfg.load(tmp_path / "solution.npz").m.shape == (16,)


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/slurm/job", "slurm/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_the_limit_of_a_container_counts(line, file, tmp_path, monkeypatch):
    texts = {
        "proc/meminfo": "MemAvailable: 9000 kB\nSwapFree: 0 kB",
        "proc/self/status": "RssAnon: 1000 kB",
        "proc/self/cgroup": line,
        "groups/slurm/job/memory.max": "max",
        f"groups/{file}": str(3000 * 1024),
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.setattr(machine, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path / "groups")
    assert machine.available_bytes() == 2000 * 1024


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_command_keeps_to_ulimit(tmp_path):
    file = tmp_path / "game.yaml"
    file.write_text(
        "{grid: 100, viscosity: 0.1, potential: 0, coupling: m,"
        " horizon: {time: 1, steps: 1000000, initial_density: 1}}",
        encoding="utf-8",
    )
    script = 'ulimit -v 3000000; OPENBLAS_NUM_THREADS=1 exec "$0" -m ergomfg solve "$1"'
    command = ["sh", "-c", script, sys.executable, file]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert run.returncode == 2
    assert "100 nodes and 1,000,000 steps would take at least" in run.stderr
