"""The reader of comparison files: it takes what was written, or names the cause in one line."""

import json
from itertools import chain

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rival_methods import RIVALS

from ergomfg.errors import InvalidInput
from reproduction.comparisons import file, running
from reproduction.comparisons.outline import Outline, cases_in, outline
from reproduction.jobs.errors import Failure

GAME = {"grid": [8], "viscosity": 0.1, "potential": "sin(2 pi x)", "coupling": "log"}
GAMES = f"games: [{json.dumps(GAME)}]\n"
METHODS = "methods: {A: dfb1}\n"
SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("comparison") / "mine.yaml"

    def read(content):
        if not isinstance(content, str):
            content = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        path.write_text(content, encoding="utf-8")
        return file.read(path)

    return read


def test_cases_are_numbered_through_all_the_games_and_paths_start_from_the_file(tmp_path):
    for folder in ("games", "comparisons"):
        (tmp_path / folder).mkdir()
    (tmp_path / "games/v.csv").write_text("0\n1\n0\n-1\n")
    from_table = {
        "grid": [4],
        "viscosity": [1, 2],
        "potential": {"file": "v.csv"},
        "coupling": "log",
    }
    (tmp_path / "games/table.yaml").write_text(json.dumps(from_table))
    (tmp_path / "comparisons/beside.py").write_text("")
    content = {
        "games": [GAME | {"viscosity": [0.1, 0.02]}, "../games/table.yaml"],
        "methods": {"Mine": "beside.py:f"},
    }
    (tmp_path / "comparisons/c.yaml").write_text(json.dumps(content))
    found = file.read(tmp_path / "comparisons/c.yaml")
    assert [(c.number, c.game_name, c.stated.game().viscosity) for c in found.cases] == [
        (1, "Game 1", 0.1),
        (2, "Game 1", 0.02),
        (3, "table", 1),
        (4, "table", 2),
    ]
    assert {path.name for path in found.inputs} == {"table.yaml", "v.csv", "beside.py"}
    assert (found.title, found.error, found.max_iterations) == ("c", 1e-6, 2000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("- a", "expected 'key: value'"),
        (GAMES, "methods is missing"),
        (METHODS, "games is missing"),
        (METHODS + "games: []", "games is an empty list"),
        (METHODS + "games: [no.yaml]", "game 1: .*no.yaml: No such file"),
        (METHODS + "games: [3]", "expected a game's keys or a .yaml file"),
        (METHODS + GAMES.replace("viscosity", "nu"), "game 1: unknown key 'nu'"),
        (GAMES + METHODS + "errror: 1", "did you mean 'error'"),
        (GAMES + METHODS + "tol: 1", "did you mean 'error'"),
        (GAMES + METHODS + "error:", "error has no value"),
        (GAMES + METHODS + "error: 0", "error must be greater than 0"),
        (GAMES + METHODS + "error: 0,001", "ambiguous"),
        (GAMES + METHODS + "error: [1e-3, 1e-6]", "error must be a finite number"),
        (GAMES + METHODS + "max_iterations: 2.000", "digits alone"),
        (GAMES + METHODS + "max_iterations: 2,000", "ambiguous"),
        (GAMES + METHODS + "max_iterations: 0", "whole number from 1"),
        (GAMES + "methods: [dfb1]", "such as 'DFB1: dfb1'"),
        (GAMES + "methods: {A: dfb1, A: cp}", "given twice"),
        (GAMES + "methods: {A: }", "methods.A: method has no value"),
        (GAMES + "methods: {A: dbf1}", "did you mean 'dfb1'"),
        (GAMES + "methods: {A: 'no.py:f'}", "no Python file"),
        (GAMES + "methods: {' ': cp}", "one line of 1 to 60"),
        (GAMES + "methods: {A: {step: 1}}", "method is missing"),
        (GAMES + "methods: {A: {method: cp, step: }}", "step has no value"),
        (GAMES + "methods: {A: {method: cp, step: 0,9}}", "decimals with a point"),
        (GAMES + "methods: {A: {method: cp, step: -1}}", "greater than 0"),
        (GAMES + "methods: {A: {method: cp, step: [1, 2]}}", "one number, search or own"),
        (GAMES + "methods: {A: {method: cp, step: auto}}", "one number, search or own"),
        (GAMES + "methods: {A: {method: cp, steps: 1}}", "did you mean 'step'"),
        (GAMES + "methods: {A: {method: cp, options: {tol: 1}}}", "same error"),
        (GAMES + "methods: {A: {method: cp, options: {step: 1}}}", "beside method"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_it_and_the_cause(read, text, cause):
    with pytest.raises(InvalidInput, match=rf"\A\S*mine.yaml: .*{cause}.*\Z"):
        read(text)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ({"method": "adaptive", "step": 1}, "chooses its own steps"),
        ({"method": f"{RIVALS}:without_step", "step": "search"}, "chooses its own steps"),
        ({"method": f"{RIVALS}:plain", "step": "own"}, "needs a step"),
        ({"method": f"{RIVALS}:plain", "options": {"wieght": 1}}, "did you mean 'weight'"),
        ({"method": "cp", "options": {"threads": 2}}, "no option 'threads'; it has none"),
        ({"method": f"{RIVALS}:rescaled"}, "missing a required argument: 'unit'"),
        ({"method": f"{RIVALS}:plan"}, "did you mean 'plain'"),
    ],
)
def test_what_a_method_would_not_use_is_refused_before_any_run(read, method, cause):
    (stated,) = read({"games": [GAME], "methods": {"A": method}}).methods
    with pytest.raises(Failure, match=cause):
        running.contender(stated)


