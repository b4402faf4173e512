"""The examples of the pages on general games run, and show the files that come with the project."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from ergomfg.cli import main

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["keys", "crowds", "classics"])
def test_the_examples_run_in_order(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")
    namespace, text = {}, (ROOT / f"docs/{page}.md").read_text("utf-8")
    for language, code in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        elif language == "sh" and code.startswith("ergomfg"):
            assert main(shlex.split(code)[1:]) == 0
        elif language == "yaml" and (path := Path(code.split()[1])).exists():  # a comment names it
            assert yaml.safe_load(code) == yaml.safe_load(path.read_text("utf-8"))
        elif language == "yaml":
            path.write_text(code, encoding="utf-8")
            assert main(["solve", str(path), "--no-error-estimate"]) == 0
    for picture in re.findall(r"!\[.*?\]\((.*?)\)", text):
        assert (ROOT / "docs" / picture).is_file()
