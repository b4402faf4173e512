"""The discrete equations of any game: terms, jump rates, toll and certificate."""

from functools import partial

from ergomfg.released import submodule

__getattr__ = partial(submodule, __name__)
