import os

import pytest

from ergomfg import InvalidInput
from ergomfg.files.atomic import atomic_write, check_writable
from ergomfg.files.yaml_file import MAX_BYTES, read_yaml

TEXT = "name: café\nnested:\n  small: 1e-5\n"
SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "tabs": TEXT.replace("  ", "\t").replace(": ", ":\t").encode(),
    "no-break spaces": TEXT.replace(" ", "\u00a0").encode(),
    "markers": f"---\n{TEXT}---\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "file.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_yaml(path)

    return read


@pytest.mark.parametrize("kind", SAVED)
def test_saved_forms_agree(read, kind):
    assert read(SAVED[kind]) == {"name": "café", "nested": {"small": 1e-5}}


def test_a_code_page_is_not_guessed_silently(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(TEXT.encode("cp1252"))["name"] == "café"


def test_numbers_are_decimal(read):
    found = read("[1E3, -.5, 1.e-2, 010, 1_000, 1:30, 0x60, 2026-01-02, '1e3']")
    assert found == [1000.0, -0.5, 0.01, 10, 1000, "1:30", "0x60", "2026-01-02", "1e3"]


def test_aliases_and_merges_work(read):
    assert read("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
REFUSALS = {
    "line 3: the key 'a' is given twice": "a: 1\nb: 2\na: 3",
    "limit of 32": "[" * 5000,
    "limit of 100,000": DOUBLING,
    "refers to itself": "&a [*a]",
    "limit of 1 MiB": "#" * (MAX_BYTES + 1),
    "several documents": "a: 1\n---\nb: 2",
    "line 2 .* not valid YAML": "a: 1\nb: 'open\nc: 3\n",
    "single quotes": "a: |x - 1|",
    "python/name": "a: !!python/name:math.pi",
    "not valid YAML": r'a: "\U99999999"',
    "does not fit": "a: !!int one",
    "not a text file": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR",
    "cut short": TEXT.encode("utf-16")[:-1],
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(read, message):
    with pytest.raises(InvalidInput, match=f"file.yaml: .*{message}") as caught:
        read(REFUSALS[message])
    assert "\n" not in str(caught.value)


def test_a_write_makes_folders_and_an_ordinary_file(tmp_path):
    target, ordinary = tmp_path / "new" / "out.png", tmp_path / "ordinary"
    with atomic_write(target) as temporary:
        assert (temporary.parent, temporary.suffix) == (target.parent, ".png")
        temporary.write_text("new")
        assert not target.exists()
    ordinary.touch()
    assert list(target.parent.iterdir()) == [target]
    assert target.stat().st_mode == ordinary.stat().st_mode


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "out"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


def test_a_write_follows_a_link_and_keeps_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(mode=0o600)
    link.symlink_to(real)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


def test_only_regular_files_are_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InvalidInput, match="not a regular file"):
        check_writable(tmp_path / "pipe")
    check_writable(tmp_path / "a" / "b")
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


@pytest.mark.parametrize("name", ["01", "1.10", "off", "No", "1e3", "1_0", "2026-01-02"])
def test_a_name_stays_text(tmp_path, name):
    keys = ("file", "sheet", "variable", "title", "method")
    lines = [f"{key}: {name}" for key in keys] + [f"methods: {{{name}: 1}}", "on: {null: 010}"]
    (path := tmp_path / "names.yaml").write_text("\n".join(lines))
    assert read_yaml(path) == dict.fromkeys(keys, name) | {"methods": {name: 1}, "on": {"null": 10}}
