"""A user's text stays text."""

import pandas as pd
from latex_page import compile_tables, needs_latex
from markdown_it import MarkdownIt
from workflow_project import ODD_NAME

from reproduction.jobs import storage
from reproduction.present.cells import Bold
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


@needs_latex
def test_the_tables_compile_with_no_package_and_fit_the_page(finished, tmp_path):
    files = sorted(finished.work.glob("results/tables/*.tex"))
    assert len(files) == 5
    references = [rf"Table~\ref{{tab:{file.stem}}}." for file in files]
    compile_tables(tmp_path, *references, *(file.read_text() for file in files))


@needs_latex
def test_any_text_compiles_and_fits_the_page(tmp_path):
    names = [*NAMES, "W" * 60, "方" * 60, "a long name " * 5]
    groups = [("", ["name", "other"]), *((name, ["Eval.", "Time (ms)", "γ"]) for name in names)]
    rows = [
        [name, name, *[Bold("12345"), "0.00123", "no-reference"] * len(names)] for name in names
    ]
    table = Table(NAMES, groups, rows, ODD_NAME, notes=[" ".join(names)] * 9).latex()
    assert r"\input" not in table
    compile_tables(tmp_path, table)


@needs_latex
def test_seven_methods_on_a_hundred_cases_fit_the_page_and_lose_no_cell(tmp_path):
    groups = [("", ["ν"]), *((f"Method {k}", ["Time (s)", "Iter.", "γ"]) for k in range(7))]
    rows = [[str(case), *(f"0.{case:03}{k:02}" for k in range(21))] for case in range(100)]
    table = Table(["Wide"], groups, rows, "wide").latex()
    assert all(table.count(cell) == 1 for row in rows for cell in row[1:])
    assert table.count(r"\caption") == table.count(r"\label{tab:wide}") == 1
    compile_tables(tmp_path, table)
