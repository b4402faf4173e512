import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import ergomfg
from ergomfg.released import MOVED

HERE = Path(__file__).parent
LINES = (HERE / "names.txt").read_text().splitlines()
NAMES = dict(line.split(":") for line in LINES if not line.startswith("#"))


def test_a_program_written_for_the_release_runs(tmp_path):
    subprocess.run([sys.executable, HERE / "program.py"], cwd=tmp_path, check=True, timeout=300)


@pytest.mark.parametrize("module", NAMES)
def test_a_released_module_has_its_names(module):
    assert not [name for name in NAMES[module].split() if not hasattr(import_module(module), name)]


def test_an_old_path_is_the_module_itself():
    for old, new in MOVED.items():
        assert import_module(f"ergomfg.{old}") is import_module(f"ergomfg.{new}")


def test_moved_modules_are_attributes_and_nothing_loads_before_its_use():
    program = "import sys, ergomfg; assert 'numpy' not in sys.modules; "
    program += "; ".join(f"ergomfg.{old}" for old in MOVED)
    subprocess.run([sys.executable, "-c", program], check=True)


def test_public_names_resolve_and_others_do_not():
    assert all(getattr(ergomfg, name) for name in ergomfg.__all__)
    assert not any(hasattr(ergomfg, name) for name in ("missing", "grid.missing", "__main__"))
    with pytest.raises(ModuleNotFoundError):
        import_module("ergomfg.missing")