@pytest.mark.parametrize("name", ["007", "1.10", "on", "null", "1e3"])
def test_a_name_that_yaml_would_convert_stays_text(read, name):
    found = read(f"title: {name}\n{GAMES}methods:\n  {name}: cp".replace("title: null", "title: a"))
    assert found.methods[0].name == name
    assert found.title == name.replace("null", "a")


NAMES = st.text(min_size=1, max_size=12).filter(lambda name: name.isprintable() and name.strip())
STEPS = st.sampled_from(["own", "search"]) | st.floats(1e-9, 1e9)
SWEEPS = st.lists(st.floats(1e-3, 10), min_size=1, max_size=3, unique=True)


@SEEDED
@given(
    st.dictionaries(NAMES, st.tuples(st.sampled_from(["cp", "dfb1"]), STEPS), min_size=1),
    st.lists(SWEEPS, min_size=1, max_size=3),
    st.floats(1e-12, 1),
    st.integers(1, 10**6),
)
def test_all_that_is_written_is_read(read, methods, sweeps, error, max_iterations):
    found = read(
        {
            "games": [GAME | {"viscosity": values} for values in sweeps],
            "methods": {name: {"method": m, "step": step} for name, (m, step) in methods.items()},
            "error": error,
            "max_iterations": max_iterations,
        }
    )
    assert [(m.name, (m.source, m.step)) for m in found.methods] == list(methods.items())
    assert [case.stated.parameters["viscosity"] for case in found.cases] == [*chain(*sweeps)]
    assert (found.error, found.max_iterations) == (error, max_iterations)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(NAMES | st.integers(), inner, max_size=3)
    ),
    max_leaves=5,
)
PLACES = [
    *[[key] for key in ("title", "games", "methods", "error", "max_iterations")],
    ["games", 0],
    ["methods", "A"],
    *[["methods", "A", key] for key in ("method", "step", "options")],
]


@settings(SEEDED, max_examples=200)
@given(st.sampled_from(PLACES), JUNK)
def test_any_value_anywhere_is_read_or_refused_in_one_line(read, place, value):
    content = {"games": [GAME], "methods": {"A": {"method": "cp"}}}
    unchanged = read(content)
    section = content
    for key in place[:-1]:
        section = section[key]
    section[place[-1]] = value
    try:
        found = read(content)
    except InvalidInput as error:
        assert str(error).isprintable()
    else:
        stated = (found.title, found.methods, found.error, found.max_iterations)
        usual = (unchanged.title, unchanged.methods, unchanged.error, unchanged.max_iterations)
        assert stated != usual or value in ({}, "cp", 1e-6, 2000), "the value was ignored"


@SEEDED
@given(st.lists(st.integers(1, 30_000), min_size=1, max_size=20))
def test_each_case_is_in_one_batch_and_on_a_cluster_alone(nodes):
    planned = Outline("", "", nodes)
    assert [*chain(*map(planned.nodes_in, planned.batches(on_cluster=False)))] == nodes
    assert planned.batches(on_cluster=True) == [str(k + 1) for k in range(len(nodes))]


def test_small_cases_share_a_job_and_only_the_title_leaves_their_runs_standing(tmp_path):
    content = {"games": [GAME | {"viscosity": [1, 2, 3]}], "methods": {"A": "cp"}}
    for name, change in {"a": {}, "titled": {"title": "T"}, "looser": {"error": 0.1}}.items():
        (tmp_path / f"{name}.yaml").write_text(json.dumps(content | change))
    first, titled, looser = (outline(tmp_path / f"{n}.yaml") for n in ("a", "titled", "looser"))
    assert first.batches(on_cluster=False) == ["1-3"]
    assert [case.number for case in cases_in(file.read(tmp_path / "a.yaml"), "2-3")] == [2, 3]
    assert first.digest == titled.digest != looser.digest
