"""The report of a quick run, the studies behind it, and what a bad result does to it."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markupsafe import escape
from workflow_project import ODD_NAME

from reproduction.jobs.storage import read_csv, write_csv
from reproduction.present import markup, wording
from reproduction.present.typeset import Bold, Table

# Shows the report in a frame, and then replaces itself with what it has measured.
FRAME = """<iframe src="report.html" width="WIDTH" height="800" scrolling="no" onload="
const page = this.contentDocument, boxes = [...page.querySelectorAll('html, .scroll, .math.block')];
document.body.textContent = JSON.stringify([
  boxes.filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 80)),
  [...page.images].map(image => image.naturalWidth)]);
"></iframe>"""


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)
        self.close()
        self.text = "".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


def report(work):
    return Page((work / "results/report.html").read_text(encoding="utf-8"))


def verdicts(work):
    claims = json.loads((work / "results/claims.json").read_bytes())["claims"]
    return {claim["key"]: claim["verdict"] for claim in claims}


def test_the_page_is_whole_and_asks_for_nothing_outside(finished):
    page = report(finished.work)
    tags = {tag for tag, _ in page.tags}
    assert "math" in tags and not tags & {"script", "iframe", "object", "embed"}
    assert [source[:22] for source in page.values("src")] == ["data:image/png;base64,"] * 8
    assert set(page.values("href")) <= {"data:,", *(f"#{name}" for name in page.values("id"))}
    assert {"verdicts", "accuracy", "verification", "misprints", "sensitivity", "provenance"} <= {
        link[1:] for link in page.values("href")
    }
    assert not re.search(r"url\(|@import|\bimport |\\[a-z]{2,}|\bnan\b", page.text)
    assert str(finished.home) not in page.text


def test_a_quick_run_judges_only_what_holds_on_any_grid_and_says_why(finished):
    found = verdicts(finished.work)
    theorem = ["stays_in_ball", "linear_rate", "optimal_step", "a_priori_step"]
    formulas = ["conjugate_formula", "lambert_formula", "recovery_formulas", "no_strong_convexity"]
    assert {found.pop(key) for key in theorem + formulas} == {"reproduced"}
    assert found.pop("concentrated_start") == found.pop("dfb1_linear_rate") == "observation"
    assert found.pop("printed_algorithm") == "not reproduced"
    assert set(found.values()) == {"not tested"}
    text = report(finished.work).text
    assert "passed all" in text and "not the paper's settings. They differ in grid" in text


def test_the_first_screen_has_the_methods_three_findings_a_figure_and_the_caveat(finished):
    source = (finished.work / "results/report.html").read_text(encoding="utf-8")
    header = Page(source[source.index("<header>") : source.index("</header>")])
    opening, text = (" ".join(page.text.split()) for page in (header, Page(source)))
    words = ["Chambolle–Pock", "not test all", "not test DFB1's", "not contradicted", "not a blind"]
    assert sorted(words, key=opening.index) == words
    assert len(header.values("src")) == 1
    assert not set(opening) & set("ενγμρθ") and not re.search(r"\d+ (of its )?checks", opening)
    assert not re.search(r"\de-\d", text.partition("These are the settings of the run")[0])


def test_the_papers_tables_and_figures_come_before_the_evidence(finished):
    text = report(finished.work).text
    order = ["Table 1. ", "Figure 1. ", "Table 2. ", "Figure 2. ", "Each title links", "Control."]
    assert sorted(order, key=text.index) == order


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
@pytest.mark.parametrize("width", [400, 1000])
def test_nothing_overflows_and_a_phone_gets_the_narrow_figures(finished, tmp_path, width):
    page = (finished.work / "results/report.html").read_text(encoding="utf-8")
    page = re.sub("<meta http-equiv.*", "", page).replace(escape(ODD_NAME), "Mine")
    (tmp_path / "report.html").write_text(page.replace("<details>", "<details open>"), "utf-8")
    (tmp_path / "frame.html").write_text(FRAME.replace("WIDTH", str(width)))
    command = ["chromium", "--headless", "--disable-gpu", "--disable-background-networking"]
    command += ["--disable-component-update", "--disable-sync", "--no-first-run", "--dump-dom"]
    command += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path}/profile"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    shown = subprocess.check_output([*command, tmp_path / "frame.html"], text=True, timeout=120)
    overflows, widths = json.loads(Page(shown).text)
    assert overflows == []
    assert [natural == 740 for natural in widths] == [width == 400] * 8


def test_a_table_in_parts_keeps_every_cell_beside_its_keys():
    names = ["ε", "ν", *"ABCDEF"]
    rows = [[e, nu, *(f"{k}{e}{nu}0000" for k in "abcdef")] for e in "01" for nu in "23"]
    parts = Table([], [("", names)], rows).in_parts(30)
    assert [part.groups[0][1] for part in parts] == [["ε", "ν", *two] for two in ("AB", "CD", "EF")]
    assert parts[1].rows[2] == ["1", "2", "c120000", "d120000"]


