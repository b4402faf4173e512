"""Give settings the types that a JSON schema asks for, check them, and say what is wrong.

YAML leaves 1e-5 as text, and --config every nested value, so checking alone would refuse them.
"""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

import jsonschema

from ergomfg.messages import one_line, suggestion
from reproduction.jobs.errors import Failure

Schema = dict[str, Any]

_REQUIREMENTS = {
    "minimum": "must be at least {}",
    "maximum": "must be at most {}",
    "exclusiveMinimum": "must be greater than {}",
    "exclusiveMaximum": "must be less than {}",
    "minItems": "must list at least {} value(s)",
    "maxItems": "must list at most {} values",
    "uniqueItems": "must list each value once",
}
_TYPE_NAMES = {
    "integer": "a whole number",
    "number": "a finite number",
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a mapping of keys to values",
    "null": "null",
}
_NULLS = (None, "", "~", "null", "None")
_BOOLEANS = {"true": True, "false": False}


def validated(settings: dict[str, Any], schema: Schema) -> dict[str, Any]:
    """The settings, coerced. Raises `Failure` unless they then meet the schema."""
    coerced = _Coercion(schema).apply(settings, [schema], "")
    for error in jsonschema.Draft202012Validator(schema).iter_errors(coerced):
        raise Failure(_described(error))
    return coerced


class _Coercion:
    def __init__(self, root: Schema) -> None:
        self._root = root

    def apply(self, value: Any, schemas: list[Any], where: str) -> Any:
        """`schemas` are those that may apply to the value, and `where` is its dotted name."""
        parts = [part for schema in schemas for part in self._parts(schema)]
        types = {name for part in parts for name in _types(part)}
        if "null" in types and value in _NULLS:
            return None
        if isinstance(value, Mapping):
            return self._mapping(value, parts, where)
        if types - {"null"} == {"array"} and not isinstance(value, list | tuple):
            value = [value]
        if isinstance(value, list | tuple):
            return [
                self.apply(item, _item_schemas(parts, index), where)
                for index, item in enumerate(value)
            ]
        return _scalar(value, types)

    def _mapping(self, mapping: Mapping[Any, Any], parts: list[Schema], where: str) -> Any:
        prefix = f"{where}." if where else ""
        coerced = {}
        for key, value in _with_defaults(mapping, parts).items():
            schemas = [schema for part in parts for schema in _key_schemas(part, str(key))]
            if schemas == [False]:
                raise Failure(f"unknown setting {prefix + str(key)!r}; {_advice(key, parts)}")
            coerced[str(key)] = self.apply(value, schemas, f"{prefix}{key}")
        return coerced

    def _parts(self, schema: Any) -> Iterator[Schema]:
        """The schema, and those that it combines or refers to within the file."""
        if not isinstance(schema, dict):  # true or false
            return
        yield schema
        for keyword in ("allOf", "anyOf", "oneOf"):
            for part in schema.get(keyword, ()):
                yield from self._parts(part)
        if schema.get("$ref", "").startswith("#/"):
            yield from self._parts(self._referred_to(schema["$ref"]))

    def _referred_to(self, reference: str) -> Any:
        found: Any = self._root
        for step in unquote(reference).split("/")[1:]:
            name = step.replace("~1", "/").replace("~0", "~")
            try:
                found = found[int(name) if isinstance(found, list) else name]
            except (LookupError, ValueError, TypeError):
                raise Failure(f"the schema refers to {reference}, which it lacks") from None
        return found


def _types(schema: Schema) -> list[str]:
    """Those that it names, or else those of the values that it lists."""
    if "type" in schema:
        return schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    values = [schema["const"]] if "const" in schema else schema.get("enum", [])
    checker = jsonschema.Draft202012Validator.TYPE_CHECKER
    return [name for name in _TYPE_NAMES if any(checker.is_type(value, name) for value in values)]


def _with_defaults(mapping: Mapping[Any, Any], parts: list[Schema]) -> dict[Any, Any]:
    filled = dict(mapping)
    for part in parts:
        for key, inner in part.get("properties", {}).items():
            if isinstance(inner, dict) and "default" in inner:
                filled.setdefault(key, inner["default"])
    return filled


def _key_schemas(schema: Schema, key: str) -> list[Any]:
    patterns = schema.get("patternProperties", {})
    found = [inner for pattern, inner in patterns.items() if re.search(pattern, key)]
    if key in schema.get("properties", {}):
        found.append(schema["properties"][key])
    return found or [schema.get("additionalProperties", True)]


def _item_schemas(parts: list[Schema], index: int) -> list[Any]:
    schemas = []
    for part in parts:
        first = part.get("prefixItems", [])
        schemas.append(first[index] if index < len(first) else part.get("items", True))
    return schemas


def _scalar(value: Any, types: set[str]) -> Any:
    if not types or isinstance(value, bool) or not isinstance(value, str | int | float):
        return value
    if "boolean" in types and str(value).lower() in _BOOLEANS:
        return _BOOLEANS[str(value).lower()]
    if "integer" in types and isinstance(value, int):
        return value
    if types & {"integer", "number"}:
        with contextlib.suppress(ValueError, OverflowError):
            number = float(value)
            if "integer" in types and number.is_integer():
                return int(number)
            if math.isfinite(number):
                return number
    return str(value)  # unless text is wanted, the schema rejects it, NaN and infinity included


def _advice(key: Any, parts: list[Schema]) -> str:
    """The section that an unknown key belongs in, or else the nearest known key."""
    known = {name: inner for part in parts for name, inner in part.get("properties", {}).items()}
    homes = [
        f"{section}.{key}"
        for section, inner in known.items()
        if isinstance(inner, dict) and key in inner.get("properties", ())
    ]
    return f"did you mean {' or '.join(homes)}?" if homes else suggestion(key, known)


def _described(error: Any) -> str:
    where = ".".join(part for part in error.absolute_path if isinstance(part, str))
    found = f"{error.instance!r:.60}"
    if error.validator == "required":
        key = next(key for key in error.validator_value if key not in error.instance)
        return f"{where}.{key} is missing".removeprefix(".")
    if error.validator == "enum":
        choices = list(map(str, error.validator_value))
        return f"{where} cannot be {found}; {suggestion(error.instance, choices)}"
    if error.validator == "type":
        kinds = " or ".join(_TYPE_NAMES[name] for name in _types(error.schema))
        return f"{where} must be {kinds}, not {found}"
    if error.validator in _REQUIREMENTS:
        return (
            f"{where} {_REQUIREMENTS[error.validator].format(error.validator_value)}, not {found}"
        )
    return one_line(f"{where or 'the config'}: {error.message}")
