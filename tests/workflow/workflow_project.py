"""A copy of the workflow and library for tests to run and edit, with a space in every path."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml

import ergomfg
from reproduction.jobs import config as configuration
from reproduction.jobs.paths import ROOT


def code_blocks(page, heading):
    """The code in one section of a page of the docs."""
    section = (ROOT / "docs" / page).read_text("utf-8").split(f"\n## {heading}\n")[1]
    return re.findall(r"^```\w+\n(.*?)^```", section.split("\n## ")[0], re.DOTALL | re.MULTILINE)


# Special to the shell, a spreadsheet, LaTeX, Markdown, HTML and Matplotlib.
ODD_NAME = "=1+1 $(touch x) a_b|<b>&%#{γ}\\é'\", $^$"
MY_METHODS = code_blocks("extending.md", "Add a method")[0]
GAMES = {
    "from file.yml": "viscosity: 0.2\npotential: {file: v.csv}\ncoupling: {type: log}\n",
    "v.csv": "0,1,0,-1\n1,2,1,0\n0,1,0,-1\n-1,0,-1,-2\n",
    "sweep.v2.yaml": (
        "title: '$x^$ & more'\ngrid: [24]\nviscosity: [0.5, 0.1]\npotential: sin(2*pi*x)\n"
        "coupling: {type: power-entropy, alpha: 2}\nmax_density: 1.2\n"
    ),
}
LOCAL_CONFIG = {
    "methods": {ODD_NAME: "my_methods.py:relaxed"},
    "second_order": {"epsilons": [0, 0.1]},
}


@dataclass(frozen=True)
class Project:
    home: Path

    @property
    def source(self):
        return self.home / "the workflow"

    @property
    def library(self):
        return self.home / "site packages/ergomfg"

    @property
    def work(self):
        return self.home / "work dir"

    @property
    def config(self):
        """The settings of `quick`, but for the user's method, whose file is in `work`."""
        config = configuration.load(
            {"second_order": LOCAL_CONFIG["second_order"]},
            configuration.read(ROOT / "config/quick.yaml"),
        )
        config["methods"] |= LOCAL_CONFIG["methods"]
        return config

    def create(self):
        self.source.mkdir(parents=True)
        for name in ("Snakefile", "environment.yml"):
            shutil.copy2(ROOT / name, self.source)
        for name in ("benchmarks", "config", "profiles", "scripts", "workflow"):
            shutil.copytree(ROOT / name, self.source / name)
        shutil.copytree(Path(ergomfg.__file__).parent, self.library)
        (self.home / "python env").symlink_to(sys.prefix)
        write_files(self.work / "config/games", GAMES)
        write_files(self.work, {"my_methods.py": MY_METHODS})
        write_files(self.work / "config", {"config.yaml": yaml.safe_dump(LOCAL_CONFIG)})
        return self

    def copy(self, home):
        """As if the folder had been moved, which keeps the times of its files."""
        partial = shutil.ignore_patterns("locks", "incomplete")
        shutil.copytree(self.home, home, symlinks=True, ignore=partial)
        return Project(home)

    def snakemake(
        self,
        *arguments,
        work=None,
        snakefile=None,
        launcher=(),
        environment=None,
        cwd=None,
        cores=("--cores", "2"),
    ):
        """Run Snakemake with nothing activated. Its two output streams come back as `stdout`."""
        python = self.home / "python env" / Path(sys.executable).relative_to(sys.prefix)
        command = [*launcher, python, "-m", "snakemake", *arguments, *cores]
        command += ["--snakefile", snakefile or self.source / "Snakefile"]
        command += ["--directory", work or self.work]
        variables = {"PATH": os.defpath, "PYTHONPATH": str(self.library.parent)}
        return subprocess.run(
            command,
            cwd=cwd or self.home,
            env=os.environ | variables | (environment or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )

    def quick(self, *arguments, **options):
        return self.snakemake(
            *arguments, "--configfile", self.source / "config/quick.yaml", **options
        )

    def pending(self, *arguments):
        """The rules that `quick` would run, but for the targets that only name others."""
        result = self.quick(*arguments, "--dry-run")
        assert result.returncode == 0, result.stdout
        rules = set(re.findall(r"^(?:local)?rule (\w+):$", result.stdout, re.MULTILINE))
        return rules - {"all"}


def write_files(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


@contextmanager
def edited(file):
    """Add a blank line to a file for a while. Tests that run meanwhile can still read it."""
    status = file.stat()
    with file.open("ab") as opened:
        opened.write(b"\n")
    try:
        yield
    finally:
        os.truncate(file, status.st_size)
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
