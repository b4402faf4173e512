"""Merge, coerce and validate the settings before any job runs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput
from ergomfg.files.yaml_file import read_yaml
from ergomfg.messages import suggestion
from reproduction.experiments import methods, published
from reproduction.jobs.dependencies import digest
from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import ROOT, locate
from reproduction.jobs.schema import validated

Config = dict[str, Any]

DEFAULTS = ROOT / "config/config.yaml"
SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"
MAX_SEARCHED_STEPS = 10_000
_DEFAULT_COMPARISONS = "config/comparisons"  # it need not exist


def load(*overrides: Mapping[str, Any]) -> Config:
    """The defaults with each override merged in, in turn. Raises `Failure` if they are unusable."""
    config = read(DEFAULTS)
    for override in overrides:
        config = _merged(config, override)
    config = validated(config, read(SCHEMA))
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
    if "figures" in keys and config["figures"]["style"]:  # so that an edit to the file redraws
        selection["figures_style_digest"] = digest([locate(config["figures"]["style"])])
    return selection


def _merged(base: Any, override: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(override, Mapping)):
        return override
    return {**base, **{key: _merged(base.get(key), value) for key, value in override.items()}}


def _inconsistencies(config: Config) -> Iterator[str]:
    """What the schema cannot express."""
    first, second, search = config["first_order"], config["second_order"], config["step_search"]
    for name, source in config["methods"].items():
        if problem := methods.problem_with_name(name):
            yield f"methods: {problem}"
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
    comparisons = config["comparisons"]
    if comparisons not in (None, _DEFAULT_COMPARISONS) and not locate(comparisons).is_dir():
        yield f"comparisons: there is no folder {comparisons!r}; null means no comparisons"
    if config["figures"]["style"]:
        yield from _style_problems(config["figures"]["style"])
    if not published.is_the_potential(second["potential"]):
        yield from _formula_problems(second["potential"], config["grid"])


def _style_problems(path: str) -> Iterator[str]:
    from reproduction.jobs.style_file import read_style

    try:
        read_style(path)
    except Failure as failure:
        yield str(failure)


def _formula_problems(text: str, grid: int) -> Iterator[str]:
    from ergomfg.files.potential import potential_from_formula

    try:
        potential_from_formula(text, (min(grid, 256),) * 2)
    except InvalidInput as error:
        yield f"second_order.potential: {error}"
