"""A progress bar that appears once a solve has taken a while."""

import math
import sys
from typing import Any

_PATIENCE = 1.0  # seconds


class Progress:
    """Counts the digits gained out of those needed. `wanted=None` means on a terminal."""

    def __init__(self, wanted: bool | None, name: str, tol: float) -> None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._wanted = on_terminal if wanted is None else wanted
        self._delay = 0.0 if wanted else _PATIENCE
        self._name, self._tol = name, tol
        self._worst = 0.0
        self._bar: Any = None

    def update(self, iteration: int, seconds: float, error: float) -> None:
        if not self._wanted or not math.isfinite(error):
            return
        digits_left = math.log10(max(error / self._tol, 1))
        self._worst = max(self._worst, digits_left)
        if seconds < self._delay or self._worst == 0:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = tqdm(desc=self._name, total=1, bar_format=layout, leave=False, miniters=0)
        self._bar.set_postfix_str(f"iteration {iteration}, error {error:.1e}", refresh=False)
        self._bar.n = 1 - digits_left / self._worst
        self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
