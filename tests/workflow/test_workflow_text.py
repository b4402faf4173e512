"""A user's text stays text."""

import shutil
import subprocess

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from workflow_project import ODD_NAME

from reproduction.jobs import storage
from reproduction.present.typeset import Table

NAMES = [ODD_NAME, "NA", "007", "-1", "@a", "'b", r"\input{x}", "[a](b) *c* `d`", "方法 ő ~"]


def test_names_come_back_from_csv_and_no_cell_is_a_formula(tmp_path):
    frame = pd.DataFrame({"algorithm": NAMES, "value": [-1 / 3, *[None] * (len(NAMES) - 1)]})
    storage.write_csv(tmp_path / "a.csv", frame)
    pd.testing.assert_frame_equal(storage.read_csv(tmp_path / "a.csv"), frame)
    cells = pd.read_csv(tmp_path / "a.csv", keep_default_na=False).algorithm
    assert not cells.str.startswith(("=", "+", "-", "@")).any()


def test_markdown_renders_names_as_they_were_typed():
    table = Table(["caption"], [("", ["name"])], [[name] for name in NAMES])
    tokens = MarkdownIt("commonmark").enable("table").parse(table.markdown())
    cells = [token.children for token in tokens if token.type == "inline"][2:]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert ["".join(child.content for child in cell) for cell in cells] == NAMES


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_with_no_package(finished, tmp_path):
    tables = [file.read_text() for file in sorted(finished.work.glob("results/tables/*.tex"))]
    assert len(tables) == 5
    tables.append(Table(NAMES, [(ODD_NAME, ["name"])], [[name] for name in NAMES]).latex())
    assert r"\input" not in tables[-1]
    document = [r"\documentclass{article}\begin{document}", *tables, r"\end{document}"]
    (tmp_path / "all.tex").write_text("\n".join(document))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
