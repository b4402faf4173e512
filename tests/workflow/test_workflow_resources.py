"""What jobs ask of a scheduler. `.ci/slurm` checks that the requests reach Slurm."""

import math
import re
from types import SimpleNamespace

import pytest
from workflow_project import write_files

from ergomfg.methods.auto import _budget
from reproduction.jobs import resources
from reproduction.jobs.paths import ROOT


@pytest.mark.parametrize(
    "shape", [(2**21,), (2**21 + 1,), (1448, 1448), (1449, 1449), (48, 48, 48), (49, 49, 49)]
)
def test_memory_for_a_factorisation_is_asked_for_where_the_solver_may_use_one(shape):
    grid = SimpleNamespace(shape=shape, size=math.prod(shape))
    assert resources.may_factorise(shape) == math.isfinite(_budget(grid))


def test_each_case_of_a_sweep_asks_for_what_the_docs_say(finished, tmp_path):
    page = (ROOT / "docs/clusters.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+)([²³]) \| (\d+) \| (\d+) \| (\d+) \|$", page, re.MULTILINE)
    grids = [[int(side)] * (2 if power == "²" else 3) for side, power, *_ in rows]
    game = f"grid: {grids}\nviscosity: 1\npotential: sin(2 pi x)\ncoupling: {{type: log}}\n"
    write_files(tmp_path / "config/games", {"sizes.yaml": game})
    planned = finished.snakemake("games", "--dry-run", work=tmp_path).stdout
    pattern = r"case=(\d+)\n(?: +threads: (\d+)\n)?(?=.*mem_mb=(\d+)).*runtime=(\d+)"
    asked = [(int(n or 1), *rest) for _, n, *rest in sorted(re.findall(pattern, planned))]
    assert rows and asked == [(min(int(n), 2), *rest) for _, _, n, *rest in rows], planned
