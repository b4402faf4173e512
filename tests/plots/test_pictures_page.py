import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "pictures.md"


def test_the_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    exec("".join(blocks), {})
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"room.png", "paths.pdf", "room.gif", "fields.pdf"}
