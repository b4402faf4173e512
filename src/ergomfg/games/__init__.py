"""A game as it was stated, its sampling on a grid, and the checks that it has a solution."""

from functools import partial

from ergomfg.released import submodule

__getattr__ = partial(submodule, __name__)
