"""Game files, potential files, formulas and solution files."""

from functools import partial

from ergomfg.released import submodule

__getattr__ = partial(submodule, __name__)
