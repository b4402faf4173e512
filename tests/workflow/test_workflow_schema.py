"""Whatever valid schema a user appends for settings of their own."""

import pytest
import yaml

from reproduction.jobs import config
from reproduction.jobs.errors import Failure
from reproduction.jobs.schema import validated


def study(schema, value):
    whole = config.read(config.SCHEMA)
    whole["properties"]["study"] = yaml.safe_load(schema)
    whole["$defs"] = {"size": {"type": "integer"}}
    return validated(config.load() | {"study": value}, whole)["study"]


@pytest.mark.parametrize(
    ("schema", "given", "wanted"),
    [
        ("{type: object}", {"a": [1, {"b": "x"}], "c": None}, {"a": [1, {"b": "x"}], "c": None}),
        ("{}", 1.5, 1.5),
        ("true", {"a": "007"}, {"a": "007"}),
        ("{type: array}", [1, "a"], [1, "a"]),
        ("{type: boolean}", "false", False),
        ("{enum: [1, 2]}", "2", 2),
        ("{const: a}", "a", "a"),
        ("{type: [string, number]}", 3.5, 3.5),
        ("{anyOf: [{type: number}, {enum: [auto]}]}", "1e-5", 1e-5),
        ("{oneOf: [{type: number}, {type: array, items: {type: number}}]}", ["1"], [1.0]),
        ("{$ref: '#/$defs/size'}", "12", 12),
        ("{properties: {a: {type: number}, b: {}}, additionalProperties: false}", {}, {}),
        ("{properties: {a: {default: 3}}}", {"b": 1}, {"b": 1, "a": 3}),
        ("{patternProperties: {^n: {type: integer}}}", {"n1": "4"}, {"n1": 4}),
        ("{prefixItems: [{type: string}], items: {type: integer}}", [1, "2"], ["1", 2]),
    ],
)
def test_a_value_gets_its_type(schema, given, wanted):
    assert repr(study(schema, given)) == repr(wanted)


@pytest.mark.parametrize(
    ("schema", "given", "message"),
    [
        ("{type: boolean}", "perhaps", "study must be true or false"),
        ("{enum: [1, 2]}", 3, "study cannot be 3"),
        ("{type: object, required: [a]}", {}, "study.a is missing"),
        ("{anyOf: [{type: number}, {enum: [auto]}]}", "atuo", "study: 'atuo'"),
        ("{$ref: '#/$defs/none'}", 1, "which it lacks"),
    ],
)
def test_a_bad_value_is_named(schema, given, message):
    with pytest.raises(Failure, match=message):
        study(schema, given)


def test_a_config_file_from_before_the_figures_setting_still_loads():
    current = config.read(config.DEFAULTS)
    older = {key: current[key] for key in current if key not in ("figures", "comparisons")}
    schema = config.read(config.SCHEMA)
    assert validated(older, schema) == validated(current, schema)
