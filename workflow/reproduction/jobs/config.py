"""Merge, coerce and validate the settings before any job runs."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jsonschema

from ergomfg.errors import InvalidInput
from ergomfg.files.yaml_file import read_yaml
from ergomfg.messages import suggestion
from reproduction.experiments import methods, published
from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import ROOT, locate

Config = dict[str, Any]

DEFAULTS = ROOT / "config/config.yaml"
SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"
MAX_SEARCHED_STEPS = 10_000
MAX_NAME_LENGTH = 60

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
    "array": "a list",
    "object": "a mapping of keys to values",
    "null": "null",
}


def load(*overrides: Mapping[str, Any]) -> Config:
    """The defaults with each override merged in, in turn. Raises `Failure` if they are unusable."""
    schema = read(SCHEMA)
    config = read(DEFAULTS)
    for override in overrides:
        config = _merged(config, override)
    config = _coerced(config, schema, "")
    for error in jsonschema.Draft202012Validator(schema).iter_errors(config):
        raise Failure(_described(error))
    config["methods"] = {name: source for name, source in config["methods"].items() if source}
    for problem in _inconsistencies(config):
        raise Failure(problem)
    return config


def read(path: Path) -> Config:
    """The mapping in a YAML file."""
    try:
        content = read_yaml(path) or {}
    except InvalidInput as error:
        raise Failure(error) from None
    if not isinstance(content, dict):
        raise Failure(f"{path} must hold a mapping of keys to values")
    return content


def from_command_line(files: Iterable[Path], entries: Config, as_read: Config) -> list[Config]:
    """The overrides of --configfile and --config. Snakemake's own reading takes 010 for eight."""
    overrides = [*(read(file) for file in files if file.is_file()), entries]  # a pipe is spent
    is_template = any("__use_yte__" in override for override in overrides)
    return [as_read] if is_template else [as_read, *overrides]


def select(config: Config, *keys: str) -> Config:
    """Only the named settings: `grid`, a whole section, or `section.key`."""
    selection: Config = {}
    for key in keys:
        section, _, inner = key.partition(".")
        if inner:
            selection.setdefault(section, {})[inner] = config[section][inner]
        else:
            selection[section] = config[section]
    return selection


def _merged(base: Any, override: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(override, Mapping)):
        return override
    return {**base, **{key: _merged(base.get(key), value) for key, value in override.items()}}


def _types(schema: Any) -> list[str]:
    return schema["type"] if isinstance(schema["type"], list) else [schema["type"]]


def _coerced(value: Any, schema: Config, where: str) -> Any:
    """Give a value its schema's type. YAML leaves 1e-5 as text, and --config all nested values."""
    types = _types(schema)
    if "null" in types and value in (None, "", "~", "null", "None"):
        return None
    if "object" in types and isinstance(value, Mapping):
        return _coerced_mapping(value, schema, f"{where}." if where else "")
    if "array" in types:
        items = value if isinstance(value, list | tuple) else [value]
        return [_coerced(item, schema["items"], where) for item in items]
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return value
    if "string" in types:
        return str(value)
    if "integer" in types and isinstance(value, int):
        return value
    with contextlib.suppress(ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return int(number) if "integer" in types and number.is_integer() else number
    return str(value)  # the schema rejects it, NaN and infinity included


def _coerced_mapping(mapping: Mapping[Any, Any], schema: Config, prefix: str) -> Config:
    known = schema.get("properties", {})
    coerced = {}
    for key, value in mapping.items():
        if not (inner := known.get(key, schema["additionalProperties"])):
            nested = [f"{a}.{b}" for a in known for b in known[a].get("properties", ())]
            homes = [name for name in nested if name.endswith(f".{key}")]
            advice = f"did you mean {' or '.join(homes)}?" if homes else suggestion(key, known)
            raise Failure(f"unknown setting {prefix + str(key)!r}; {advice}")
        coerced[str(key)] = _coerced(value, inner, f"{prefix}{key}")
    if missing := [key for key in known if key not in coerced]:
        raise Failure(f"{prefix}{missing[0]} is missing")
    return coerced


def _described(error: jsonschema.ValidationError) -> str:
    where = ".".join(part for part in error.absolute_path if isinstance(part, str))
    found = f"{error.instance!r:.60}"
    if error.validator == "enum":
        return f"{where} cannot be {found}; {suggestion(error.instance, error.validator_value)}"
    if error.validator == "type":
        kinds = " or ".join(_TYPE_NAMES[name] for name in _types(error.schema))
        return f"{where} must be {kinds}, not {found}"
    if requirement := _REQUIREMENTS.get(str(error.validator)):
        return f"{where} {requirement.format(error.validator_value)}, not {found}"
    return f"{where}: {error.message}"


def _inconsistencies(config: Config) -> Iterator[str]:
    """What the schema cannot express."""
    first, second, search = config["first_order"], config["second_order"], config["step_search"]
    for name, source in config["methods"].items():
        if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
            yield f"methods: {name!r:.70} must be one line of 1 to {MAX_NAME_LENGTH} characters"
        if problem := methods.problem_with(source):
            yield f"methods.{name}: {problem}"
    for where, names in [
        ("first_order.methods", first["methods"]),
        ("second_order.fixed_steps", second["fixed_steps"]),
    ]:
        for name in names:
            if name not in config["methods"]:
                advice = suggestion(name, config["methods"])
                yield f"{where} names {name!r}, which is not under methods; {advice}"
    if first["tolerance"] >= min(first["radii"]):
        yield "first_order.tolerance must be less than each of first_order.radii"
    if search["smallest"] > search["largest"]:
        yield "step_search.smallest must be at most step_search.largest"
    if search["largest"] - search["smallest"] > MAX_SEARCHED_STEPS * search["spacing"]:
        yield f"step_search.spacing gives more than {MAX_SEARCHED_STEPS} steps"
    for time in config["turnpike"]["times"]:
        halves = time / (2 * config["turnpike"]["time_step"])
        if not (0.5 < halves < 1e9 and math.isclose(halves, round(halves))):
            yield f"turnpike.times: {time:g} must be an even multiple of turnpike.time_step"
    if config["games"] and not locate(config["games"]).is_dir():
        yield f"games: there is no folder {config['games']!r}; null means no games"
    if not published.is_the_potential(second["potential"]):
        yield from _formula_problems(second["potential"], config["grid"])


def _formula_problems(text: str, grid: int) -> Iterator[str]:
    from ergomfg.files.potential import potential_from_formula

    try:
        potential_from_formula(text, (min(grid, 256),) * 2)
    except InvalidInput as error:
        yield f"second_order.potential: {error}"
