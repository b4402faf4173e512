"""The discrete equations of any game: residuals, Jacobian, preconditioner and certificate."""

from functools import partial

from ergomfg.released import submodule

__getattr__ = partial(submodule, __name__)
