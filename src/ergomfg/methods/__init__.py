"""The methods. Each is a generator of iterates; the driver decides when to stop."""

from collections.abc import Callable, Iterator
from functools import partial

from ergomfg.methods.auto import auto
from ergomfg.methods.chambolle_pock import chambolle_pock
from ergomfg.methods.dfb0 import dfb0
from ergomfg.methods.dfb1 import adaptive, dfb1, fista, line_search
from ergomfg.methods.douglas_rachford import douglas_rachford
from ergomfg.released import submodule
from ergomfg.scheme.iterate import Iterate

__getattr__ = partial(submodule, __name__)

Method = Callable[..., Iterator[Iterate]]

METHODS: dict[str, Method] = {
    "auto": auto,
    "dfb0": dfb0,
    "dfb1": dfb1,
    "cp": chambolle_pock,
    "dr": douglas_rachford,
    "adaptive": adaptive,
    "line-search": line_search,
    "fista": fista,
}
