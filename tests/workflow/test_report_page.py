"""The report of a quick run, the studies behind it, and what a bad result does to it."""

import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from workflow_project import ODD_NAME

from reproduction.jobs.storage import read_csv, write_csv
from reproduction.present import markup, wording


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
    assert [source[:22] for source in page.values("src")] == ["data:image/png;base64,"] * 5
    assert set(page.values("href")) <= {"data:,", *(f"#{name}" for name in page.values("id"))}
    assert {"verdicts", "accuracy", "verification", "misprints", "sensitivity", "provenance"} <= {
        link[1:] for link in page.values("href")
    }
    assert not re.search(r"url\(|@import|\bimport |\\[a-z]{2,}|\bnan\b", page.text)
    assert str(finished.home) not in page.text


def test_a_quick_run_judges_the_theorem_alone_and_says_why(finished):
    found = verdicts(finished.work)
    assert found.pop("linear_rate") == "reproduced"
    assert set(found.values()) == {"not tested"}
    text = report(finished.work).text
    assert "passed all" in text and "not the paper's settings. They differ in grid" in text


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
    shutil.copytree(
        finished.work, tmp_path, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True
    )
    path = tmp_path / "results/optimal_step/curves.csv"
    curves = read_csv(path)
    curves.loc[3, "error"] = 2 * curves.error[0]
    write_csv(path, curves)

    rules = ["tables", "check", "claims", "report", "verify"]
    result = finished.quick("verify", "--allowed-rules", *rules, work=tmp_path)
    assert result.returncode == 1 and "error: 1 of" in result.stdout, result.stdout
    assert verdicts(tmp_path)["linear_rate"] == "not reproduced"
    opening, _, rest = report(tmp_path).text.partition("Verdicts")
    assert "failed 1 of" in opening and "DFB0's error over the bound" in opening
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


def test_snakemakes_report_holds_ours_and_the_studies(finished, tmp_path):
    result = finished.quick("--report", tmp_path / "snakemake.html")
    assert result.returncode == 0, result.stdout
    page = (tmp_path / "snakemake.html").read_text(encoding="utf-8")
    assert all(f'"{category}"' in page for category in ("Report", "Misprints", "Sensitivity"))
    assert "a verdict on each claim of the paper" in page