def test_a_table_shows_its_best_cells_in_bold_and_its_notes_as_text():
    content = Table([], [("", ["A", "B"])], [[Bold("<1>"), "2"]], notes=["<b>why</b>"])
    page = Page(markup.table(content))
    assert [tag for tag, _ in page.tags].count("strong") == 1
    assert page.texts[-3:] == ["<1>", "2", "<b>why</b>"]


def test_a_methods_name_stays_text_in_the_page(finished):
    assert report(finished.work).texts.count(ODD_NAME) > 10


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.sampled_from([*"<>&$*_`{}\\'\"x ", "<b>", "&lt;", "{x}"]), min_size=1))
def test_any_text_stays_text(parts):
    text = "".join(parts)
    for render in [
        lambda text: markup.prose(r"**A** $x^{2}$ {value} `{value}`", value=text),
        lambda text: markup.frame([{text: text}], text),
        lambda text: markup.folded(text, markup.bullets([text])),
        markup.listing,
    ]:
        page, plain = Page(render(text)), Page(render("WORD"))
        assert [tag for tag, _ in page.tags] == [tag for tag, _ in plain.tags]
        assert page.text == plain.text.replace("WORD", text)


def test_a_column_of_numbers():
    assert wording.column([5.3237, 10.03098, None]) == ["5.324", "10.031", "–"]
    assert wording.column([149.0, -2.0, np.nan, np.inf]) == ["149", "−2", "–", "∞"]
    assert wording.column([0.5, 4.63e-6, True]) == ["0.5", "4.6\u202f×\u202f10⁻⁶", "yes"]


def test_an_altered_result_changes_its_verdict_and_the_failed_run_still_reports(finished, tmp_path):
    project = finished.copy(tmp_path / "a copy")
    path = project.work / "results/optimal_step/curves.csv"
    curves = read_csv(path)
    curves.loc[3, "error"] = 2 * curves.error[0]
    write_csv(path, curves)

    result = project.quick("verify")
    assert result.returncode == 1 and "error: 1 of" in result.stdout, result.stdout
    assert verdicts(project.work)["linear_rate"] == "not reproduced"
    opening, _, rest = report(project.work).text.partition("Verdicts")
    assert "failed 1 of" in opening and "DFB0's error over the bound" in opening
    assert "contradicts the convergence theorem" in opening and "passed all" not in opening
    assert "linear rate not reproduced" in rest


def test_the_sensitivity_study_agrees_with_the_tables_at_their_settings(finished):
    results = finished.work / "results"
    study = read_csv(results / "sensitivity/first_order/runs.csv")
    both = study.query("law == 'uniform'").merge(read_csv(results / "first_order/runs.csv"))
    assert len(both) == 4 and (both.distance == both.iterations).all()
    assert (study.largest_entry < study.distance).all()
    assert study.groupby(["radius", "algorithm"]).distance.nunique().max() > 1

    study = read_csv(results / "sensitivity/second_order/runs.csv")
    both = study.query("start == 'zero'").merge(read_csv(results / "second_order/runs.csv"))
    assert (both.own_change == both.iterations).all()
    # The study measures these changes itself, and the methods report their own.
    for column, names in [("dual_change", ["DFB0", "DFB1"]), ("primal_change", ["CP", "DR"])]:
        rows = both[both.algorithm.isin(names)]
        assert len(rows) and (rows[column] == rows.iterations).all()
    assert study.groupby(["epsilon", "nu", "algorithm"]).own_change.nunique().max() > 1


def test_the_report_has_the_continuous_constant_of_a_spectral_solver(finished):
    runs = read_csv(finished.work / "results/continuous/runs.csv")
    (row,) = runs.query("epsilon == 0.1 and nu == 0.1").itertuples()
    assert abs(row.continuous_lambda - 0.88695927367) < row.lambda_bound <= 1e-5
    assert row.m_error > 1000 * row.m_bound
    assert "0.886959" in report(finished.work).text


def test_each_misprint_is_demonstrated(finished):
    folder = finished.work / "results/misprints"
    signs = read_csv(folder / "backward_sign.csv")
    assert list(signs.finished) == list(signs.sign == "corrected") == list(signs.m_error < 0.01)
    constants = read_csv(folder / "constants.csv")
    for name in ("lipschitz", "convexity"):
        measured = constants[f"measured_{name}"].to_numpy()
        assert measured == pytest.approx(constants[f"corrected_{name}"].to_numpy(), rel=1e-6)
        assert (abs(constants[f"printed_{name}"] / measured - 1) > 1e-3).all()
    variants = read_csv(folder / "sign_of_c.csv")
    assert list(variants.hjb_residual < 1e-6) == list(variants.as_printed) == [1, 0, 0, 1]
