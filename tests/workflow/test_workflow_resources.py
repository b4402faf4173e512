"""What jobs ask of a scheduler. `.ci/slurm` checks that the requests reach Slurm."""

import re

from workflow_project import write_files

from reproduction.jobs import resources
from reproduction.jobs.paths import ROOT


def test_each_case_of_a_sweep_asks_for_what_the_docs_say(finished, tmp_path):
    page = (ROOT / "docs/installation.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+)([²³]) \| (\d+) \| (\d+) \| (\d+) \|$", page, re.MULTILINE)
    grids = [[int(side)] * (2 if power == "²" else 3) for side, power, *_ in rows]
    game = f"grid: {grids}\nviscosity: 1\npotential: sin(2 pi x)\ncoupling: {{type: log}}\n"
    write_files(tmp_path / "config/games", {"sizes.yaml": game})
    planned = finished.snakemake("games", "--dry-run", work=tmp_path).stdout
    pattern = r"case=(\d+)\n(?: +threads: (\d+)\n)?(?=.*mem_mb=(\d+)).*runtime=(\d+)"
    asked = [(int(n or 1), *rest) for _, n, *rest in sorted(re.findall(pattern, planned))]
    assert rows and asked == [(min(int(n), 2), *rest) for _, _, n, *rest in rows], planned


def test_each_time_slice_counts_as_a_grid(finished, tmp_path):
    game = "grid: [256, 256]\nviscosity: 1\npotential: x\ncoupling: {type: log}\n"
    horizon = "horizon: {time: 1, steps: 15, initial_density: 1}\n"
    write_files(tmp_path / "config/games", {"long.yaml": game + horizon})
    planned = finished.snakemake("results/games/long/case-1.npz", "--dry-run", work=tmp_path).stdout
    assert f"mem_mb={resources.mem_mb(1024**2)}," in planned
    assert resources.threads(1024**2, slices=16) == 2 < resources.threads(1024**2)
