import os

from ergomfg.compute.compiled import forget_stale_kernels


def test_an_edit_to_shared_code_drops_only_older_caches(tmp_path):
    (tmp_path / "__pycache__").mkdir()
    times = {"compiled.py": 1, "vectors.py": 1, "vector_math.py": 20}
    for name, time in (times | {"__pycache__/old.nbi": 10, "__pycache__/new.nbi": 30}).items():
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time, time))
    forget_stale_kernels(tmp_path)
    assert [file.name for file in tmp_path.glob("__pycache__/*")] == ["new.nbi"]
