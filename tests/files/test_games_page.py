import re
import shlex
import shutil
from pathlib import Path

import yaml

from ergomfg.cli import main

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/games.md"


def test_the_examples_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config/games", "config/games")
    namespace = {}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if language == "yaml":  # its first line is a comment that names the file
            if (path := Path(code.split()[1])).exists():
                shipped = yaml.safe_load(path.read_text("utf-8"))
                del shipped["title"]
                assert yaml.safe_load(code) == shipped
            else:
                path.write_text(code, encoding="utf-8")
        elif language == "sh":
            program, *arguments = shlex.split(code)
            assert (program, main(arguments)) == ("ergomfg", 0)
        else:
            exec(compile(code, str(PAGE), "exec"), namespace)
    plots = {path.stem for path in tmp_path.glob("*.png")}
    assert plots == {"wells", "solution", "plan", "evacuation", "sweep"}
    assert Path("capped.mat").is_file()
