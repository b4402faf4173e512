"""Results in plain formats, written atomically."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ergomfg.files.atomic import atomic_write

# A spreadsheet takes a cell that starts like this for a formula, unless an apostrophe precedes it.
_FORMULA_START = re.compile(r"[=+\-@'\t\r]")


def write_text(path: str | Path, text: str) -> None:
    with atomic_write(Path(path)) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_arrays(path: str | Path, arrays: dict[str, Any]) -> None:
    with atomic_write(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    cells = frame.astype(object).where(frame.notna(), "").map(_cell)
    write_text(path, cells.to_csv(index=False, lineterminator="\n"))


def remove_others(outputs: list[str], pattern: str) -> None:
    """Remove the like of these outputs from their folder: what earlier settings left there."""
    for file in set(Path(outputs[0]).parent.iterdir()) - set(map(Path, outputs)):
        if re.fullmatch(pattern, file.name):
            file.unlink()


def read_csv(*paths: str | Path) -> pd.DataFrame:
    """The rows of files that `write_csv` wrote. A method called NA or 007 keeps its name."""
    frames = [
        pd.read_csv(
            path,
            converters={"algorithm": lambda name: name.removeprefix("'")},
            keep_default_na=False,
            na_values=[""],
        )
        for path in paths
    ]
    return pd.concat(frames, ignore_index=True)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA_START.match(value) else value
    return str(value).removesuffix(".0")  # counts stay whole in a column with gaps
