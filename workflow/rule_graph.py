"""Rewrite the rule graph in docs/architecture.md from the workflow: `make rulegraph`."""

import re
import subprocess
import sys
import tempfile

from reproduction.jobs.paths import ROOT
from reproduction.jobs.storage import write_text

PAGE = ROOT / "docs/architecture.md"
_BLOCK = re.compile(r"(?<=```mermaid\n).*?(?=```)", re.DOTALL)


def rule_graph() -> str:
    """Snakemake's graph of the default target, with its rules' names for ids and in fixed order."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    with tempfile.TemporaryDirectory() as empty:
        command += ["--rulegraph", "mermaid-js", "--directory", empty, "--quiet", "all"]
        drawn = subprocess.check_output(command, text=True)
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", drawn))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", drawn)}
    return "flowchart LR\n" + "".join(f"    {a} --> {b}\n" for a, b in sorted(edges) if b != "all")


def current_page() -> str:
    return _BLOCK.sub(rule_graph(), PAGE.read_text(encoding="utf-8"), count=1)


if __name__ == "__main__":
    write_text(PAGE, current_page())
