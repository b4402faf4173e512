import re
import subprocess
import sys
import warnings

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from reproduction.experiments import methods, published
from reproduction.jobs import config, game_files, resources
from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import ROOT


def test_the_defaults_are_the_papers_settings():
    defaults = config.load()
    assert published.has_first_order_settings(defaults)
    assert published.has_second_order_settings(defaults)
    assert published.preset_step(defaults, "DFB1", 0.1, 0.1) == (0.75, "published")


def test_text_from_the_command_line_is_coerced_and_merged():
    typed = {"grid": 32, "first_order": {"tolerance": 1e-5, "seeds": [7], "radii": [1.0]}}
    as_text = {"grid": "32", "first_order": {"tolerance": "1e-5", "seeds": "7", "radii": ["1"]}}
    as_text["second_order"] = {"tolerance": "null"}
    assert repr(config.load(as_text)) == repr(config.load(typed))
    assert config.load(typed)["first_order"]["step_factor"] == 1.99


def test_a_method_is_removed_with_null():
    assert list(config.load({"methods": {"DR": "null", "CP": None}})["methods"]) == ["DFB0", "DFB1"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"gird": 30}, "unknown setting 'gird'; did you mean 'grid'?"),
        ({"alpha": 2}, "did you mean second_order.alpha?"),
        ({"timing": {"repeat": 3}}, "'timing.repeat'; did you mean 'repeats'?"),
        ({"timing": 3}, "timing must be a mapping"),
        ({"grid": 2}, "grid must be at least 4, not 2"),
        ({"grid": 10**9}, "grid must be at most"),
        ({"grid": 30.5}, "grid must be a whole number"),
        ({"grid": True}, "grid must be a whole number"),
        ({"second_order": {"alpha": float("nan")}}, "second_order.alpha must be a finite number"),
        ({"second_order": {"viscosities": [0.1, -1]}}, "viscosities must be greater than 0"),
        ({"second_order": {"epsilons": [0, "0.0"]}}, "epsilons must list each value once"),
        ({"second_order": {"epsilons": []}}, "epsilons must list at least 1"),
        ({"second_order": {"potential": "open('x')"}}, "second_order.potential: "),
        ({"second_order": {"fixed_steps": {"dfb1": 1}}}, "fixed_steps names 'dfb1'"),
        ({"first_order": {"direction": "gausian"}}, "did you mean 'gaussian'?"),
        ({"first_order": {"tolerance": 1}}, "first_order.tolerance must be less"),
        ({"methods": {"DFB0": None}}, "first_order.methods names 'DFB0'"),
        ({"methods": {"A": "dfb2"}}, "methods.A: 'dfb2' is neither"),
        ({"methods": {"A": "auto"}}, "methods.A: 'auto' is neither"),
        ({"methods": {"A": "missing.py:f"}}, "methods.A: no Python file"),
        ({"methods": {"two\nlines": "cp"}}, "must be one line"),
        ({"step_search": {"smallest": 2}}, "step_search.smallest must be at most"),
        ({"step_search": {"spacing": 1e-9}}, "step_search.spacing gives more"),
        ({"games": "nowhere"}, "games: there is no folder"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(override, message):
    with pytest.raises(Failure, match=re.escape(message)) as failure:
        config.load(override)
    assert "\n" not in str(failure.value)


DEFAULTS = config.load()
LEAVES = [
    (section, key)
    for section in DEFAULTS
    if isinstance(DEFAULTS[section], dict)
    for key in DEFAULTS[section]
]
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(LEAVES), ANYTHING)
def test_any_value_is_refused_plainly_or_loads_to_a_fixed_point(leaf, value):
    try:
        loaded = config.load({leaf[0]: {leaf[1]: value}})
    except Failure as failure:
        assert "\n" not in str(failure)
    else:
        assert config.load(loaded)[leaf[0]].items() >= loaded[leaf[0]].items()


def test_published_steps_are_kept_to_the_papers_game():
    assert published.preset_step(config.load({"second_order": {"alpha": 2}}), "CP", 0, 0.1) is None
    assert published.preset_step(DEFAULTS, "CP", 0, 0.2) is None
    fixed = config.load({"second_order": {"steps": "searched", "fixed_steps": {"DR": "0.5"}}})
    assert published.preset_step(fixed, "CP", 0, 0.1) is None
    assert published.preset_step(fixed, "DR", 0, 0.1) == (0.5, "fixed")


def test_names_that_a_file_system_would_confuse_get_different_slugs():
    slugs = [methods.slug(name).lower() for name in ("CP", "cp", "a b", "a/b", "..", "γ", "μ")]
    assert len(set(slugs)) == len(slugs)
    assert all(re.fullmatch(r"[a-z0-9_-]+", slug) for slug in slugs)


def test_a_misspelt_function_gets_a_suggestion(tmp_path):
    (tmp_path / "mine.py").write_text("def relaxed(): ...")
    with pytest.raises(Failure, match="did you mean 'relaxed'"):
        methods.resolve(f"{tmp_path}/mine.py:relax")


def test_game_files_are_found_by_suffix(tmp_path):
    for name in ("a.yaml", "b.YML", "._a.yaml", "a.yaml~", "v.csv"):
        (tmp_path / name).touch()
    assert list(game_files.discover(str(tmp_path))) == ["a", "b"]


def test_resources_grow_with_the_grid():
    for resource in (resources.mem_mb, resources.runtime, resources.threads):
        assert 0 < resource(60**2) < resource(2048**2)


def test_loading_the_config_imports_nothing_slow():
    code = (
        "import sys; from reproduction.jobs import config, game_files, reruns;"
        "config.load(); print({'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "workflow", text=True)
    assert output == "set()\n"


def test_a_configfile_is_read_like_every_other_file(tmp_path):
    (file := tmp_path / "mine.yaml").write_text("first_order: {seeds: [010]}\ngrid: 020")
    as_read = yaml.safe_load(file.read_text())
    assert as_read["first_order"]["seeds"] == [8]
    loaded = config.load(*config.from_command_line([file], {"grid": 12}, as_read))
    assert (loaded["first_order"]["seeds"], loaded["grid"]) == ([10], 12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_folders_own_config_may_be_in_a_windows_encoding(tmp_path, encoding):
    (file := tmp_path / "config.yaml").write_text("methods: {Briceño: cp}", encoding=encoding)
    with warnings.catch_warnings(action="ignore"):
        assert config.read(file) == {"methods": {"Briceño": "cp"}}
