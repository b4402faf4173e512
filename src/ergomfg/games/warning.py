"""Warnings for input that is valid, but probably not what its author meant."""

import sys
import warnings

_OUR_MODULES = ("ergomfg.", "dataclasses", "functools")


def warn(message: str) -> None:
    """Point at the user's line that builds the game."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OUR_MODULES):
        level += 1
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)
