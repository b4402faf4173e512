"""The driver, its stopping rules, and the solution."""

from functools import partial

from ergomfg.released import submodule

__getattr__ = partial(submodule, __name__)
