"""The methods under comparison. A source is a key of `ergomfg.METHODS` or `FILE.py:FUNCTION`."""

import hashlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import ergomfg
from ergomfg.messages import suggestion
from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import locate

PAPER_METHODS = ("cp", "dr", "dfb0", "dfb1")
MAX_NAME_LENGTH = 60


def files(sources: Iterable[str]) -> list[Path]:
    """The user's Python files behind these sources."""
    return sorted({locate(source.rpartition(":")[0]) for source in sources if ":" in source})


def problem_with(source: str, with_auto: bool = False) -> str | None:
    """Why a source cannot be used, as far as can be told without running the user's code.

    The paper's rule cannot stop `auto`, which reports no relative change.
    """
    if source in PAPER_METHODS:
        return None
    if ":" in source:
        (file,) = files([source])
        return None if file.is_file() and file.suffix == ".py" else f"no Python file {file}"
    known = [key for key in ergomfg.METHODS if with_auto or key != "auto"]
    if source in known:
        return None
    kind = "a method of the library" if with_auto else "a splitting method"
    return f"{source!r} is neither FILE.py:FUNCTION nor {kind}; {suggestion(source, known)}"


def problem_with_name(name: str) -> str | None:
    if name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH:
        return None
    return f"{name!r:.70} must be one line of 1 to {MAX_NAME_LENGTH} characters"


def resolve(source: str) -> Any:
    """What `ergomfg.solve` takes as its method."""
    if ":" not in source:
        return source
    (file,), name = files([source]), source.rpartition(":")[2]
    functions = {key: value for key, value in vars(_imported(file)).items() if callable(value)}
    if name not in functions:
        raise Failure(f"{file} has no function {name!r}; {suggestion(name, functions)}")
    return functions[name]


def function(source: str) -> Any:
    method = resolve(source)
    return ergomfg.METHODS[method] if isinstance(method, str) else method


def needs_step(source: str) -> bool:
    """Whether the method takes a fixed step. One that takes none chooses its own."""
    return "step" in inspect.signature(function(source)).parameters


def slug(name: str) -> str:
    """A file name for a method, whatever its name holds. Different names get different slugs."""
    if re.fullmatch(r"[A-Z0-9]+", name):
        return name
    letters = "_".join(re.findall(r"[A-Za-z0-9]+", name)) or "method"
    return f"{letters}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


@cache
def _imported(file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"user_methods_{slug(str(file))}", file)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(file.parent))  # so that it can import its neighbours
    spec.loader.exec_module(module)
    return module
