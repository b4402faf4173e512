"""Compile LaTeX as a user would, and insist that it fits the page."""

import re
import shutil
import subprocess

import pytest

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def compiled(file):
    """The log. Two passes settle the references."""
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", file.name]
    for _ in range(2):
        result = subprocess.run(command, cwd=file.parent, capture_output=True, check=False)
    log = result.stdout.decode(errors="replace")
    assert result.returncode == 0, log
    assert not re.search("Overfull|too large|undefined|multiply", log), log
    return log


def compile_tables(folder, *tables):
    document = [r"\documentclass{article}\begin{document}", *tables, r"\end{document}"]
    (folder / "all.tex").write_text("\n".join(document))
    return compiled(folder / "all.tex")
