"""The manual's links lead somewhere, the README lists every page, and its examples are true."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import ergomfg

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *MANUAL]
CODE_FOLDERS = ("benchmarks", "config", "profiles", "scripts", "src", "workflow")


def without_code_blocks(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """Those that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", without_code_blocks(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def resolves(link, source):
    path, _, anchor = link.partition("#")
    target = source.parent / path if path else source
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_resolves(page):
    prose = re.sub(r"`[^`\n]*`", "", without_code_blocks(page))
    local = [link for link in re.findall(r"\]\((\S+?)\)", prose) if "://" not in link]
    assert [link for link in local if not resolves(link, page)] == []


def test_every_page_that_the_code_names_exists():
    files = [path for folder in CODE_FOLDERS for path in (ROOT / folder).rglob("*")]
    texts = [path.read_text("utf-8") for path in files if path.suffix in (".py", ".smk", ".yaml")]
    named = set(re.findall(r"docs/\w+\.md(?:#[\w-]+)?", "\n".join(texts)))
    assert named
    assert [link for link in named if not resolves(link, ROOT / "README.md")] == []


def test_the_index_lists_every_page():
    index = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    listed = re.findall(r"^\| \[.*?\]\(docs/(\w+\.md)\)", index, re.MULTILINE)
    assert sorted(listed) == [page.name for page in MANUAL]


def readme_examples(language):
    text = (ROOT / "README.md").read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_readme_shows_the_comparison_that_is_drawn():
    shipped = (ROOT / "config/comparisons/viscosity.yaml").read_text("utf-8")
    assert yaml.safe_load(readme_examples("yaml")[0]) == yaml.safe_load(shipped)


def test_the_readme_states_one_game_in_a_file_and_in_python(tmp_path):
    (tmp_path / "mine.yaml").write_text(readme_examples("yaml")[1], encoding="utf-8")
    from_file = ergomfg.solve(ergomfg.load_game(tmp_path / "mine.yaml"))
    names = {}
    exec(readme_examples("python")[0], names)
    np.testing.assert_allclose(names["solution"].m, from_file.m, atol=1e-7)
